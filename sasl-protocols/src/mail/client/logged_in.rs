//! The client's driver, after its login.

use std::io::{Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Properties, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::dialect::Command;
use super::state::ClientState;
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, Runtime, Transport};

/// A connection on which the client has logged in.
#[derive(Debug)]
pub struct LoggedIn<S> {
    transport: Transport<S>,
    state: ClientState,
    properties: Properties,
}

impl<S> LoggedIn<S> {
    pub(super) fn new(transport: Transport<S>, state: ClientState, properties: Properties) -> Self {
        Self {
            transport,
            state,
            properties,
        }
    }

    /// What the login used and established.
    pub fn properties(&self) -> &Properties {
        &self.properties
    }

    /// The [capabilities](super::Greeted::capabilities) that the server announced last. Many IMAP
    /// servers send a longer list with their OK to the login; under a security layer it is ignored.
    pub fn capabilities(&self) -> &[String] {
        &self.state.capabilities.all
    }

    /// Whether the server has a capability or an EHLO keyword, in any case.
    pub fn has_capability(&self, name: &str) -> bool {
        self.state.capabilities.has(name)
    }

    /// The last 100 IMAP [alerts](crate::ServerReply::alerts), such as that a password will expire.
    pub fn alerts(&self) -> &[String] {
        &self.state.alerts
    }

    /// The stream, for the rest of the protocol. It passes through any TLS and security layer, and
    /// starts right after the last reply that was read here.
    ///
    /// An SMTP client with a security layer must send EHLO again (RFC 4954 section 4).
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.transport.into_stream()
    }

    async fn ask(&mut self, runtime: impl Runtime<S>, command: Command) -> Result<()> {
        self.transport.limits = self.state.options.transport.limits_from_now();
        self.state.ask(runtime, &mut self.transport, command).await
    }

    async fn leave(mut self, runtime: impl Runtime<S>) -> Result<()> {
        self.ask(runtime, Command::Logout).await?;
        self.transport.close(runtime).await;
        Ok(())
    }
}

impl<S: Read + Write> LoggedIn<S> {
    /// Sends NOOP and waits for the answer, which shows that the connection and its layer work.
    pub fn noop(&mut self) -> Result<()> {
        run_blocking(self.ask(Blocking, Command::Noop))
    }

    /// Takes leave of the server with LOGOUT or QUIT.
    pub fn logout(self) -> Result<()> {
        run_blocking(self.leave(Blocking))
    }
}

#[cfg(feature = "tokio")]
impl<S: AsyncRead + AsyncWrite + Unpin> LoggedIn<S> {
    /// Like [`noop`](Self::noop), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn noop_async(&mut self) -> Result<()> {
        self.ask(Tokio, Command::Noop).await
    }

    /// Like [`logout`](Self::logout), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn logout_async(self) -> Result<()> {
        self.leave(Tokio).await
    }
}
