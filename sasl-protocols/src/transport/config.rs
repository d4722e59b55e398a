//! The options that clients and servers have in common.

use std::time::Duration;

use sasl_core::Connection;

use super::time_limits::TimeLimits;
use crate::tls::Tls;

#[derive(Clone, Debug)]
pub(crate) struct TransportConfig {
    pub(crate) connection: Connection,
    pub(super) tls: Option<(TlsStart, Tls)>,
    pub(super) layer_inside_tls: bool,
    pub(crate) idle_timeout: Duration,
    pub(super) total_timeout: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TlsStart {
    Implicit,
    OnRequest,
}

impl TransportConfig {
    pub(crate) fn limits_from_now(&self) -> TimeLimits {
        TimeLimits::from_now(self.idle_timeout, self.total_timeout)
    }

    pub(super) fn implicit_tls(&self) -> Option<&Tls> {
        self.tls_at(TlsStart::Implicit)
    }

    pub(super) fn starttls(&self) -> Option<&Tls> {
        self.tls_at(TlsStart::OnRequest)
    }

    fn tls_at(&self, wanted: TlsStart) -> Option<&Tls> {
        let (start, tls) = self.tls.as_ref()?;
        (*start == wanted).then_some(tls)
    }

    /// The application's settings, with what the handshake has established.
    pub(super) fn inside_tls(&self, described: &Connection) -> Connection {
        let connection = self.connection.clone().with_transport(described);
        match self.layer_inside_tls {
            true => connection.with_layer_support(),
            false => connection,
        }
    }
}

impl Default for TransportConfig {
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

/// The setters of [`TransportConfig`], for options that keep one in the field `transport`.
macro_rules! transport_setters {
    () => {
        /// Describes the stream as you hand it over, instead of [`Connection::cleartext`].
        ///
        /// When the driver starts TLS, your own settings stay: the host, the addresses, the chosen
        /// binding type, the value, the realm, the list of mechanisms and the policy. What the
        /// transport vouches for, such as an external identity, then comes from TLS alone.
        pub fn connection(mut self, connection: Connection) -> Self {
            self.transport.connection = connection;
            self
        }

        /// Allows a security layer even inside TLS that the driver has started.
        /// [`Connection::with_layer_support`] allows one outside.
        pub fn layer_inside_tls(mut self) -> Self {
            self.transport.layer_inside_tls = true;
            self
        }

        /// Sets how long an async driver waits for the peer at a time. The default is one minute.
        pub fn idle_timeout(mut self, limit: Duration) -> Self {
            self.transport.idle_timeout = limit;
            self
        }

        /// Sets how long a driver may take to connect, to log in or to accept a login, callbacks
        /// included. The default is three minutes.
        pub fn total_timeout(mut self, limit: Duration) -> Self {
            self.transport.total_timeout = limit;
            self
        }
    };
}

pub(super) use transport_setters;
