//! Stored secrets, and the stores that answer a server's questions about its users.
//!
//! ```
//! use mech_plain::Plain;
//! use sasl_core::{Connection, Registry, Server};
//! use sasl_store::{MemoryStore, ServerBuilderExt};
//!
//! let users = MemoryStore::new().with_password("ann", "sesame")?;
//! let server = Server::builder("imap", "mail.example.org", Registry::new().with(Plain::new()))
//!     .store(users)
//!     .build()?;
//!
//! assert!(server.verify_password(&Connection::tls(), "ann", "sesame").is_ok());
//! assert!(server.verify_password(&Connection::tls(), "ann", "guess").is_err());
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! | Users are in | Use | Feature |
//! | --- | --- | --- |
//! | the program | [`MemoryStore`] | |
//! | a text file | [`UsersFile`] | |
//! | a database of saslkit's own | `Sqlite` | `sqlite` |
//! | Cyrus SASL's sasldb | `Sasldb` | `sasldb` |
//! | PostgreSQL or MySQL, or a table that Cyrus SASL reads | `Sql` | `postgres`, `mysql` |
//! | a file or a server, as the operator chooses | `Database` | `sqlite`, `postgres`, `mysql` |
//! | an LDAP directory | `Ldap` | `ldap` |
//! | PAM, or whatever else saslauthd checks | `Saslauthd` | `saslauthd` |
//! | wherever Cyrus SASL's `APP.conf` says | `AppConf` | `app-conf` |
//! | a table of your own | [`from_fn`], [`from_blocking_fn`], [`from_async_fn`] | |
//! | several places | [`Chain`] | |
//! | anything else | your own [`Store`] | |
//!
//! [`Import`] and [`AutoTransition`] move users to SCRAM keys. The `hashes` feature reads the
//! password hashes of other programs.

// Each back end uses its own part of what they share.
#![cfg_attr(
    not(all(
        feature = "app-conf",
        feature = "hashes",
        feature = "ldap",
        feature = "postgres",
        feature = "saslauthd",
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
mod slots;
mod store;
mod text;

#[cfg(feature = "app-conf")]
pub use app_conf::{AppConf, AppConfWarning};
#[cfg(feature = "sqlite")]
pub use backend::database::Sqlite;
#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
pub use backend::database::{Database, Sql, SqlBuilder};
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
#[cfg(all(feature = "saslauthd", unix))]
pub use backend::saslauthd::Saslauthd;
#[cfg(feature = "sasldb")]
pub use backend::sasldb::Sasldb;
pub use backend::users_file::UsersFile;

#[cfg(feature = "hashes")]
pub use secret::PasswordHash;
pub use secret::{Scheme, Secrets, StoredSecret};

pub use store::attempt::{Attempt, Verdict};
pub use store::chain::Chain;
pub use store::closure::{from_async_fn, from_blocking_fn, from_fn};
pub use store::import::{Import, ImportSummary, Omission};
pub use store::profile::Profile;
pub use store::responders::ServerBuilderExt;
pub use store::transition::AutoTransition;
pub use store::{Profiled, Store, WritableStore};
