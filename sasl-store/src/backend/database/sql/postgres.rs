//! PostgreSQL, through `tokio-postgres`.

use std::error::Error as StdError;
use std::sync::Arc;

use rustls::{ClientConfig, RootCertStore};
use sasl_core::{Error, ErrorKind, Result, Secret};
use tokio::task::AbortHandle;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::Severity;
use tokio_postgres::types::{FromSql, ToSql, Type};
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::engine::{Row, Statement, refused};
use super::location::Location;
use super::server::{Connector, Link, Roots};
use crate::backend::net::{Host, broken};
use crate::error::invalid;

pub(super) struct Postgres {
    client: Client,
    driver: AbortHandle,
}

pub(super) fn connector(
    at: &Location,
    host: &Host,
    roots: Roots<'_>,
) -> Result<Connector<Postgres>> {
    let mut config = Config::new();
    config.host(&host.name).port(host.port);
    config.user(&at.user).dbname(&at.database);
    config.application_name("saslkit");
    config.ssl_mode(roots.map_or(SslMode::Disable, |_| SslMode::Require));
    if let Some(password) = at.expose_password() {
        config.password(password);
    }
    let tls = tls(roots)?;
    Ok(Box::new(move || {
        let (config, tls) = (config.clone(), tls.clone());
        Box::pin(async move {
            let (client, connection) = config.connect(tls).await.map_err(explain)?;
            let driver = tokio::spawn(connection).abort_handle();
            Ok(Postgres { client, driver })
        })
    }))
}

// Statements are not prepared by name, which saves a round trip and suits poolers like PgBouncer.
impl Link for Postgres {
    async fn query(&mut self, statement: &Statement) -> Result<Vec<Row>> {
        let parameters = parameters(statement);
        let rows = self.client.query_typed(&statement.sql, &parameters).await;
        let read = |row: &tokio_postgres::Row| {
            let column = |index| Ok(row.try_get::<_, Option<Column>>(index)?.map(|c| c.0));
            let columns: Result<Row, tokio_postgres::Error> = (0..row.len()).map(column).collect();
            columns.map_err(|cause| invalid("select only text columns").with_cause(cause))
        };
        rows.map_err(explain)?.iter().map(read).collect()
    }

    async fn execute(&mut self, statement: &Statement) -> Result<u64> {
        let parameters = parameters(statement);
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

struct Column(Secret);

impl FromSql<'_> for Column {
    fn from_sql(kind: &Type, raw: &[u8]) -> Result<Self, Box<dyn StdError + Send + Sync>> {
        let padded = *kind == Type::BPCHAR;
        Ok(Self(if padded { raw.trim_ascii_end() } else { raw }.into()))
    }

    fn accepts(kind: &Type) -> bool {
        <&str as FromSql>::accepts(kind) || *kind == Type::BYTEA
    }
}

fn parameters(statement: &Statement) -> Vec<(&(dyn ToSql + Sync), Type)> {
    let texts = statement.parameters.iter();
    texts.map(|text| (&**text as _, Type::TEXT)).collect()
}

fn tls(roots: Roots<'_>) -> Result<MakeRustlsConnect> {
    let mut trusted = RootCertStore::empty();
    trusted.add_parsable_certificates(roots.into_iter().flatten().cloned());
    #[allow(deprecated, reason = "ring needs only a C compiler")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|cause| invalid("rustls has no usable TLS version").with_cause(cause))?
        .with_root_certificates(trusted);
    Ok(MakeRustlsConnect::new(config.with_no_client_auth()))
}

/// Leaves out the server's "detail", which may quote a whole row.
fn explain(error: tokio_postgres::Error) -> Error {
    match error.as_db_error() {
        Some(db) if db.parsed_severity() == Some(Severity::Error) => refused(db.message()),
        Some(db) => broken(db.message()),
        None => Error::new(ErrorKind::Io, "the connection failed").with_cause(error),
    }
}
