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
//! | a table of your own | [`from_fn`], [`from_blocking_fn`], [`from_async_fn`] | |
//! | several places | [`Chain`] | |
//! | anything else | your own [`Store`] | |
//!
//! [`Import`] and [`AutoTransition`] move users to SCRAM keys. The `hashes` feature reads the
//! password hashes of other programs.

mod attach;
mod attempt;
mod chain;
mod closure;
mod error;
mod import;
mod memory;
mod names;
mod profile;
#[cfg(feature = "sqlite")]
mod row;
#[cfg(feature = "sasldb")]
mod sasldb;
mod secret;
mod site_key;
#[cfg(any(feature = "hashes", feature = "sqlite"))]
mod slots;
#[cfg(feature = "sqlite")]
mod sqlite;
mod store;
mod text;
mod transition;
mod users_file;

pub use attach::ServerBuilderExt;
pub use attempt::{Attempt, Verdict};
pub use chain::Chain;
pub use closure::{from_async_fn, from_blocking_fn, from_fn};
pub use import::{Import, Omission, Summary};
pub use memory::MemoryStore;
pub use profile::Profile;
#[cfg(feature = "sasldb")]
pub use sasldb::Sasldb;
#[cfg(feature = "hashes")]
pub use secret::PasswordHash;
pub use secret::{Scheme, Secrets, StoredSecret};
#[cfg(feature = "sqlite")]
pub use sqlite::Sqlite;
pub use store::{Profiled, Store, WritableStore};
pub use transition::AutoTransition;
pub use users_file::UsersFile;
