//! TLS with rustls, and the channel bindings and client identity that it gives.
//!
//! With the `rustls` feature, give a `ClientTls` or a `ServerTls` to a driver's options, and the
//! driver does the rest. If you run the handshake yourself, `describe_client` or `describe_server`
//! turns the rustls connection into a [`Connection`](sasl_core::Connection). With another TLS
//! stack, pass its bytes to [`ChannelBinding::new`](sasl_core::ChannelBinding::new).
//!
//! Those two functions, and methods with `rustls` or `provider` in their names, use the types of
//! rustls 0.23. Nothing else does.
//!
//! ```no_run
//! # use sasl_protocols as saslkit;
//! # #[cfg(feature = "rustls")] {
//! use saslkit::tls::{ClientTls, ServerTls};
//! use saslkit::{ClientOptions, ServerOptions};
//!
//! let client = ClientOptions::new().starttls(ClientTls::builder("mail.example.org").build()?);
//! let server = ServerOptions::new().starttls(ServerTls::builder("cert.pem", "key.pem").build()?);
//! # }
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! # Providers
//!
//! rustls takes its cryptography from a provider. A builder uses the first of these:
//!
//! 1. the one given to `build_with_provider`;
//! 2. the one that the process has installed with `CryptoProvider::install_default`;
//! 3. *ring*, which the feature `rustls` brings.
//!
//! An application that has a provider of its own should use the feature `rustls-no-provider`. It
//! has all of this module, and leaves *ring* out of the build.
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
//!
//! Needs the feature `rustls` or `rustls-no-provider` for all but `MaybeTls`, which comes
//! with any protocol.

#[cfg(feature = "rustls-no-provider")]
mod client;
mod deadline;
#[cfg(feature = "rustls-no-provider")]
mod describe;
#[cfg(feature = "rustls-no-provider")]
mod failure;
mod handshake;
#[cfg(feature = "rustls-no-provider")]
mod pki;
#[cfg(feature = "rustls-no-provider")]
mod provider;
#[cfg(feature = "rustls-no-provider")]
mod server;
mod stream;

pub(crate) use handshake::Tls;
pub use stream::MaybeTls;
#[cfg(feature = "rustls-no-provider")]
pub use {
    client::{ClientTls, ClientTlsBuilder},
    describe::{describe_client, describe_server},
    failure::HandshakeFailure,
    pki::{read_certificates, read_private_key},
    server::{ServerTls, ServerTlsBuilder},
};
