//! The engine for databases across a network, whichever their driver.

use std::path::Path;

use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use sasl_core::Result;
use sasl_core::task::BoxFuture;

use super::engine::{Dialect, Engine, Isolation, Row, Statement, Transaction};
use super::location::Location;
use crate::backend::net::{Host, Lease, Network, Pool, broken};
use crate::error::invalid;

/// A driver's connection. An error of the kind `Io` means that it is lost.
pub(super) trait Link: Send + Sized + 'static {
    fn query(&mut self, statement: &Statement) -> impl Future<Output = Result<Vec<Row>>> + Send;
    fn execute(&mut self, statement: &Statement) -> impl Future<Output = Result<u64>> + Send;
    /// Runs SQL that has no parameters and need not be one that can be prepared.
    fn command(&mut self, sql: &str) -> impl Future<Output = Result<()>> + Send;
}

/// Opens connections to one host.
pub(super) type Connector<L> = Box<dyn Fn() -> BoxFuture<'static, Result<L>> + Send + Sync>;

/// The certificates to trust, where TLS is used.
pub(super) type Roots<'a> = Option<&'a [CertificateDer<'static>]>;

pub(super) fn engine<L: Link>(
    location: Location,
    network: Network,
    connector: fn(&Location, &Host, Roots<'_>) -> Result<Connector<L>>,
) -> Result<Box<dyn Engine>> {
    let network = location.adjust(network);
    let tls = |host| location.uses_tls(host, &network);
    let roots = location.hosts.iter().any(tls);
    let roots = roots.then(|| read_roots(network.ca_file.as_deref()));
    let roots = roots.transpose()?;
    let to_host = |host| connector(&location, host, roots.as_deref().filter(|_| tls(host)));
    let connectors: Vec<_> = location.hosts.iter().map(to_host).collect::<Result<_>>()?;
    Ok(Box::new(Servers {
        dialect: location.dialect,
        pool: Pool::new(location.hosts, network, move |host| connectors[host]()),
    }))
}

struct Servers<L> {
    dialect: Dialect,
    pool: Pool<L>,
}

impl<L: Link> Engine for Servers<L> {
    fn query(&self, statement: Statement) -> Result<Vec<Row>> {
        self.pool.run(move |link| query(link, statement.clone()))
    }

    fn begin(&self, isolation: Isolation) -> Result<Box<dyn Transaction>> {
        let level = match isolation {
            Isolation::ReadCommitted => "ISOLATION LEVEL READ COMMITTED",
            Isolation::Serializable => "ISOLATION LEVEL SERIALIZABLE",
        };
        let commands = match (self.dialect, isolation) {
            (Dialect::Postgres, _) => vec![format!("START TRANSACTION {level}, READ WRITE")],
            // MySQL's default is stronger, and unlike this level suits every kind of binary log.
            (_, Isolation::ReadCommitted) => vec!["START TRANSACTION READ WRITE".into()],
            (_, Isolation::Serializable) => vec![
                format!("SET TRANSACTION {level}"),
                "START TRANSACTION READ WRITE".into(),
            ],
        };
        let lease = self.pool.lease(move |mut link: L| {
            let commands = commands.clone();
            async move {
                for sql in commands {
                    // A replica refuses, and the next host is tried.
                    link.command(&sql).await.map_err(broken)?;
                }
                Ok((link, ()))
            }
        });
        Ok(Box::new(lease?))
    }
}

impl<L: Link> Transaction for Lease<L> {
    fn query(&mut self, statement: Statement) -> Result<Vec<Row>> {
        self.run(|link| query(link, statement))
    }

    fn execute(&mut self, statement: Statement) -> Result<u64> {
        self.run(|mut link| async move { link.execute(&statement).await.map(|n| (link, n)) })
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        self.run(|mut link| async move { link.command("COMMIT").await.map(|()| (link, ())) })
    }
}

async fn query<L: Link>(mut link: L, statement: Statement) -> Result<(L, Vec<Row>)> {
    let rows = link.query(&statement).await?;
    Ok((link, rows))
}

/// Gives at least one certificate, and only such as rustls takes.
fn read_roots(file: Option<&Path>) -> Result<Vec<CertificateDer<'static>>> {
    let source = file.map_or("the system".into(), Path::to_string_lossy);
    let none = || invalid(format!("can't take trusted PEM certificates from {source}"));
    let mut roots = match file {
        Some(file) => CertificateDer::pem_file_iter(file)
            .and_then(Iterator::collect)
            .map_err(|cause| none().with_cause(cause))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    roots.retain(|root| RootCertStore::empty().add(root.clone()).is_ok());
    if roots.is_empty() {
        return Err(none());
    }
    Ok(roots)
}
