//! PostgreSQL, through `tokio-postgres`.

use std::error::Error as StdError;
use std::fmt;
use std::pin::pin;

use bytes::BytesMut;
use futures_util::TryStreamExt;
use sasl_core::{Error, ErrorKind, Result};
use tokio::task::AbortHandle;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::{Severity, SqlState};
use tokio_postgres::types::{Format, FromSql, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Config};

use super::postgres_tls::PostgresTls;
use super::server::{Connector, SqlConnection};
use super::tls::TlsConfig;
use super::{Cell, ForeignCharacters, Rows, Statement, refused};
use crate::backend::database::location::Location;
use crate::backend::net::{Host, broken};
use crate::error::invalid;

pub(super) struct Postgres {
    client: Client,
    driver: AbortHandle,
}

pub(super) fn connector(
    at: &Location,
    host: &Host,
    tls: Option<&TlsConfig>,
) -> Result<Connector<Postgres>> {
    let mut config = driver_config(at)?;
    config.host(&host.name).port(host.port);
    if let Some(address) = host.address {
        config.hostaddr(address);
    }
    config.user(&at.user).dbname(&at.database);
    config.ssl_mode(tls.map_or(SslMode::Disable, |_| SslMode::Require));
    if let Some(password) = at.expose_password(host) {
        config.password(password);
    }
    let tls = PostgresTls(tls.map(|tls| tls.client.clone()));
    Ok(Box::new(move || {
        let (config, tls) = (config.clone(), tls.clone());
        Box::pin(async move {
            let (client, connection) = config.connect(tls).await.map_err(explain)?;
            let driver = tokio::spawn(connection).abort_handle();
            Ok(Postgres { client, driver })
        })
    }))
}

/// Has the driver read the settings that are its own.
fn driver_config(at: &Location) -> Result<Config> {
    let mut text = String::from("application_name=saslkit");
    for (key, value) in &at.driver_settings {
        let value = value.replace('\\', "\\\\").replace('\'', "\\'");
        text += &format!(" {key}='{value}'");
    }
    text.parse()
        .map_err(|cause| invalid("a setting for PostgreSQL is wrong").with_cause(cause))
}

// Statements are not prepared by name, which saves a round trip and suits poolers like PgBouncer.
impl SqlConnection for Postgres {
    async fn query(&mut self, statement: &Statement) -> Result<Rows> {
        let stream = self
            .client
            .query_typed_raw(&statement.sql, parameters(statement));
        let mut stream = pin!(stream.await.map_err(explain)?);
        let mut found = Rows::default();
        while let Some(row) = stream.try_next().await.map_err(explain)? {
            statement.check_room(&found)?;
            if found.columns.is_empty() {
                found
                    .columns
                    .extend(row.columns().iter().map(|column| column.name().into()));
            }
            let cells = (0..row.len()).map(|index| row.try_get(index).map_err(refused));
            found.rows.push(cells.collect::<Result<_>>()?);
        }
        Ok(found)
    }

    async fn execute(&mut self, statement: &Statement) -> Result<u64> {
        let parameters = parameters(statement);
        let parameters: Vec<_> = parameters
            .iter()
            .map(|(p, kind)| (p as _, kind.clone()))
            .collect();
        let count = self.client.execute_typed(&statement.sql, &parameters).await;
        count.map_err(explain)
    }

    async fn command(&mut self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).await.map_err(explain)
    }
}

impl Drop for Postgres {
    /// The driver would otherwise wait for ever for the answer of a host that hangs.
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl FromSql<'_> for Cell {
    fn from_sql(kind: &Type, raw: &[u8]) -> Result<Self, Box<dyn StdError + Send + Sync>> {
        Ok(match *kind {
            Type::BPCHAR => Self::Text(raw.trim_ascii_end().into()),
            Type::BYTEA => Self::Text(raw.into()),
            _ if <&str as FromSql>::accepts(kind) => Self::Text(raw.into()),
            _ => Self::Other,
        })
    }

    fn from_sql_null(_: &Type) -> Result<Self, Box<dyn StdError + Send + Sync>> {
        Ok(Self::Null)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

fn parameters(statement: &Statement) -> Vec<(Untyped<'_>, Type)> {
    let texts = statement.parameters.iter();
    texts.map(|text| (Untyped(text), Type::UNKNOWN)).collect()
}

/// A parameter that takes the type of the column that it meets, as a quoted string does.
struct Untyped<'a>(&'a str);

impl ToSql for Untyped<'_> {
    fn to_sql(
        &self,
        _: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn StdError + Send + Sync>> {
        out.extend_from_slice(self.0.as_bytes());
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

/// The driver may log it, and it may be a user's keys.
impl fmt::Debug for Untyped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Untyped(..)")
    }
}

/// Leaves out the server's "detail", which may quote a whole row.
fn explain(error: tokio_postgres::Error) -> Error {
    match error.as_db_error() {
        Some(db) if *db.code() == SqlState::UNTRANSLATABLE_CHARACTER => {
            refused(db.message()).with_cause(ForeignCharacters)
        }
        Some(db) if db.parsed_severity() == Some(Severity::Error) => refused(db.message()),
        Some(db) => broken(db.message()),
        None => Error::new(ErrorKind::Io, "the connection failed").with_cause(error),
    }
}
