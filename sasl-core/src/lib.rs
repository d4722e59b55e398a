//! The core of saslkit: sessions, callbacks, policy and security layers for SASL
//! ([RFC 4422]).
//!
//! Applications depend on the `saslkit` crate, which re-exports all of this beside the
//! mechanisms. Depend on this crate alone to publish a [mechanism]. It knows no mechanism and no
//! protocol, opens no socket and needs no runtime.
//!
//! ```
//! # use sasl_core as saslkit;
//! use saslkit::{Client, Connection, ErrorKind, Registry};
//!
//! let client = Client::builder("imap", "mail.example.org", Registry::new()).build()?;
//! let error = client.session(&Connection::tls(), ["X-RARE"]).unwrap_err();
//!
//! assert_eq!(error.kind(), ErrorKind::NoMechanism);
//! assert_eq!(error.rejections()[0].mechanism(), "X-RARE");
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! # Logging
//!
//! Sessions emit [`tracing`](https://docs.rs/tracing) events. The target `saslkit::session` has
//! each outcome at `INFO`. The target `saslkit::exchange` has each message at `TRACE`, with
//! secrets and proofs masked.
//!
//! [RFC 4422]: https://www.rfc-editor.org/rfc/rfc4422

mod client;
mod config;
mod connection;
mod error;
pub mod layer;
pub mod mechanism;
mod name;
pub mod query;
mod secret;
mod server;
mod session;
pub mod task;
pub mod text;
mod throttle;

pub use client::Client;
pub use config::builder::Builder;
pub use config::limits::Limits;
pub use config::obstacle::{MissingQuery, Obstacle};
pub use config::policy::{BindingPolicy, PlaintextPolicy, Policy};
pub use config::registry::Registry;
pub use config::rejection::Rejection;
pub use connection::Connection;
pub use connection::binding::ChannelBinding;
pub use error::{Error, ErrorKind, Result};
pub use name::kind::{IdentityKind, NameSource};
pub use name::user::User;
pub use query::callback::{CallbackResult, Query, Responder};
pub use query::context::LoginContext;
pub use query::gate::{Admission, Refusal};
pub use secret::{Message, Secret};
pub use server::Server;
pub use session::properties::Properties;
pub use session::report::{Outcome, Report};
pub use session::{ClientSession, ServerSession, ServerStep, Session};
pub use throttle::{Throttle, Throttled};
