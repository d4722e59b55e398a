//! LDAP's bind operation ([RFC 4511], [RFC 4513]), with StartTLS and "Who am I?" ([RFC 4532]).
//!
//! | | Driver, from a connected stream | State machine, without I/O |
//! | --- | --- | --- |
//! | client | [`connect`], then [`Greeted::login`] | [`ClientBind`] |
//! | server | [`accept`] or [`greet`] | [`ServerBind`] |
//!
//! ```no_run
//! # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
//! use std::net::TcpStream;
//!
//! use saslkit::{Client, Result};
//! use saslkit::{ClientOptions, ldap};
//!
//! fn check(client: &Client) -> Result<()> {
//!     let stream = TcpStream::connect("ldap.example.org:389")?;
//!     let mut login = ldap::connect(stream, &ClientOptions::new())?.login(client)?;
//!     println!("bound as {}", login.who_am_i()?);
//!     login.logout()
//! }
//! ```
//!
//! # Result codes
//!
//! | Kind of error | A server sends |
//! | --- | --- |
//! | `BadCredentials`, `NotAuthorized`, `ChannelBinding` | 49, `invalidCredentials` |
//! | `NoMechanism`, for EXTERNAL without an identity | 48, `inappropriateAuthentication` |
//! | `NoMechanism`, `Aborted` | 7, `authMethodNotSupported` |
//! | `TooWeak` | 8, `strongerAuthRequired` |
//! | `EncryptionRequired` | 13, `confidentialityRequired` |
//! | `Malformed` | 2, `protocolError` |
//! | `Temporary`, and the server's own faults | 52, `unavailable` |
//!
//! A client reads them the other way. It takes 48 and 49 as `BadCredentials`, and also 19, 32, 34
//! and 53, with which servers refuse the bind of a locked or unknown user. OpenLDAP's 50 is
//! `NotAuthorized`, and a code with no kind of its own is `Protocol`.
//!
//! # Limits
//!
//! A server's driver reads requests of up to the longest [message](sasl_core::Limits::message_len)
//! plus 4 KiB. A client's reads responses of up to 1 MiB each, and skips up to 1000 references or
//! notices in a row. Nothing may nest more than 128 deep, and a search filter not more than 32.
//!
//! Needs the feature `ldap`.
//!
//! [RFC 4511]: https://www.rfc-editor.org/rfc/rfc4511#section-4.2
//! [RFC 4513]: https://www.rfc-editor.org/rfc/rfc4513#section-5
//! [RFC 4532]: https://www.rfc-editor.org/rfc/rfc4532

mod bind_reply;
mod binding;
mod client;
mod client_bind;
mod code;
mod codec;
mod control;
mod describe;
mod directory;
mod dn;
mod fields;
mod filter;
pub mod ldapi;
mod logged_in;
mod message;
mod requester;
mod responder;
mod root_dse;
mod search;
mod server;
mod server_bind;

pub use bind_reply::BindReply;
pub use binding::OPENLDAP_BINDING;
#[cfg(feature = "tokio")]
pub use client::connect_async;
pub use client::{Greeted, connect};
pub use client_bind::ClientBind;
pub use code::ResultCode;
pub use control::Control;
pub use logged_in::LoggedIn;
pub use search::{DerefAliases, Entry, Search};
pub use server::{Accepted, accept, greet};
#[cfg(feature = "tokio")]
pub use server::{accept_async, greet_async};
pub use server_bind::ServerBind;
