//! The client's driver.

use std::fmt;
use std::io::{Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::mechanism::is_mechanism_name;
use sasl_core::task::run_blocking;
use sasl_core::{Client, ClientSession, Connection, Error, ErrorKind, Limits, Properties, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::client_exchange::{ClientAction, ClientExchange, MAX_REPLY_LINES, endless_reply};
use super::line::max_line_len;
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, Io, Layered, Link, Runtime, Setup, Wire};

/// How many of a server's mechanisms are kept.
const MAX_MECHANISMS: usize = 256;

/// A connection to a server that is ready for a login, from the protocol's `connect`.
#[derive(Debug)]
pub struct Greeted<S> {
    link: Link<S>,
    talk: Talk,
}

impl<S> Greeted<S> {
    /// The mechanisms that the server offers, in upper case and in its order.
    pub fn mechanisms(&self) -> &[String] {
        &self.talk.capabilities.mechanisms
    }

    /// The connection as a login would see it, with what TLS has added.
    pub fn connection(&self) -> &Connection {
        &self.link.connection
    }

    /// Logs in with the best mechanism that both sides have.
    ///
    /// # Errors
    ///
    /// The server's refusal with its text, or this side's own failure. The stream is dropped.
    pub fn login(self, client: &Client) -> Result<LoggedIn<S>>
    where
        S: Read + Write,
    {
        run_blocking(self.authenticate(Blocking, client))
    }

    /// Like [`login`](Self::login), for tokio.
    #[cfg(feature = "tokio")]
    pub async fn login_async(self, client: &Client) -> Result<LoggedIn<S>>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let (io, total) = self.talk.setup.timing();
        Tokio::within(total, self.authenticate(io, client)).await
    }

    async fn authenticate(self, io: impl Runtime<S>, client: &Client) -> Result<LoggedIn<S>> {
        let Self { mut link, mut talk } = self;
        let offer = &talk.capabilities;
        let session = client.session_async(&link.connection, &offer.mechanisms);
        let mut exchange = talk.dialect.exchange(session.await?, offer);

        let result = converse(io, &mut link.wire, &mut exchange, client.limits()).await;
        result.map_err(|error| exchange.fail(error))?;

        let mut session = exchange.into_session();
        Ok(LoggedIn {
            wire: Wire::without_read_ahead(link.into_layered(session.take_layer())),
            properties: session.properties().clone(),
            talk,
        })
    }
}

/// A connection on which the client has logged in.
#[derive(Debug)]
pub struct LoggedIn<S> {
    wire: Wire<Layered<S>>,
    properties: Properties,
    talk: Talk,
}

impl<S> LoggedIn<S> {
    /// What the login used and established.
    pub fn properties(&self) -> &Properties {
        &self.properties
    }

    /// The stream, for the rest of the protocol. It passes through any TLS and security layer, and
    /// starts right after the last reply that was read here.
    ///
    /// An SMTP client with a security layer must send EHLO again (RFC 4954 section 4).
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.wire.into_parts().0
    }

    async fn leave(mut self, io: impl Runtime<S>) -> Result<()> {
        self.talk.ask(io, &mut self.wire, Command::Logout).await?;
        io.close(self.wire.stream_mut().get_mut()).await;
        Ok(())
    }
}

impl<S: Read + Write> LoggedIn<S> {
    /// Sends NOOP and waits for the answer, which shows that the connection and its layer work.
    pub fn noop(&mut self) -> Result<()> {
        run_blocking(self.talk.ask(Blocking, &mut self.wire, Command::Noop))
    }

    /// Takes leave of the server with LOGOUT or QUIT.
    pub fn logout(self) -> Result<()> {
        run_blocking(self.leave(Blocking))
    }
}

#[cfg(feature = "tokio")]
impl<S: AsyncRead + AsyncWrite + Unpin> LoggedIn<S> {
    /// Like [`noop`](Self::noop), for tokio.
    pub async fn noop_async(&mut self) -> Result<()> {
        let (io, total) = self.talk.setup.timing();
        Tokio::within(total, self.talk.ask(io, &mut self.wire, Command::Noop)).await
    }

    /// Like [`logout`](Self::logout), for tokio.
    pub async fn logout_async(self) -> Result<()> {
        let (io, total) = self.talk.setup.timing();
        Tokio::within(total, self.leave(io)).await
    }
}

/// One protocol's words for what a client does around a login.
pub(crate) trait ClientDialect: fmt::Debug + Send + Sync {
    fn awaits_greeting(&self) -> bool {
        true
    }

    /// The line to send, which is empty for [`Command::Greeting`].
    fn request(&mut self, command: Command) -> String;

    /// Takes a line of the reply, and tells whether it was the last. A refusal is an error.
    fn reply(&mut self, command: Command, line: &[u8], offer: &mut Capabilities) -> Result<bool>;

    fn exchange(&mut self, session: Box<dyn ClientSession>, offer: &Capabilities)
    -> ClientExchange;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Greeting,
    Capabilities,
    StartTls,
    Noop,
    Logout,
}

/// What a server has said of itself.
#[derive(Debug, Default)]
pub(crate) struct Capabilities {
    pub(crate) known: bool,
    pub(crate) starttls: bool,
    #[cfg(feature = "imap")]
    pub(crate) initial_response: bool,
    pub(crate) mechanisms: Vec<String>,
}

impl Capabilities {
    /// Keeps a name if it is valid (RFC 4422 section 3.1), and so safe to print.
    pub(crate) fn add_mechanism(&mut self, name: &[u8]) {
        let name = String::from_utf8_lossy(name).to_ascii_uppercase();
        let has_room = self.mechanisms.len() < MAX_MECHANISMS;
        if has_room && is_mechanism_name(&name) && !self.mechanisms.contains(&name) {
            self.mechanisms.push(name);
        }
    }
}

/// Takes a new connection to the point of a login.
pub(crate) async fn connect<S>(
    io: impl Runtime<S>,
    stream: S,
    setup: &Setup,
    dialect: Box<dyn ClientDialect>,
) -> Result<Greeted<S>> {
    let mut link = Link::open(io, stream, setup).await?;
    let mut talk = Talk {
        dialect,
        capabilities: Capabilities::default(),
        #[cfg(feature = "tokio")]
        setup: setup.clone(),
    };
    if talk.dialect.awaits_greeting() {
        talk.ask(io, &mut link.wire, Command::Greeting).await?;
    }
    if !talk.capabilities.known {
        talk.ask(io, &mut link.wire, Command::Capabilities).await?;
    }
    if link.can_start_tls(setup) {
        if !talk.capabilities.starttls {
            let text = "the server does not offer STARTTLS; try its port for implicit TLS";
            return Err(Error::new(ErrorKind::EncryptionRequired, text));
        }
        talk.ask(io, &mut link.wire, Command::StartTls).await?;
        link = link.start_tls(io, setup).await?;
        // Anyone could have written what was read before (RFC 3207 section 4.2).
        talk.capabilities = Capabilities::default();
        talk.ask(io, &mut link.wire, Command::Capabilities).await?;
    }
    Ok(Greeted { link, talk })
}

/// The client's state apart from its stream.
#[derive(Debug)]
struct Talk {
    dialect: Box<dyn ClientDialect>,
    capabilities: Capabilities,
    #[cfg(feature = "tokio")]
    setup: Setup,
}

impl Talk {
    async fn ask<T>(&mut self, io: impl Io<T>, wire: &mut Wire<T>, command: Command) -> Result<()> {
        let request = self.dialect.request(command);
        wire.write(io, request.as_bytes()).await?;
        for _ in 0..MAX_REPLY_LINES {
            let line = wire.read_line(io, max_line_len(&Limits::new())).await?;
            if self.dialect.reply(command, &line, &mut self.capabilities)? {
                return Ok(());
            }
        }
        Err(endless_reply())
    }
}

async fn converse<T>(
    io: impl Io<T>,
    wire: &mut Wire<T>,
    exchange: &mut ClientExchange,
    limits: &Limits,
) -> Result<()> {
    wire.write(io, &exchange.start()?).await?;
    loop {
        let line = wire.read_line(io, max_line_len(limits)).await?;
        match exchange.step_async(&line).await? {
            ClientAction::Send(line) => wire.write(io, &line).await?,
            ClientAction::Receive => {}
            ClientAction::Success => return Ok(()),
        }
    }
}
