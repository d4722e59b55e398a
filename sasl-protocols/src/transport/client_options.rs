//! The settings of a client's driver.

use std::time::Duration;

use sasl_core::Connection;

use super::config::{TransportConfig, transport_setters};
#[cfg(feature = "rustls-no-provider")]
use {
    super::config::TlsStart,
    crate::tls::{ClientTls, Tls},
};

/// How a client's driver treats its connection. It is cheap to clone.
///
/// By default there is no TLS and no security layer.
///
/// # Time limits
///
/// The async drivers keep both limits, and need a runtime with timers. A blocking driver starts no
/// read or write after the [total](Self::total_timeout) limit, but can't interrupt one that has
/// begun, so also call [`set_read_timeout`] and `set_write_timeout` on the socket.
///
/// Needs the feature `imap`, `smtp`, `ldap`, `rustls` or `rustls-no-provider`.
///
/// [`set_read_timeout`]: std::net::TcpStream::set_read_timeout
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ClientOptions {
    pub(crate) transport: TransportConfig,
    pub(crate) simple_login: bool,
    #[cfg(feature = "smtp")]
    pub(crate) ehlo_name: Option<String>,
}

impl ClientOptions {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens with a TLS handshake, as `imaps`, `smtps` and `ldaps` do.
    ///
    /// Needs the feature `rustls` or `rustls-no-provider`.
    #[cfg(feature = "rustls-no-provider")]
    pub fn implicit_tls(mut self, tls: ClientTls) -> Self {
        self.transport.tls = Some((TlsStart::Implicit, Tls::Client(tls)));
        self
    }

    /// Starts TLS before the login. A server that does not offer it is an error.
    ///
    /// Needs the feature `rustls` or `rustls-no-provider`.
    #[cfg(feature = "rustls-no-provider")]
    pub fn starttls(mut self, tls: ClientTls) -> Self {
        self.transport.tls = Some((TlsStart::OnRequest, Tls::Client(tls)));
        self
    }

    /// Logs in without SASL: with IMAP's LOGIN command, or with an LDAP simple bind, for which the
    /// client's user name is the DN. SMTP has no such login.
    ///
    /// The password is sent as it is, so the client's policy must allow what it would allow PLAIN.
    /// The properties give the mechanism as `SIMPLE`.
    #[doc(alias = "simple_bind")]
    pub fn simple_login(mut self) -> Self {
        self.simple_login = true;
        self
    }

    /// Sets the name that an SMTP client gives in EHLO. The default is the connection's own
    /// [address](Connection::with_addresses), or the machine's name if that is not known.
    ///
    /// Needs the feature `smtp`.
    #[cfg(feature = "smtp")]
    pub fn ehlo_name(mut self, name: impl Into<String>) -> Self {
        self.ehlo_name = Some(name.into());
        self
    }

    transport_setters!();
}
