//! The core of saslkit: sessions, callbacks, policy and security layers for SASL
//! ([RFC 4422]).
//!
//! Applications depend on the `saslkit` crate, which re-exports all of this beside the
//! mechanisms. Depend on this crate alone to publish a [mechanism]. It knows no mechanism and no
//! protocol, opens no socket and needs no runtime.
//!
//! ```
//! use sasl_core::{Client, Connection, ErrorKind, Registry};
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

mod binding;
mod builder;
mod callback;
mod client;
mod config;
mod connection;
mod engine;
mod error;
pub mod layer;
mod limits;
pub mod mechanism;
mod nonce;
mod obstacle;
mod policy;
mod prep;
mod properties;
pub mod query;
mod random;
mod registry;
mod secret;
mod server;
mod session;
pub mod task;
pub mod text;
mod user;

pub use binding::ChannelBinding;
pub use builder::Builder;
pub use callback::{CallbackResult, Query, Responder};
pub use client::Client;
pub use connection::Connection;
pub use error::{Error, ErrorKind, Rejection, Result};
pub use limits::Limits;
pub use obstacle::{MissingQuery, Obstacle};
pub use policy::{BindingPolicy, PlaintextPolicy, Policy};
pub use properties::Properties;
pub use registry::Registry;
pub use secret::{Message, Secret};
pub use server::Server;
pub use session::{ClientSession, ServerSession, ServerStep, Session};
pub use user::User;
