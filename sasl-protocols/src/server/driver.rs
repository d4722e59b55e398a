//! A driver that shares its connection with the application.

use std::io::{Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Connection, Error, ErrorKind, Message, Properties, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::responder::Responder;
use super::server_loop::ServerLoop;
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, Runtime, ServerOptions, Transport, closed};

/// A server's connection on which the driver answers what belongs to a login, and you answer the
/// rest, whether the client has logged in or not. Get one from a protocol's `greet`.
///
/// Call [`next_event`](Self::next_event) in a loop. When it reports a command, either take the
/// command and answer it, or leave it, and the driver refuses it. Check
/// [`properties`](Self::properties) for every command that needs a login. TLS, any security layer
/// and the count of failed logins last for the whole connection.
///
/// ```no_run
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
/// # #[cfg(feature = "imap")] {
/// use saslkit::{Result, Server, ServerEvent, ServerOptions, imap};
///
/// fn serve(stream: std::net::TcpStream, server: &Server) -> Result<()> {
///     let options = ServerOptions::new().imap_capabilities(["ID"]);
///     let mut driver = imap::greet(stream, server, &options)?;
///     while let Some(event) = driver.next_event()? {
///         let line = String::from_utf8_lossy(driver.command()).into_owned();
///         match (event, line.trim_end().split_once(' ')) {
///             (ServerEvent::Command, Some((tag, "ID NIL"))) => {
///                 driver.take_command();
///                 driver.send(format!("* ID NIL\r\n{tag} OK Done\r\n"))?;
///             }
///             (ServerEvent::LoggedIn, _) => println!("{:?}", driver.properties()),
///             _ => {}
///         }
///     }
///     Ok(())
/// }
/// # }
/// ```
///
/// Needs the feature `imap`, `smtp` or `ldap`.
#[derive(Debug)]
pub struct ServerDriver<S> {
    server_loop: ServerLoop,
    /// `None` once the connection has ended, and while the loop has it.
    transport: Option<Transport<S>>,
}

/// Why [`ServerDriver::next_event`] has returned.
///
/// Needs the feature `imap`, `smtp` or `ldap`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerEvent {
    /// A [command](ServerDriver::command) is waiting for you, unread.
    Command,
    /// The client has logged in, and has been told so. An LDAP client may do so more than once.
    LoggedIn,
    /// Forget what the client has said so far, such as an open mail transaction. TLS has started,
    /// an SMTP client has sent EHLO, HELO or RSET, or an LDAP client has lost its login by starting
    /// another bind.
    Reset,
}

/// Takes a new connection, and greets its client.
pub(crate) async fn greet<S>(
    runtime: impl Runtime<S>,
    stream: S,
    server: &Server,
    options: &ServerOptions,
    responder: Box<dyn Responder>,
) -> Result<ServerDriver<S>> {
    let opened = ServerLoop::open(runtime, stream, server, options, responder).await;
    opened.map(|(server_loop, transport)| ServerDriver::new(server_loop, transport))
}

impl<S> ServerDriver<S> {
    pub(super) fn new(server_loop: ServerLoop, transport: Transport<S>) -> Self {
        Self {
            server_loop,
            transport: Some(transport),
        }
    }

    /// The login that is in effect now, if any. After the ANONYMOUS mechanism there is one, but it
    /// has no [identity](Properties::identity).
    pub fn properties(&self) -> Option<&Properties> {
        self.transport.as_ref()?;
        self.server_loop.responder.properties()
    }

    /// The connection as it is now, with what TLS has added, such as the server's name.
    pub fn connection(&self) -> &Connection {
        &self.server_loop.offer.connection
    }

    /// The name that an SMTP client gave in its last EHLO or HELO, which nothing has verified.
    /// STARTTLS clears it. It is at most 255 characters of printable ASCII, with `?` for any other.
    pub fn ehlo_name(&self) -> Option<&str> {
        self.server_loop.responder.ehlo_name()
    }

    /// Says whether an SMTP mail transaction is open. While one is, the driver refuses AUTH (RFC
    /// 4954 section 4). [`Reset`](ServerEvent::Reset) ends it.
    pub fn set_in_transaction(&mut self, open: bool) {
        self.server_loop.offer.in_transaction = open;
    }

    /// Shows the waiting command without taking it: its first line with the line ending, or a whole
    /// LDAP message. It is empty when none is waiting.
    pub fn command(&self) -> &[u8] {
        match (&self.transport, self.server_loop.waiting_command) {
            (Some(transport), Some(len)) => &transport.buffered()[..len],
            _ => &[],
        }
    }

    /// Takes the waiting [command](Self::command), which you must then answer. Any IMAP literal
    /// that it announces is yours to read from the [stream](Self::stream).
    pub fn take_command(&mut self) -> Message {
        match (&mut self.transport, self.server_loop.take_command()) {
            (Some(transport), Some(len)) => transport.take(len),
            _ => Message::default(),
        }
    }

    /// Lends the stream, which passes through any TLS and security layer, and has no time limit.
    /// It starts with the waiting command, which now counts as taken, so read that.
    ///
    /// If you read beyond what you use, as a `BufReader` does, give the rest to
    /// [`unread`](Self::unread) before the next event.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) when the connection has ended.
    pub fn stream(&mut self) -> Result<&mut SaslStream<MaybeTls<S>>> {
        self.server_loop.take_command();
        Ok(self.transport.as_mut().ok_or_else(ended)?.stream())
    }

    /// Puts back bytes that you have read and not used, so that they come next.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) when the connection has ended.
    pub fn unread(&mut self, bytes: &[u8]) -> Result<()> {
        self.stream()?.replace_layer(None, bytes.to_vec())
    }

    /// The [stream](Self::stream), for good.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) when the connection has ended.
    pub fn into_stream(self) -> Result<SaslStream<MaybeTls<S>>> {
        self.transport.map(Transport::into_stream).ok_or_else(ended)
    }

    async fn serve(&mut self, runtime: impl Runtime<S>) -> Result<Option<ServerEvent>> {
        let transport = self.transport.take().ok_or_else(ended)?;
        let event = self.server_loop.next_event(runtime, transport, true);
        let (transport, event) = event.await?.unzip();
        self.transport = transport;
        Ok(event)
    }

    async fn write(&mut self, runtime: impl Runtime<S>, bytes: &[u8]) -> Result<()> {
        self.timed_transport()?.write(runtime, bytes).await
    }

    async fn read(&mut self, runtime: impl Runtime<S>) -> Result<Message> {
        self.server_loop.take_command();
        let framing = self.server_loop.framing();
        let message = self.timed_transport()?.read(runtime, framing).await?;
        message.ok_or_else(closed)
    }

    fn timed_transport(&mut self) -> Result<&mut Transport<S>> {
        let transport = self.transport.as_mut().ok_or_else(ended)?;
        transport.limits = self.server_loop.limits_from_now();
        Ok(transport)
    }
}

impl<S: Read + Write> ServerDriver<S> {
    /// Serves the client until there is something for you, or `None` when the client has left. It
    /// first refuses a command that you have not taken.
    ///
    /// # Errors
    ///
    /// When the connection breaks, or the client is dropped at a limit. The stream is closed.
    pub fn next_event(&mut self) -> Result<Option<ServerEvent>> {
        run_blocking(self.serve(Blocking))
    }

    /// Writes your answer as it is, and flushes it, within the time limits.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        run_blocking(self.write(Blocking, bytes.as_ref()))
    }

    /// Reads the next line with its line ending, or the next LDAP message, and does not look at it.
    /// This is for what follows a command, such as SMTP's DATA. The limits on time and length apply.
    pub fn receive(&mut self) -> Result<Message> {
        run_blocking(self.read(Blocking))
    }
}

#[cfg(feature = "tokio")]
impl<S: AsyncRead + AsyncWrite + Unpin> ServerDriver<S> {
    /// Like [`next_event`](Self::next_event), for tokio. Dropping its future ends the connection.
    ///
    /// Needs the feature `tokio`.
    pub async fn next_event_async(&mut self) -> Result<Option<ServerEvent>> {
        self.serve(Tokio).await
    }

    /// Like [`send`](Self::send), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn send_async(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write(Tokio, bytes.as_ref()).await
    }

    /// Like [`receive`](Self::receive), for tokio. Dropping its future loses no input.
    ///
    /// Needs the feature `tokio`.
    pub async fn receive_async(&mut self) -> Result<Message> {
        self.read(Tokio).await
    }
}

fn ended() -> Error {
    Error::new(ErrorKind::Io, "the connection has ended")
}
