//! The engine for databases across a network, whichever their driver.

use sasl_core::task::BoxFuture;
use sasl_core::{Error, Result};

use super::tls::{HostTls, TlsConfig};
use super::{Dialect, Engine, Isolation, Rows, Statement, Transaction};
use crate::backend::database::location::Location;
use crate::backend::net::{Host, Lease, Network, Pool, broken};

/// A driver's connection. An error of the kind `Io` means that it is lost.
pub(super) trait SqlConnection: Send + Sized + 'static {
    fn query(&mut self, statement: &Statement) -> impl Future<Output = Result<Rows>> + Send;
    fn execute(&mut self, statement: &Statement) -> impl Future<Output = Result<u64>> + Send;
    /// Runs SQL that has no parameters and need not be one that can be prepared.
    fn command(&mut self, sql: &str) -> impl Future<Output = Result<()>> + Send;
}

/// Opens connections to one host, in one way.
pub(super) type Connector<C> = Box<dyn Fn() -> BoxFuture<'static, Result<C>> + Send + Sync>;

pub(super) fn engine<C: SqlConnection>(
    location: Location,
    network: Network,
    connector: fn(&Location, &Host, Option<&TlsConfig>) -> Result<Connector<C>>,
) -> Result<Box<dyn Engine>> {
    let network = location.adjust(network);
    let mut connectors = Vec::new();
    for host in &location.hosts {
        let with = |tls: Option<&TlsConfig>| connector(&location, host, tls);
        connectors.push(match HostTls::of(&location, host, &network)? {
            HostTls::Never => with(None)?,
            HostTls::Always(tls) => with(Some(&tls))?,
            HostTls::Second(tls) => either(with(None)?, with(Some(&tls))?, "with TLS"),
            HostTls::First(tls) => either(with(Some(&tls))?, with(None)?, "without TLS"),
        });
    }
    Ok(Box::new(ServerEngine {
        dialect: location.dialect,
        pool: Pool::new(location.hosts, network, move |host| connectors[host]()),
    }))
}

/// Tries one way and then the other. If they fail for different reasons, the error has both.
fn either<C: SqlConnection>(
    first: Connector<C>,
    second: Connector<C>,
    how: &'static str,
) -> Connector<C> {
    Box::new(move || {
        let (first, second) = (first(), second());
        Box::pin(async move {
            let error = match first.await {
                Ok(connection) => return Ok(connection),
                Err(error) => error,
            };
            second
                .await
                .map_err(|other| match other.to_string() == error.to_string() {
                    true => error,
                    false => Error::new(error.kind(), format!("{error}; and {how}, {other}")),
                })
        })
    })
}

struct ServerEngine<C> {
    dialect: Dialect,
    pool: Pool<C>,
}

impl<C: SqlConnection> Engine for ServerEngine<C> {
    fn query(&self, statement: Statement) -> BoxFuture<'_, Result<Rows>> {
        Box::pin(self.pool.run(move |db| query(db, statement.clone())))
    }

    fn begin(&self, isolation: Isolation) -> Result<Box<dyn Transaction>> {
        let commands: &[&str] = match (self.dialect, isolation) {
            (Dialect::Postgres, Isolation::Serializable) => {
                &["START TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ WRITE"]
            }
            (Dialect::Postgres, _) => {
                &["START TRANSACTION ISOLATION LEVEL READ COMMITTED, READ WRITE"]
            }
            (_, Isolation::Serializable) => &[
                "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
                "START TRANSACTION READ WRITE",
            ],
            // MySQL's default is stronger, and unlike READ COMMITTED suits every kind of binary log.
            _ => &["START TRANSACTION READ WRITE"],
        };
        let lease = self.pool.lease(move |mut db: C| async move {
            for sql in commands {
                // A replica refuses, and the next host is tried.
                db.command(sql).await.map_err(broken)?;
            }
            Ok((db, ()))
        });
        Ok(Box::new(lease?))
    }
}

impl<C: SqlConnection> Transaction for Lease<C> {
    fn query(&mut self, statement: Statement) -> Result<Rows> {
        self.run(|db| query(db, statement))
    }

    fn execute(&mut self, statement: Statement) -> Result<u64> {
        self.run(|mut db| async move { db.execute(&statement).await.map(|n| (db, n)) })
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        self.run(|mut db| async move { db.command("COMMIT").await.map(|()| (db, ())) })
    }
}

async fn query<C: SqlConnection>(mut db: C, statement: Statement) -> Result<(C, Rows)> {
    let rows = db.query(&statement).await?;
    Ok((db, rows))
}
