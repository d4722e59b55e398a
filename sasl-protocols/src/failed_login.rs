//! What a client's driver knows when a login fails.

use sasl_core::{Connection, Error};

use crate::server_reply::ServerReply;

/// The mechanism that properties name after a login without SASL.
pub(crate) const SIMPLE: &str = "SIMPLE";

/// The facts around a client's failed login, from which a program can tell its user what to do.
///
/// They come with the errors of the drivers' logins, and with a server's refusal to connect.
///
/// ```
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
/// use saslkit::FailedLogin;
///
/// fn advise(error: &saslkit::Error) {
///     let Some(failed) = FailedLogin::of(error) else { return };
///     for alert in failed.reply().alerts() {
///         eprintln!("the server says: {alert}");
///     }
///     if failed.is_starttls_offered() && !failed.is_tls() {
///         eprintln!("try STARTTLS");
///     }
/// }
/// ```
///
/// Needs the feature `imap`, `smtp` or `ldap`.
#[derive(Clone, Debug)]
pub struct FailedLogin {
    pub(crate) mechanism: Option<String>,
    pub(crate) offered: Vec<String>,
    pub(crate) connection: Connection,
    pub(crate) tls: bool,
    pub(crate) starttls_offered: bool,
    pub(crate) refusal: bool,
    pub(crate) reply: ServerReply,
}

impl FailedLogin {
    /// The facts that came with an error, or with one of its causes.
    pub fn of(error: &Error) -> Option<&Self> {
        error.detail()
    }

    /// The mechanism that was tried last, or `None` if no login was sent. IMAP's LOGIN command and
    /// LDAP's simple bind are `SIMPLE`.
    pub fn mechanism(&self) -> Option<&str> {
        self.mechanism.as_deref()
    }

    /// The mechanisms that the server offered, in upper case and in its order.
    pub fn offered(&self) -> &[String] {
        &self.offered
    }

    /// The connection as the login saw it.
    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    /// Whether the driver had started TLS. For TLS of your own, see the
    /// [connection](Self::connection).
    pub fn is_tls(&self) -> bool {
        self.tls
    }

    /// Whether the server's latest capabilities had STARTTLS.
    pub fn is_starttls_offered(&self) -> bool {
        self.starttls_offered
    }

    /// Whether the server said no to the login, with any code. It is false when this side gave up,
    /// or when the connection broke.
    pub fn is_refusal(&self) -> bool {
        self.refusal
    }

    /// What the server said.
    pub fn reply(&self) -> &ServerReply {
        &self.reply
    }
}
