//! SMTP's AUTH command ([RFC 4954]).
//!
//! | | Driver, from a connected stream | State machine, without I/O |
//! | --- | --- | --- |
//! | client | [`connect`], then [`Greeted::login`] | [`client_exchange`] |
//! | server | [`accept`] or [`greet`] | [`server_exchange`] |
//!
//! ```no_run
//! # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
//! use std::net::TcpStream;
//!
//! use saslkit::{Result, Server};
//! use saslkit::{ServerOptions, smtp};
//!
//! fn serve(stream: TcpStream, server: &Server) -> Result<()> {
//!     let accepted = smtp::accept(stream, server, &ServerOptions::new())?;
//!     println!("{:?} may send mail", accepted.properties().identity());
//!     accepted.serve()
//! }
//! ```
//!
//! The drivers read lines of up to the longest [message](sasl_core::Limits::message_len) in base64
//! plus 1 KiB, but at least 12288 bytes, and replies of up to 1000 lines.
//!
//! Needs the feature `smtp`.
//!
//! [RFC 4954]: https://www.rfc-editor.org/rfc/rfc4954

mod client;
mod reply;
mod server;

#[cfg(feature = "tokio")]
pub use client::connect_async;
#[cfg(feature = "lettre")]
pub(crate) use client::read_extensions;
pub use client::{client_exchange, connect};
pub use server::{accept, greet, server_exchange};
#[cfg(feature = "tokio")]
pub use server::{accept_async, greet_async};

pub use crate::mail::client::{ClientAction, ClientExchange, Greeted, LoggedIn, LoginError};
pub use crate::mail::server::{ServerAction, ServerExchange};
pub use crate::server::Accepted;
