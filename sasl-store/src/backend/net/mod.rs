//! What the stores that talk to other servers share.

mod host;
#[cfg(any(feature = "ldap", feature = "mysql", feature = "postgres"))]
mod pool;
#[cfg(any(feature = "ldap", feature = "mysql", feature = "postgres"))]
mod unverified;
#[cfg(any(feature = "ldap", feature = "mysql", feature = "postgres"))]
mod worker;

use std::path::PathBuf;
use std::time::Duration;

pub(crate) use self::host::{Host, unescape};
#[cfg(any(feature = "ldap", feature = "mysql", feature = "postgres"))]
pub(crate) use self::pool::{Lease, Pool, broken};
#[cfg(any(feature = "ldap", feature = "mysql", feature = "postgres"))]
pub(crate) use self::unverified::unverified_tls;

/// How a store reaches its SQL or LDAP servers.
///
/// Hosts are tried in the order listed, but one that has failed goes last for 30 seconds. A
/// connection is reused for up to five minutes.
///
/// Needs the feature `ldap-store`, `postgres`, `mysql` or `sqlite`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Network {
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) connect_timeout: Duration,
    pub(crate) query_timeout: Duration,
    pub(crate) pool_size: u16,
}

impl Network {
    /// The default settings.
    pub fn new() -> Self {
        Self {
            ca_file: None,
            connect_timeout: Duration::from_secs(5),
            query_timeout: Duration::from_secs(10),
            pool_size: 8,
        }
    }

    /// Trusts the certificates in this PEM file, instead of the system's.
    pub fn ca_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.ca_file = Some(file.into());
        self
    }

    /// Sets how long one host may take to connect, start TLS and log in. The default is 5 seconds.
    pub fn connect_timeout(mut self, limit: Duration) -> Self {
        self.connect_timeout = limit;
        self
    }

    /// Sets how long one host may take to answer, and how long to wait for a free connection. The
    /// default is 10 seconds.
    pub fn query_timeout(mut self, limit: Duration) -> Self {
        self.query_timeout = limit;
        self
    }

    /// Sets how many look-ups may run at once, from 1. The default is 8. As many again may write,
    /// or bind as a user.
    pub fn pool_size(mut self, connections: u16) -> Self {
        self.pool_size = connections.max(1);
        self
    }
}

impl Default for Network {
    fn default() -> Self {
        Self::new()
    }
}
