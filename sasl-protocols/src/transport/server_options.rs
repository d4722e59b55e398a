//! The settings of a server's driver.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use sasl_core::{Connection, Result};

use super::config::{TransportConfig, transport_setters};
#[cfg(feature = "rustls-no-provider")]
use {
    super::config::TlsStart,
    crate::tls::{ServerTls, Tls},
};

/// How a server's driver treats a connection. It is cheap to clone.
///
/// By default there is no TLS and no security layer.
///
/// # Time limits
///
/// The async drivers keep all the limits, and need a runtime with timers. A blocking driver starts
/// no read or write after the [total](Self::total_timeout) limit, but can't interrupt one that has
/// begun, so also call [`set_read_timeout`] and `set_write_timeout` on the socket.
///
/// # Your own text
///
/// Nothing that you give for a greeting or a capability can end its line or add a word that the
/// driver is in charge of. A character that the protocol has no place for is sent as `?`.
///
/// Needs the feature `imap`, `smtp`, `ldap`, `rustls` or `rustls-no-provider`.
///
/// [`set_read_timeout`]: std::net::TcpStream::set_read_timeout
#[derive(Clone, Debug)]
#[must_use]
pub struct ServerOptions {
    pub(crate) transport: TransportConfig,
    pub(crate) max_failures: u32,
    pub(crate) max_commands: u32,
    pub(crate) max_command_len: Option<usize>,
    pub(crate) session_timeout: Duration,
    pub(crate) announcements: Arc<Announcements>,
    after_tls: Option<AfterTls>,
}

/// What the application says of itself, as it gave it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Announcements {
    pub(crate) greeting: Option<String>,
    pub(crate) imap_capabilities: Vec<String>,
    pub(crate) ehlo_keywords: Vec<String>,
    pub(crate) root_dse: Vec<(String, Vec<Vec<u8>>)>,
}

#[derive(Clone)]
struct AfterTls(Arc<AssertUnwindSafe<Box<ChooseConnection>>>);

type ChooseConnection = dyn Fn(Connection) -> Result<Connection> + Send + Sync;

impl ServerOptions {
    /// The default options.
    pub fn new() -> Self {
        Self {
            transport: TransportConfig::default(),
            max_failures: 10,
            max_commands: 100,
            max_command_len: None,
            session_timeout: Duration::from_secs(30 * 60),
            announcements: Arc::default(),
            after_tls: None,
        }
    }

    /// Opens with a TLS handshake, as `imaps`, `smtps` and `ldaps` do.
    ///
    /// Needs the feature `rustls` or `rustls-no-provider`.
    #[cfg(feature = "rustls-no-provider")]
    pub fn implicit_tls(mut self, tls: ServerTls) -> Self {
        self.transport.tls = Some((TlsStart::Implicit, Tls::Server(tls)));
        self
    }

    /// Offers STARTTLS. To insist on it, set the server's [`Policy::min_ssf`].
    ///
    /// Needs the feature `rustls` or `rustls-no-provider`.
    ///
    /// [`Policy::min_ssf`]: sasl_core::Policy::min_ssf
    #[cfg(feature = "rustls-no-provider")]
    pub fn starttls(mut self, tls: ServerTls) -> Self {
        self.transport.tls = Some((TlsStart::OnRequest, Tls::Server(tls)));
        self
    }

    /// Lets you add to the connection after the driver's TLS handshake, before any mechanism is
    /// offered on it. This is where to choose a tenant by [`Connection::server_name`], which is
    /// whatever the client asked for. An error drops the client.
    ///
    /// The closure runs in the driver's task, so it must not block an async one.
    #[doc(alias = "sni")]
    pub fn after_tls(
        mut self,
        choose: impl Fn(Connection) -> Result<Connection> + Send + Sync + 'static,
    ) -> Self {
        self.after_tls = Some(AfterTls(Arc::new(AssertUnwindSafe(Box::new(choose)))));
        self
    }

    /// Sets the words of the greeting, in place of IMAP's `Ready` or SMTP's `ESMTP`. The driver
    /// puts the capabilities or the host's name before them. LDAP has no greeting.
    pub fn greeting(mut self, text: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.announcements).greeting = Some(text.into());
        self
    }

    /// Adds IMAP capabilities, such as `ID`, `IDLE` or `LITERAL+`. `STARTTLS`, `LOGINDISABLED` and
    /// `AUTH=` are the driver's, and are left out.
    ///
    /// Needs the feature `imap`.
    #[cfg(feature = "imap")]
    pub fn imap_capabilities(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        let own = &mut Arc::make_mut(&mut self.announcements).imap_capabilities;
        own.extend(names.into_iter().map(Into::into));
        self
    }

    /// Adds lines to the reply to EHLO, such as `8BITMIME` or `SIZE 10240000`. `STARTTLS` and `AUTH`
    /// are the driver's, and are left out.
    ///
    /// Needs the feature `smtp`.
    #[cfg(feature = "smtp")]
    pub fn ehlo_keywords(mut self, lines: impl IntoIterator<Item: Into<String>>) -> Self {
        let own = &mut Arc::make_mut(&mut self.announcements).ehlo_keywords;
        own.extend(lines.into_iter().map(Into::into));
        self
    }

    /// Adds values to an attribute of LDAP's root DSE, such as `namingContexts`. Clients get it
    /// when they ask for it by name or with `+`. `supportedSASLMechanisms` is the driver's, and is
    /// left out.
    ///
    /// Needs the feature `ldap`.
    #[cfg(feature = "ldap")]
    pub fn root_dse_attribute(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item: AsRef<[u8]>>,
    ) -> Self {
        let values = values.into_iter().map(|value| value.as_ref().to_vec());
        let own = &mut Arc::make_mut(&mut self.announcements).root_dse;
        own.push((name.into(), values.collect()));
        self
    }

    /// Closes a connection at this many failed logins. The default is 10.
    pub fn max_failures(mut self, count: u32) -> Self {
        self.max_failures = count;
        self
    }

    /// Closes a connection after this many commands without a login. The default is 100. SMTP
    /// commands and LDAP requests that the application takes do not count.
    pub fn max_commands(mut self, count: u32) -> Self {
        self.max_commands = count;
        self
    }

    /// Sets the longest line or LDAP request, in bytes, that the driver reads from a client who has
    /// logged in. Until then, and by default, there is room for the longest
    /// [SASL message](sasl_core::Limits::message_len).
    pub fn max_command_len(mut self, len: usize) -> Self {
        self.max_command_len = Some(len);
        self
    }

    /// Sets how long a client that has logged in may stay silent, while an async driver serves
    /// it. The default is 30 minutes.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub fn session_timeout(mut self, limit: Duration) -> Self {
        self.session_timeout = limit;
        self
    }

    transport_setters!();

    pub(crate) fn run_after_tls(&self, connection: Connection) -> Result<Connection> {
        match &self.after_tls {
            Some(AfterTls(choose)) => choose.0(connection),
            None => Ok(connection),
        }
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for AfterTls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
