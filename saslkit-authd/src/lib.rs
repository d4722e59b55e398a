//! An authentication daemon for mail servers that can't link saslkit. Postfix and Exim ask it over
//! Dovecot's auth protocol, and programs on Cyrus SASL over saslauthd's.
//!
//! The commands `saslkit authd` and `saslkit saslauthd` run it with the usual stores. Use this crate
//! to run it with a store or callbacks of your own:
//!
//! ```no_run
//! # #[cfg(unix)]
//! # async fn serve(stop: impl Future<Output = ()>) -> saslkit::Result<()> {
//! use saslkit::prelude::*;
//! use saslkit::store::MemoryStore;
//! use saslkit::{PlaintextPolicy, Policy, Throttle};
//! use saslkit_authd::{Daemon, Listener};
//!
//! let server = saslkit::server("smtp", "mail.example.org")
//!     .store(MemoryStore::new().with_password("ann", "sesame")?)
//!     .throttle(Throttle::new())
//!     // The mail server owns the client's connection, and decides whether PLAIN needs TLS.
//!     .policy(Policy::new().plaintext(PlaintextPolicy::Always));
//!
//! let socket = Listener::unix("/run/saslkit/auth", 0o660, None)?;
//! Daemon::new(server)?.dovecot(socket).run(stop).await
//! # }
//! ```
//!
//! The modules [`dovecot`] and [`saslauthd`] have the two protocols as state machines without I/O.
//!
//! # Logging
//!
//! Each login is one `tracing` event at `INFO` with the target `saslkit::authd`. It says all that
//! the library's event with the target `saslkit::session` does, so show only one of the two.

#[cfg(unix)]
mod daemon;
pub mod dovecot;
mod input;
mod refusal;
pub mod saslauthd;

#[cfg(unix)]
pub use daemon::{Daemon, listener::Listener, serve_saslauthd::RealmRule};
