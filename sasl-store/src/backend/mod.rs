//! The places where users are kept.

#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
pub(crate) mod database;
#[cfg(feature = "ldap")]
pub(crate) mod ldap;
pub(crate) mod memory;
#[cfg(any(
    feature = "ldap",
    feature = "mysql",
    feature = "postgres",
    feature = "sqlite"
))]
pub(crate) mod net;
#[cfg(all(feature = "saslauthd", unix))]
pub(crate) mod saslauthd;
#[cfg(feature = "sasldb")]
pub(crate) mod sasldb;
pub(crate) mod users_file;
