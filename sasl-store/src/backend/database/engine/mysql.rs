//! MySQL and MariaDB, through `mysql_async`.

use std::time::Duration;

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, Opts, OptsBuilder, Params, SslOpts, Value};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sasl_core::{Error, Result};

use super::server::{Connector, SqlConnection};
use super::tls::TlsConfig;
use super::{Cell, ForeignCharacters, Rows, Statement, refused};
use crate::backend::database::location::Location;
use crate::backend::net::{Host, broken};
use crate::error::invalid;

/// Outside strict mode, a value that is too long for its column is silently cut.
const SESSION_SETTINGS: &str = "SET NAMES utf8mb4, autocommit = 1, \
     sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')";
/// Frees the socket of a host that has vanished.
const KEEPALIVE: Duration = Duration::from_secs(60);

pub(super) fn connector(
    at: &Location,
    host: &Host,
    tls: Option<&TlsConfig>,
) -> Result<Connector<Conn>> {
    let own = driver_options(at)?;
    let keepalive = own.tcp_keepalive().unwrap_or(KEEPALIVE);
    let options = OptsBuilder::from_opts(own)
        .ip_or_hostname(&host.name)
        .tcp_port(host.port)
        .socket(host.is_socket().then_some(&host.name))
        // The driver would otherwise move to whichever local socket the server names.
        .prefer_socket(false)
        .tcp_keepalive(Some(keepalive))
        .user(Some(&at.user))
        .pass(at.expose_password(host))
        .db_name(Some(&at.database))
        .init(vec![SESSION_SETTINGS]);
    let Some(tls) = tls else {
        return Ok(direct(options.into()));
    };
    let needs_tunnel = at.certificate_file.is_some() || at.crl_file.is_some();
    let own_tls = (!needs_tunnel).then(|| driver_tls(tls)).transpose()?;
    let own_tls = own_tls.map(|own| Opts::from(options.clone().ssl_opts(own)));
    #[cfg(unix)]
    let connector = Ok(super::mysql_tunnel::connector(
        own_tls,
        options,
        host,
        &tls.client,
    ));
    #[cfg(not(unix))]
    let connector = own_tls
        .map(direct)
        .ok_or_else(|| invalid("ssl-cert and ssl-crl work only on Unix"));
    connector
}

fn direct(options: Opts) -> Connector<Conn> {
    Box::new(move || {
        let options = options.clone();
        Box::pin(async { Conn::new(options).await.map_err(broken) })
    })
}

/// Has the driver read the settings that are its own.
fn driver_options(at: &Location) -> Result<Opts> {
    let mut url = String::from("mysql://localhost/?");
    for (key, value) in &at.driver_settings {
        url += &format!("{key}={}&", utf8_percent_encode(value, NON_ALPHANUMERIC));
    }
    Opts::from_url(&url).map_err(|cause| invalid("a setting for MySQL is wrong").with_cause(cause))
}

fn driver_tls(tls: &TlsConfig) -> Result<SslOpts> {
    if !tls.verifies {
        return Ok(SslOpts::default().with_danger_accept_invalid_certs(true));
    }
    let mut roots = match &tls.ca_file {
        Some(file) => sasl_protocols::tls::read_certificates(file)?,
        None => {
            let found = rustls_native_certs::load_native_certs().certs;
            found.iter().map(|root| root.to_vec()).collect()
        }
    };
    // The driver gives up at a certificate that rustls can't read.
    roots.retain(|root| rustls::RootCertStore::empty().add(root[..].into()).is_ok());
    let roots = roots.into_iter().map(Into::into).collect();
    Ok(SslOpts::default()
        .with_root_certs(roots)
        .with_disable_built_in_roots(true))
}

impl SqlConnection for Conn {
    async fn query(&mut self, statement: &Statement) -> Result<Rows> {
        let result = self.exec_iter(statement.sql.as_str(), parameters(statement));
        let mut result = result.await.map_err(explain)?;
        let columns = result.columns_ref().iter();
        let mut found = Rows {
            columns: columns.map(|column| column.name_str().into()).collect(),
            rows: Vec::new(),
        };
        let cell = |value| match value {
            Value::NULL => Cell::Null,
            Value::Bytes(bytes) => Cell::Text(bytes.into()),
            _ => Cell::Other,
        };
        while let Some(row) = result.next().await.map_err(explain)? {
            statement.check_room(&found)?;
            found
                .rows
                .push(row.unwrap().into_iter().map(cell).collect());
        }
        result.drop_result().await.map_err(explain)?;
        Ok(found)
    }

    async fn execute(&mut self, statement: &Statement) -> Result<u64> {
        let done = self.exec_drop(statement.sql.as_str(), parameters(statement));
        done.await.map_err(explain)?;
        Ok(self.affected_rows())
    }

    async fn command(&mut self, sql: &str) -> Result<()> {
        self.query_drop(sql).await.map_err(explain)
    }
}

fn parameters(statement: &Statement) -> Params {
    let values = statement.parameters.iter().map(|text| text.as_str().into());
    values.collect::<Vec<Value>>().into()
}

fn explain(error: mysql_async::Error) -> Error {
    match error {
        // "Illegal mix of collations", and "conversion impossible for parameter".
        mysql_async::Error::Server(error) if matches!(error.code, 1267 | 1270 | 1271 | 3988) => {
            refused(error.message).with_cause(ForeignCharacters)
        }
        // These SQLSTATEs say that the server is going down or not ready, or has ended the session.
        mysql_async::Error::Server(error) if !matches!(&*error.state, "08S01" | "70100") => {
            refused(error.message)
        }
        error => broken(error),
    }
}
