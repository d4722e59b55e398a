//! IMAP's AUTHENTICATE command ([RFC 9051], [RFC 4959]), with the response codes of [RFC 5530].
//!
//! | | Driver, from a connected stream | State machine, without I/O |
//! | --- | --- | --- |
//! | client | [`connect`], then [`Greeted::login`] | [`client_exchange`] |
//! | server | [`accept`] | [`server_exchange`] |
//!
//! ```no_run
//! use std::net::TcpStream;
//!
//! use sasl_core::{Client, Result};
//! use sasl_protocols::{ClientOptions, imap};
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
//! plus 1 KiB, replies of up to 1000 lines, and LOGIN literals of up to 8 KiB.
//!
//! [RFC 9051]: https://www.rfc-editor.org/rfc/rfc9051#section-6.2.2
//! [RFC 4959]: https://www.rfc-editor.org/rfc/rfc4959
//! [RFC 5530]: https://www.rfc-editor.org/rfc/rfc5530

mod client;
mod login;
mod server;

#[cfg(feature = "tokio")]
pub use client::connect_async;
#[cfg(feature = "async-imap")]
pub(crate) use client::resume;
pub use client::{client_exchange, connect};
#[cfg(feature = "tokio")]
pub use server::accept_async;
pub use server::{accept, server_exchange};

pub use crate::mail::{
    Accepted, ClientAction, ClientExchange, Greeted, LoggedIn, ServerAction, ServerExchange,
};
