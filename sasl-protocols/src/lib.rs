//! SASL in IMAP, SMTP and LDAP, with TLS and channel binding.
//!
//! Applications reach all of this through the `saslkit` crate. Each protocol is a feature, and
//! comes in two forms:
//!
//! - **Drivers** take a connected stream and give it back logged in, with any security layer in
//!   place. `name` blocks; `name_async` is for tokio, with the `tokio` feature.
//! - **State machines** do no I/O. They are for programs that own their connection and parser.
//!
//! ```
//! # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; pub use mech_plain as plain; }
//! # #[cfg(feature = "imap")] {
//! use saslkit::plain::Plain;
//! use saslkit::{Connection, Registry, Server, query::VerifyPassword};
//! use saslkit::imap::{self, ServerAction};
//!
//! let server = Server::builder("imap", "mail.example.org", Registry::new().with(Plain::new()))
//!     .callback(|query: VerifyPassword| Ok(query.matches(&"pencil".into())))
//!     .build()?;
//!
//! let mut exchange = imap::server_exchange(&server, &Connection::tls(), "a1");
//! let ServerAction::Success { reply, session, .. } = exchange.start(b"PLAIN AGFubgBwZW5jaWw=")? else {
//!     panic!("PLAIN has one step");
//! };
//! assert_eq!(&*reply, b"a1 OK Logged in\r\n");
//! assert_eq!(session.properties().identity(), Some("ann"));
//! # }
//! # Ok::<(), saslkit::Error>(())
//! ```

// The shared code serves all three protocols, so a build with fewer leaves some of it unused.
#![cfg_attr(
    not(all(feature = "imap", feature = "smtp", feature = "ldap")),
    allow(dead_code, unreachable_pub, unused_imports)
)]

#[cfg(feature = "async-imap")]
pub mod async_imap;
mod failed_login;
#[cfg(feature = "imap")]
pub mod imap;
#[cfg(feature = "ldap")]
pub mod ldap;
#[cfg(feature = "ldap3")]
pub mod ldap3;
#[cfg(feature = "lettre")]
pub mod lettre;
#[cfg(any(feature = "imap", feature = "smtp"))]
mod mail;
mod server;
mod server_reply;
#[cfg(feature = "smtp")]
pub mod smtp;
pub mod tls;
mod trace;
mod transport;

pub use failed_login::FailedLogin;
pub use server::{ServerDriver, ServerEvent};
pub use server_reply::ServerReply;
pub use transport::{ClientOptions, ServerOptions};
