//! The places where users are kept.

#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
pub(crate) mod database;
#[cfg(feature = "kerberos")]
pub(crate) mod kerberos;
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
#[cfg(all(feature = "pam", target_os = "linux"))]
pub(crate) mod pam;
#[cfg(feature = "imap")]
pub(crate) mod remote_imap;
#[cfg(all(feature = "saslauthd", unix))]
pub(crate) mod saslauthd;
#[cfg(feature = "sasldb")]
pub(crate) mod sasldb;
#[cfg(all(feature = "shadow", target_os = "linux"))]
pub(crate) mod system_accounts;
pub(crate) mod users_file;
