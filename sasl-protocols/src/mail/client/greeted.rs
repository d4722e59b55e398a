//! The client's driver, up to its login.

use std::fmt;
use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{Client, Connection, Error, ErrorKind, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::dialect::{Capabilities, ClientDialect, Command};
use super::logged_in::LoggedIn;
use super::login::Login;
use super::state::ClientState;
use crate::server_reply::ServerReply;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ClientOptions, Runtime, Transport};

/// A client's connection before its login: the server has sent its greeting and its capabilities,
/// and any TLS is on. Get one from the protocol's `connect`.
#[doc(alias = "Connected", alias = "Unauthenticated")]
#[derive(Debug)]
pub struct Greeted<S> {
    transport: Transport<S>,
    state: ClientState,
}

/// Takes a new connection to the point of a login.
pub(crate) async fn connect<S>(
    runtime: impl Runtime<S>,
    stream: S,
    options: &ClientOptions,
    dialect: Box<dyn ClientDialect>,
) -> Result<Greeted<S>> {
    let config = &options.transport;
    let (mut transport, connection) = Transport::open(runtime, stream, config).await?;
    let mut state = ClientState {
        dialect,
        options: options.clone(),
        connection,
        capabilities: Capabilities::default(),
        alerts: Vec::new(),
    };
    if state.dialect.awaits_greeting() {
        state
            .ask(runtime, &mut transport, Command::Greeting)
            .await?;
    }
    if state.capabilities.all.is_empty() {
        state
            .ask(runtime, &mut transport, Command::Capabilities)
            .await?;
    }
    if transport.can_start_tls(config) {
        if !state.capabilities.has("STARTTLS") {
            let text = "the server does not offer STARTTLS; try its port for implicit TLS";
            let facts = state.facts(&transport, ServerReply::default());
            return Err(Error::new(ErrorKind::EncryptionRequired, text).with_detail(facts));
        }
        state
            .ask(runtime, &mut transport, Command::StartTls)
            .await?;
        (transport, state.connection) = transport.start_tls(runtime, config).await?;
        // Anyone could have written what was read before (RFC 3207 section 4.2).
        (state.capabilities, state.alerts) = Default::default();
        state
            .ask(runtime, &mut transport, Command::Capabilities)
            .await?;
    }
    Ok(Greeted { transport, state })
}

impl<S> Greeted<S> {
    /// The mechanisms that the server offers, in upper case and in its order.
    pub fn mechanisms(&self) -> &[String] {
        &self.state.capabilities.mechanisms
    }

    /// All of IMAP's capabilities, such as `IDLE`, or the lines of SMTP's reply to EHLO, such as
    /// `SIZE 10240000`. They are as the server wrote them, with control characters escaped.
    pub fn capabilities(&self) -> &[String] {
        &self.state.capabilities.all
    }

    /// Whether the server has a capability or an EHLO keyword, in any case.
    pub fn has_capability(&self, name: &str) -> bool {
        self.state.capabilities.has(name)
    }

    /// The last 100 IMAP [alerts](ServerReply::alerts). Those from before STARTTLS are dropped.
    pub fn alerts(&self) -> &[String] {
        &self.state.alerts
    }

    /// The connection as a login would see it, with what TLS has added.
    pub fn connection(&self) -> &Connection {
        &self.state.connection
    }

    async fn log_in(
        mut self,
        runtime: impl Runtime<S>,
        client: &Client,
    ) -> Result<LoggedIn<S>, LoginError<S>> {
        let mut login = Login::new(&mut self.transport, &mut self.state, client);
        match login.run(runtime).await {
            Ok(properties) => Ok(LoggedIn::new(self.transport, self.state, properties)),
            Err(error) => Err(LoginError {
                error,
                greeted: login.can_try_again().then(|| Box::new(self)),
            }),
        }
    }

    /// Logs in with the best mechanism that both sides have.
    ///
    /// A refusal is final, but for two faults of servers, each of which earns one more try:
    ///
    /// - An IMAP server answers `BAD` to an initial response. The next try goes without one.
    /// - A server refuses a `-PLUS` mechanism without saying that the credentials are wrong. The
    ///   next try is the same mechanism unbound, with a warning in the log. This happens only if
    ///   the client would also send PLAIN on this connection, so never when its policy requires a
    ///   binding, or its list of mechanisms leaves PLAIN out.
    ///
    /// So a callback may be asked for the password more than once.
    ///
    /// # Errors
    ///
    /// The server's refusal with its text, or this side's own failure, with the facts in a
    /// [`FailedLogin`](crate::FailedLogin). The stream is dropped.
    pub fn login(self, client: &Client) -> Result<LoggedIn<S>>
    where
        S: Read + Write,
    {
        Ok(self.try_login(client)?)
    }

    /// Like [`login`](Self::login), but the error gives the connection back if it is good for
    /// another login, as with a refreshed token.
    pub fn try_login(self, client: &Client) -> Result<LoggedIn<S>, LoginError<S>>
    where
        S: Read + Write,
    {
        let outcome = run_blocking(async { Ok(self.log_in(Blocking, client).await) });
        outcome.map_err(|error| LoginError {
            error,
            greeted: None,
        })?
    }

    /// Like [`login`](Self::login), for tokio.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub async fn login_async(self, client: &Client) -> Result<LoggedIn<S>>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        Ok(self.log_in(Tokio, client).await?)
    }

    /// Like [`try_login`](Self::try_login), for tokio.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub async fn try_login_async(self, client: &Client) -> Result<LoggedIn<S>, LoginError<S>>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        self.log_in(Tokio, client).await
    }
}

/// The error of [`Greeted::try_login`], which may still hold the connection.
pub struct LoginError<S> {
    error: Error,
    greeted: Option<Box<Greeted<S>>>,
}

impl<S> LoginError<S> {
    /// Why the login failed.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The error, and the connection for another login. There is none if the connection has ended
    /// or is out of step, or if the server claimed a success that it could not prove.
    pub fn into_parts(self) -> (Error, Option<Greeted<S>>) {
        (self.error, self.greeted.map(|greeted| *greeted))
    }
}

impl<S> From<LoginError<S>> for Error {
    fn from(failure: LoginError<S>) -> Self {
        failure.error
    }
}

impl<S> fmt::Display for LoginError<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.error, f)
    }
}

impl<S> fmt::Debug for LoginError<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.error, f)
    }
}

impl<S> std::error::Error for LoginError<S> {}
