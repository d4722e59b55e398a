//! The client's driver, up to its first bind.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{Client, Connection, PlaintextPolicy, Result, Secret};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::control::Control;
use super::directory::Directory;
use super::logged_in::LoggedIn;
use super::search::Entry;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ClientOptions};

/// Starts TLS if the options say so, and then reads an LDAP server's root DSE.
///
/// # Errors
///
/// [`EncryptionRequired`](sasl_core::ErrorKind::EncryptionRequired) when StartTLS is wanted and
/// refused.
pub fn connect<S: Read + Write>(stream: S, options: &ClientOptions) -> Result<Greeted<S>> {
    run_blocking(Directory::open(Blocking, stream, options)).map(Greeted)
}

/// Like [`connect`], for tokio.
///
/// Needs the feature `tokio`.
#[cfg(feature = "tokio")]
pub async fn connect_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    options: &ClientOptions,
) -> Result<Greeted<S>> {
    Directory::open(Tokio, stream, options).await.map(Greeted)
}

/// A client's connection before its first bind: any TLS is on, and the server's root DSE has been
/// read. Get one from [`connect`].
#[doc(alias = "Connected", alias = "Unauthenticated")]
#[derive(Debug)]
pub struct Greeted<S>(Directory<S>);

impl<S> Greeted<S> {
    /// The mechanisms that the server offers, in upper case and in its order. There are none if it
    /// hides its root DSE.
    pub fn mechanisms(&self) -> &[String] {
        &self.0.mechanisms
    }

    /// What else the server says of itself, unless it hides that: `namingContexts`, `objectClass`,
    /// `supportedControl`, `supportedExtension`, `supportedFeatures`, `supportedLDAPVersion`,
    /// `vendorName` and `vendorVersion`.
    #[doc(alias = "capabilities")]
    pub fn root_dse(&self) -> Option<&Entry> {
        self.0.root_dse.as_ref()
    }

    /// The connection as a login would see it, with what TLS has added.
    pub fn connection(&self) -> &Connection {
        &self.0.connection
    }

    /// Takes these as the server's mechanisms, whatever its root DSE says.
    #[must_use]
    pub fn with_mechanisms(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let upper = names.into_iter().map(|n| n.as_ref().to_ascii_uppercase());
        self.0.mechanisms = upper.collect();
        self
    }

    /// Fills the name field of SASL binds, which a few old servers need and others ignore.
    #[must_use]
    pub fn with_bind_name(mut self, dn: impl Into<String>) -> Self {
        self.0.bind_name = dn.into();
        self
    }

    /// Adds a control to every bind request.
    #[must_use]
    pub fn with_bind_control(mut self, control: Control) -> Self {
        self.0.bind_controls.push(control);
        self
    }

    /// Sets when a simple bind may be sent. By default it takes a confidential connection. SASL
    /// binds follow their client's own policy.
    #[must_use]
    pub fn with_plaintext(mut self, policy: PlaintextPolicy) -> Self {
        self.0.plaintext = policy;
        self
    }

    /// Goes on without a bind, as to search for the entry to [bind as](LoggedIn::rebind_simple).
    /// A [`rebind`](LoggedIn::rebind) that is refused keeps the connection, for another try.
    pub fn anonymous(self) -> LoggedIn<S> {
        LoggedIn(self.0)
    }
}

impl<S: Read + Write> Greeted<S> {
    /// Binds with the best mechanism that both sides have.
    ///
    /// # Errors
    ///
    /// The server's refusal with its text and its [`ResultCode`](super::ResultCode), or this side's
    /// own failure, with the facts in a [`FailedLogin`](crate::FailedLogin). The stream is dropped.
    pub fn login(self, client: &Client) -> Result<LoggedIn<S>> {
        let mut login = self.anonymous();
        login.rebind(client).map(|()| login)
    }

    /// Binds with a name and a password, outside SASL.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login). An empty name or password is
    /// [`BadCredentials`](sasl_core::ErrorKind::BadCredentials) and is never sent, since many
    /// servers would answer with success.
    pub fn login_simple(self, dn: &str, password: impl Into<Secret>) -> Result<LoggedIn<S>> {
        let mut login = self.anonymous();
        login.rebind_simple(dn, password).map(|()| login)
    }
}

#[cfg(feature = "tokio")]
impl<S: AsyncRead + AsyncWrite + Unpin> Greeted<S> {
    /// Like [`login`](Self::login), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn login_async(self, client: &Client) -> Result<LoggedIn<S>> {
        let mut login = self.anonymous();
        login.rebind_async(client).await.map(|()| login)
    }

    /// Like [`login_simple`](Self::login_simple), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn login_simple_async(
        self,
        dn: &str,
        password: impl Into<Secret>,
    ) -> Result<LoggedIn<S>> {
        let mut login = self.anonymous();
        login.rebind_simple_async(dn, password).await?;
        Ok(login)
    }
}
