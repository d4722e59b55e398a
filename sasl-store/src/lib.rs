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
//! | a table of your own | [`from_fn`], [`from_blocking_fn`], [`from_async_fn`] | |
//! | several places | [`Chain`] | |
//! | anything else | your own [`Store`] | |

mod attach;
mod attempt;
mod chain;
mod closure;
mod error;
mod memory;
mod names;
mod profile;
mod secret;
mod site_key;
mod store;
mod text;
mod users_file;

pub use attach::ServerBuilderExt;
pub use attempt::{Attempt, Verdict};
pub use chain::Chain;
pub use closure::{from_async_fn, from_blocking_fn, from_fn};
pub use memory::MemoryStore;
pub use profile::Profile;
pub use secret::{Scheme, Secrets, StoredSecret};
pub use store::{Profiled, Store, WritableStore};
pub use users_file::UsersFile;
