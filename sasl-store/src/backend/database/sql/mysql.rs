//! MySQL and MariaDB, through `mysql_async`.

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, Opts, OptsBuilder, Params, SslOpts, Value};
use sasl_core::{Error, Result};

use super::engine::{Row, Statement, refused};
use super::location::Location;
use super::server::{Connector, Link, Roots};
use crate::backend::net::{Host, broken};
use crate::error::invalid;

/// Outside strict mode, a value that is too long for its column is silently cut.
const SETUP: &str = "SET NAMES utf8mb4, autocommit = 1, \
                     sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')";
/// Frees the socket of a host that has vanished.
const KEEPALIVE: std::time::Duration = std::time::Duration::from_secs(60);

pub(super) fn connector(at: &Location, host: &Host, roots: Roots<'_>) -> Result<Connector<Conn>> {
    let tls = roots.map(|roots| {
        let roots = roots.iter().map(|root| root.to_vec().into()).collect();
        let tls = SslOpts::default().with_root_certs(roots);
        tls.with_disable_built_in_roots(true)
    });
    let options: Opts = OptsBuilder::default()
        .ip_or_hostname(&host.name)
        .tcp_port(host.port)
        .socket(host.is_socket().then_some(&host.name))
        // The driver would otherwise move to whichever local socket the server names.
        .prefer_socket(false)
        .tcp_keepalive(Some(KEEPALIVE))
        .ssl_opts(tls)
        .user(Some(&at.user))
        .pass(at.expose_password())
        .db_name(Some(&at.database))
        .init(vec![SETUP])
        .into();
    Ok(Box::new(move || {
        let options = options.clone();
        Box::pin(async { Conn::new(options).await.map_err(broken) })
    }))
}

impl Link for Conn {
    async fn query(&mut self, statement: &Statement) -> Result<Vec<Row>> {
        let rows = self.exec(statement.sql.as_str(), parameters(statement));
        let column = |value| match value {
            Value::NULL => Ok(None),
            Value::Bytes(bytes) => Ok(Some(bytes.into())),
            _ => Err(invalid("select only text columns")),
        };
        let read = |row: mysql_async::Row| row.unwrap().into_iter().map(column).collect();
        rows.await.map_err(explain)?.into_iter().map(read).collect()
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
        // These SQLSTATEs say that the server is going down or not ready, or has ended the session.
        mysql_async::Error::Server(error) if !matches!(&*error.state, "08S01" | "70100") => {
            refused(error.message)
        }
        error => broken(error),
    }
}
