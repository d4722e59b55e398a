//! SMTP's AUTH command ([RFC 4954]).
//!
//! | | Driver, from a connected stream | State machine, without I/O |
//! | --- | --- | --- |
//! | client | [`connect`], then [`Greeted::login`] | [`client_exchange`] |
//! | server | [`accept`] | [`server_exchange`] |
//!
//! ```no_run
//! use std::net::TcpStream;
//!
//! use sasl_core::{Result, Server};
//! use sasl_protocols::{ServerOptions, smtp};
//!
//! fn attend(stream: TcpStream, server: &Server) -> Result<()> {
//!     let accepted = smtp::accept(stream, server, &ServerOptions::new())?;
//!     println!("{:?} may send mail", accepted.properties().identity());
//!     accepted.serve()
//! }
//! ```
//!
//! The drivers read lines of up to the longest [message](sasl_core::Limits::message_len) in base64
//! plus 1 KiB, but at least 12288 bytes, and replies of up to 1000 lines.
//!
//! [RFC 4954]: https://www.rfc-editor.org/rfc/rfc4954

mod client;
mod server;

#[cfg(feature = "tokio")]
pub use client::connect_async;
#[cfg(feature = "lettre")]
pub(crate) use client::read_extension;
pub use client::{client_exchange, connect};
#[cfg(feature = "tokio")]
pub use server::accept_async;
pub use server::{accept, server_exchange};

pub use crate::mail::{
    Accepted, ClientAction, ClientExchange, Greeted, LoggedIn, ServerAction, ServerExchange,
};
