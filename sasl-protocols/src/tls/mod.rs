//! TLS with rustls, and the channel bindings and client identity that it gives.
//!
//! With the `rustls` feature, give a `ClientTls` or a `ServerTls` to a driver's options, and the
//! driver does the rest. If you run the handshake yourself, `describe_client` or `describe_server`
//! turns the rustls connection into a [`Connection`](sasl_core::Connection). With another TLS
//! stack, pass its bytes to [`ChannelBinding::new`](sasl_core::ChannelBinding::new).
//!
//! Those two functions and `from_rustls` take the types of rustls 0.23. Nothing else does.
//!
//! ```no_run
//! # #[cfg(feature = "rustls")] {
//! use sasl_protocols::tls::{ClientTls, ServerTls};
//! use sasl_protocols::{ClientOptions, ServerOptions};
//!
//! let client = ClientOptions::new().starttls(ClientTls::builder("mail.example.org").build()?);
//! let server = ServerOptions::new().starttls(ServerTls::builder("cert.pem", "key.pem").build()?);
//! # }
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! # Channel bindings
//!
//! | Type | Available |
//! | --- | --- |
//! | `tls-exporter` | With TLS 1.3, or when the rustls configuration sets `require_ems` |
//! | `tls-server-end-point` | When the certificate's signature has a hash, which Ed25519 has not |
//! | `tls-unique` | Never, as rustls does not give it |
//!
//! A server accepts each that is available. An IMAP or SMTP client uses the first of them, and an
//! LDAP client `tls-server-end-point`, unless you
//! [choose](sasl_core::Connection::with_chosen_binding) one.

#[cfg(feature = "rustls")]
mod client;
#[cfg(feature = "rustls")]
mod describe;
mod handshake;
#[cfg(feature = "rustls")]
mod pem;
#[cfg(feature = "rustls")]
mod server;
mod stream;

#[cfg(feature = "rustls")]
pub use client::{ClientTls, ClientTlsBuilder};
#[cfg(feature = "rustls")]
pub use describe::{describe_client, describe_server};
pub(crate) use handshake::Tls;
#[cfg(feature = "rustls")]
pub use server::{ServerTls, ServerTlsBuilder};
pub use stream::MaybeTls;
