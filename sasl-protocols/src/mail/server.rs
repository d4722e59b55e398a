//! The server's driver.

use std::io::{Read, Write};
#[cfg(feature = "tokio")]
use std::time::Duration;

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Error, ErrorKind, Properties, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::desk::{Desk, Turn};
use super::dialect::{Action, Offer, ServerDialect};
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, Layered, Link, Runtime, ServerOptions, Wire};

/// A connection whose client has logged in, from the protocol's `accept`.
#[derive(Debug)]
pub struct Accepted<S> {
    stream: Layered<S>,
    properties: Properties,
    desk: Desk,
    #[cfg(feature = "tokio")]
    session_timeout: Duration,
}

impl<S> Accepted<S> {
    /// Who has logged in, and how.
    pub fn properties(&self) -> &Properties {
        &self.properties
    }

    /// The stream, for the rest of the protocol. It passes through any TLS and security layer, and
    /// starts with the client's first byte after the login.
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.stream
    }

    /// Acts as a server that has nothing but logins to offer, until the client leaves.
    ///
    /// It answers IMAP's CAPABILITY, NOOP and LOGOUT, or SMTP's EHLO, HELO, NOOP, RSET and QUIT. It
    /// refuses all else, a second login included.
    pub fn serve(self) -> Result<()>
    where
        S: Read + Write,
    {
        run_blocking(self.linger(Blocking))
    }

    /// Like [`serve`](Self::serve), for tokio.
    #[cfg(feature = "tokio")]
    pub async fn serve_async(self) -> Result<()>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let io = Tokio(self.session_timeout);
        self.linger(io).await
    }

    async fn linger(mut self, io: impl Runtime<S>) -> Result<()> {
        let mut wire = Wire::new(self.stream);
        while let Some(command) = self.desk.next_line(io, &mut wire).await? {
            match self.desk.decide(&command) {
                Action::Reply(reply) => wire.write(io, reply.as_bytes()).await?,
                Action::Close(reply) => {
                    wire.write(io, reply.as_bytes()).await?;
                    break;
                }
                _ => return Err(Error::new(ErrorKind::Protocol, "a second login began")),
            }
        }
        io.close(wire.stream_mut().get_mut()).await;
        Ok(())
    }
}

/// Runs a new connection until its client has logged in.
pub(crate) async fn accept<S>(
    io: impl Runtime<S>,
    stream: S,
    server: &Server,
    options: &ServerOptions,
    dialect: Box<dyn ServerDialect>,
) -> Result<Accepted<S>> {
    let setup = &options.setup;
    let mut link = Link::open(io, stream, setup).await?;
    let offer = Offer {
        server: server.clone(),
        connection: link.connection.clone(),
        starttls: link.can_start_tls(setup),
        logged_in: false,
    };
    let mut desk = Desk::new(dialect, offer);
    link.wire.write(io, desk.greeting().as_bytes()).await?;

    loop {
        match desk.attend(io, &mut link.wire, options).await {
            Ok(Turn::StartTls) => {
                link = link.start_tls(io, setup).await?;
                desk.offer.connection = link.connection.clone();
                desk.offer.starttls = false;
            }
            Ok(Turn::LoggedIn(login)) => {
                desk.offer.logged_in = true;
                desk.offer.starttls = false;
                return Ok(Accepted {
                    stream: link.into_layered(login.layer),
                    properties: login.properties,
                    desk,
                    #[cfg(feature = "tokio")]
                    session_timeout: options.session_timeout,
                });
            }
            Err(error) => {
                io.close(link.wire.stream_mut()).await;
                return Err(error);
            }
        }
    }
}
