//! IMAP's AUTHENTICATE command ([RFC 9051], [RFC 4959]), with the response codes of [RFC 5530].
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
//! use saslkit::{Client, Result};
//! use saslkit::{ClientOptions, imap};
//!
//! fn check(client: &Client) -> Result<()> {
//!     let stream = TcpStream::connect("mail.example.org:143")?;
//!     let login = imap::connect(stream, &ClientOptions::new())?.login(client)?;
//!     println!("logged in with {}", login.properties().mechanism());
//!     login.logout()
//! }
//! ```
//!
//! The drivers read lines of up to the longest [message](sasl_core::Limits::message_len) in base64
//! plus 1 KiB, replies of up to 1000 lines, and LOGIN literals of up to 8 KiB. A server takes
//! literals that don't wait for its prompt (`LITERAL+`), and skips up to 64 KiB of one after a
//! command that it has refused.
//!
//! Needs the feature `imap`.
//!
//! [RFC 9051]: https://www.rfc-editor.org/rfc/rfc9051#section-6.2.2
//! [RFC 4959]: https://www.rfc-editor.org/rfc/rfc4959
//! [RFC 5530]: https://www.rfc-editor.org/rfc/rfc5530

mod client;
mod login;
mod reply;
mod server;

#[cfg(feature = "tokio")]
pub use client::connect_async;
#[cfg(feature = "async-imap")]
pub(crate) use client::resume;
pub use client::{client_exchange, connect};
pub use server::{accept, greet, server_exchange};
#[cfg(feature = "tokio")]
pub use server::{accept_async, greet_async};

pub use crate::mail::client::{ClientAction, ClientExchange, Greeted, LoggedIn, LoginError};
pub use crate::mail::server::{ServerAction, ServerExchange};
pub use crate::server::Accepted;
