//! The settings of the drivers, which are the same for every protocol.

use std::time::Duration;

use sasl_core::Connection;

#[cfg(feature = "tokio")]
use super::tokio_io::Tokio;
use crate::tls::Tls;
#[cfg(feature = "rustls")]
use crate::tls::{ClientTls, ServerTls};

/// How a client's driver treats its connection. It is cheap to clone.
///
/// By default there is no TLS and no security layer.
///
/// # Time limits
///
/// The async drivers keep the limits that are set here, and need a runtime with timers. A blocking
/// driver waits as long as its stream does, so call [`set_read_timeout`] and `set_write_timeout`
/// on the socket.
///
/// [`set_read_timeout`]: std::net::TcpStream::set_read_timeout
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ClientOptions {
    pub(crate) setup: Setup,
    #[cfg(feature = "smtp")]
    pub(crate) ehlo_name: Option<String>,
}

impl ClientOptions {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens with a TLS handshake, as `imaps`, `smtps` and `ldaps` do.
    #[cfg(feature = "rustls")]
    pub fn implicit_tls(mut self, tls: ClientTls) -> Self {
        self.setup.tls = Some((Start::Implicit, Tls::Client(tls)));
        self
    }

    /// Starts TLS before the login. A server that does not offer it is an error.
    #[cfg(feature = "rustls")]
    pub fn starttls(mut self, tls: ClientTls) -> Self {
        self.setup.tls = Some((Start::OnRequest, Tls::Client(tls)));
        self
    }

    /// Sets the name that an SMTP client gives in EHLO, instead of `[127.0.0.1]`.
    #[cfg(feature = "smtp")]
    pub fn ehlo_name(mut self, name: impl Into<String>) -> Self {
        self.ehlo_name = Some(name.into());
        self
    }
}

/// How a server's driver treats a connection. It is cheap to clone.
///
/// By default there is no TLS and no security layer.
///
/// # Time limits
///
/// The async drivers keep the limits that are set here, and need a runtime with timers. A blocking
/// driver waits as long as its stream does, so call [`set_read_timeout`] and `set_write_timeout`
/// on the socket. Those limit each wait but not their sum, so a slow sender can hold a thread for
/// long: face the open network with an async driver.
///
/// [`set_read_timeout`]: std::net::TcpStream::set_read_timeout
#[derive(Clone, Debug)]
#[must_use]
pub struct ServerOptions {
    pub(crate) setup: Setup,
    pub(crate) max_failures: u32,
    pub(crate) max_commands: u32,
    #[cfg(feature = "tokio")]
    pub(crate) session_timeout: Duration,
}

impl ServerOptions {
    /// The default options.
    pub fn new() -> Self {
        Self {
            setup: Setup::default(),
            max_failures: 10,
            max_commands: 100,
            #[cfg(feature = "tokio")]
            session_timeout: Duration::from_secs(30 * 60),
        }
    }

    /// Opens with a TLS handshake, as `imaps`, `smtps` and `ldaps` do.
    #[cfg(feature = "rustls")]
    pub fn implicit_tls(mut self, tls: ServerTls) -> Self {
        self.setup.tls = Some((Start::Implicit, Tls::Server(tls)));
        self
    }

    /// Offers STARTTLS. To insist on it, set the server's [`Policy::min_ssf`].
    ///
    /// [`Policy::min_ssf`]: sasl_core::Policy::min_ssf
    #[cfg(feature = "rustls")]
    pub fn starttls(mut self, tls: ServerTls) -> Self {
        self.setup.tls = Some((Start::OnRequest, Tls::Server(tls)));
        self
    }

    /// Closes a connection at this many failed logins. The default is 10.
    pub fn max_failures(mut self, count: u32) -> Self {
        self.max_failures = count;
        self
    }

    /// Closes a connection after this many commands without a login. The default is 100.
    pub fn max_commands(mut self, count: u32) -> Self {
        self.max_commands = count;
        self
    }

    /// Sets how long a client that has logged in may stay silent, while an async driver serves
    /// it. The default is 30 minutes.
    #[cfg(feature = "tokio")]
    pub fn session_timeout(mut self, limit: Duration) -> Self {
        self.session_timeout = limit;
        self
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}

macro_rules! shared_options {
    ($($options:ty),*) => {$(
        impl $options {
            /// Describes the stream as you hand it over, instead of [`Connection::cleartext`].
            ///
            /// When the driver starts TLS, it describes the connection anew. The host, the
            /// addresses and the chosen binding type carry over, and nothing else does.
            pub fn connection(mut self, connection: Connection) -> Self {
                self.setup.connection = connection;
                self
            }

            /// Allows a security layer even inside TLS that the driver has started.
            /// [`Connection::with_layer_support`] allows one outside.
            pub fn layer_inside_tls(mut self) -> Self {
                self.setup.layer_inside_tls = true;
                self
            }

            /// Sets how long an async driver waits for the peer at a time. The default is one
            /// minute.
            pub fn idle_timeout(mut self, limit: Duration) -> Self {
                self.setup.idle_timeout = limit;
                self
            }

            /// Sets how long one call of an async driver may take to connect, to log in or to
            /// accept a login, callbacks included. The default is three minutes.
            pub fn total_timeout(mut self, limit: Duration) -> Self {
                self.setup.total_timeout = limit;
                self
            }
        }
    )*};
}

shared_options!(ClientOptions, ServerOptions);

/// The options that both sides have.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub(crate) connection: Connection,
    tls: Option<(Start, Tls)>,
    pub(super) layer_inside_tls: bool,
    pub(crate) idle_timeout: Duration,
    pub(crate) total_timeout: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Start {
    Implicit,
    OnRequest,
}

impl Setup {
    /// The way to wait with tokio, and the limit for a whole call.
    #[cfg(feature = "tokio")]
    pub(crate) fn timing(&self) -> (Tokio, Duration) {
        (Tokio(self.idle_timeout), self.total_timeout)
    }

    pub(super) fn implicit_tls(&self) -> Option<&Tls> {
        self.tls_at(Start::Implicit)
    }

    pub(super) fn starttls(&self) -> Option<&Tls> {
        self.tls_at(Start::OnRequest)
    }

    fn tls_at(&self, wanted: Start) -> Option<&Tls> {
        let (start, tls) = self.tls.as_ref()?;
        (*start == wanted).then_some(tls)
    }
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            connection: Connection::cleartext(),
            tls: None,
            layer_inside_tls: false,
            idle_timeout: Duration::from_secs(60),
            total_timeout: Duration::from_secs(180),
        }
    }
}
