//! Stored secrets, and the stores that answer a server's questions about its users.
//!
//! ```
//! # mod saslkit {
//! #     pub use sasl_core::*;
//! #     pub use sasl_store as store;
//! #     pub mod prelude { pub use sasl_store::ServerBuilderExt; }
//! #     pub fn server(service: &str, host: &str) -> Builder<Server> {
//! #         Server::builder(service, host, Registry::new().with(mech_plain::Plain::new()))
//! #     }
//! # }
//! use saslkit::Connection;
//! use saslkit::prelude::*;
//! use saslkit::store::MemoryStore;
//!
//! let users = MemoryStore::new().with_password("ann", "sesame")?;
//! let server = saslkit::server("imap", "mail.example.org").store(users).build()?;
//!
//! assert!(server.verify_password(&Connection::tls(), "ann", "sesame").is_ok());
//! assert!(server.verify_password(&Connection::tls(), "ann", "guess").is_err());
//! # Ok::<(), saslkit::Error>(())
//! ```
//!
//! | Users are in | Use | Feature of `saslkit` |
//! | --- | --- | --- |
//! | the program | [`MemoryStore`] | |
//! | a text file | [`UsersFile`] | |
//! | a database of saslkit's own | `Sqlite` | `sqlite` |
//! | Cyrus SASL's sasldb | `Sasldb` | `sasldb` |
//! | PostgreSQL or MySQL, or a table that Cyrus SASL reads | `Sql` | `postgres`, `mysql` |
//! | a file or a server, as the operator chooses | `Database` | `sqlite`, `postgres`, `mysql` |
//! | an LDAP directory | `Ldap` | `ldap-store` |
//! | PAM | `Pam` | `pam` |
//! | the machine's shadow or passwd database | `SystemAccounts` | `shadow` |
//! | a Kerberos KDC | `KerberosPasswords` | `kerberos-store` |
//! | another IMAP server | `RemoteImap` | `imap-store` |
//! | whatever saslauthd or Courier's authdaemond checks | `Saslauthd`, `Authdaemond` | `saslauthd` |
//! | wherever Cyrus SASL's `APP.conf` says | `AppConf` | `app-conf` |
//! | the directory that a `saslauthd.conf` names | `SaslauthdLdap` | `saslauthd-ldap` |
//! | a table of your own | [`from_fn`], [`from_blocking_fn`], [`from_async_fn`], [`from_fn_with_context`] and its kin | |
//! | several places | [`Chain`] | |
//! | anything else | your own [`Store`] | |
//!
//! [`Import`] and [`AutoTransition`] move users to SCRAM keys. The `hashes` feature reads the
//! password hashes of other programs, and a [`PasswordCache`] saves verifying them at each login.
//!
//! Needs the feature `store`, which is on by default.

#![cfg_attr(not(any(feature = "pam", feature = "shadow")), forbid(unsafe_code))]
// Each back end uses its own part of what they share.
#![cfg_attr(
    not(all(
        feature = "app-conf",
        feature = "hashes",
        feature = "ldap",
        feature = "postgres",
        feature = "saslauthd",
        feature = "saslauthd-ldap",
        feature = "sqlite"
    )),
    allow(dead_code, unused_imports)
)]

#[cfg(feature = "app-conf")]
mod app_conf;
mod backend;
mod error;
mod names;
mod secret;
mod store;

#[cfg(feature = "app-conf")]
pub use app_conf::{AppConf, AppConfBuilder, AppConfStores, AppConfWarning, AppConfWarningKind};
#[cfg(feature = "sqlite")]
pub use backend::database::Sqlite;
#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
pub use backend::database::{Database, Sql, SqlBuilder};
#[cfg(feature = "kerberos")]
pub use backend::kerberos::KerberosPasswords;
#[cfg(feature = "saslauthd-ldap")]
pub use backend::ldap::saslauthd::SaslauthdLdap;
#[cfg(feature = "ldap")]
pub use backend::ldap::{Ldap, LdapBuilder};
pub use backend::memory::MemoryStore;
#[cfg(any(
    feature = "ldap",
    feature = "mysql",
    feature = "postgres",
    feature = "sqlite"
))]
pub use backend::net::Network;
#[cfg(all(feature = "pam", target_os = "linux"))]
pub use backend::pam::Pam;
#[cfg(feature = "imap")]
pub use backend::remote_imap::RemoteImap;
#[cfg(all(feature = "saslauthd", unix))]
pub use backend::saslauthd::{Authdaemond, Saslauthd};
#[cfg(feature = "sasldb")]
pub use backend::sasldb::Sasldb;
#[cfg(all(feature = "shadow", target_os = "linux"))]
pub use backend::system_accounts::SystemAccounts;
pub use backend::users_file::{ShadowExpiry, UsersFile, UsersFileBuilder};

#[cfg(feature = "hashes")]
pub use secret::PasswordHash;
pub use secret::{Scheme, Secrets, StoredSecret};

pub use store::attempt::{Attempt, Verdict};
pub use store::cache::PasswordCache;
pub use store::chain::Chain;
pub use store::closure::{
    from_async_fn, from_async_fn_with_context, from_blocking_fn, from_blocking_fn_with_context,
    from_fn, from_fn_with_context,
};
pub use store::followed_file::FollowedFile;
pub use store::import::{Import, ImportSummary, Omission};
pub use store::profile::Profile;
pub use store::responders::ServerBuilderExt;
pub use store::transition::AutoTransition;
pub use store::{Profiled, Store, WritableStore};
