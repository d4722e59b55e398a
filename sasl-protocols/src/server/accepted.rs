//! A driver that serves a client until its login.

use std::io::{Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Connection, Properties, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::driver::ServerDriver;
use super::responder::Responder;
use super::server_loop::ServerLoop;
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, Runtime, ServerOptions, Transport};

/// A connection whose client has logged in, from the protocol's `accept`.
#[derive(Debug)]
pub struct Accepted<S> {
    transport: Transport<S>,
    server_loop: ServerLoop,
    properties: Properties,
}

impl<S> Accepted<S> {
    /// Who has logged in, and how.
    pub fn properties(&self) -> &Properties {
        &self.properties
    }

    /// The connection as the login saw it, with what TLS has added, such as the server's name.
    pub fn connection(&self) -> &Connection {
        &self.server_loop.offer.connection
    }

    /// The name that an SMTP client gave for itself; see [`ServerDriver::ehlo_name`].
    pub fn ehlo_name(&self) -> Option<&str> {
        self.server_loop.responder.ehlo_name()
    }

    /// The stream, for the rest of the protocol. It passes through any TLS and security layer, and
    /// starts with the client's first byte after the login.
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.transport.into_stream()
    }

    /// Goes on with a driver that hands you each command, and answers what belongs to a login.
    pub fn into_driver(self) -> ServerDriver<S> {
        ServerDriver::new(self.server_loop, self.transport)
    }

    /// Acts as a server that has nothing but logins to offer, until the client leaves.
    ///
    /// It answers IMAP's CAPABILITY, NOOP and LOGOUT, or SMTP's EHLO, HELO, NOOP, RSET and QUIT, and
    /// refuses all else, a second login included.
    pub fn serve(self) -> Result<()>
    where
        S: Read + Write,
    {
        run_blocking(self.serve_after_login(Blocking))
    }

    /// Like [`serve`](Self::serve), for tokio.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub async fn serve_async(self) -> Result<()>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        self.serve_after_login(Tokio).await
    }

    async fn serve_after_login(mut self, runtime: impl Runtime<S>) -> Result<()> {
        let mut transport = self.transport;
        loop {
            let event = self.server_loop.next_event(runtime, transport, false);
            match event.await? {
                Some((open, _)) => transport = open,
                None => return Ok(()),
            }
        }
    }

    pub(crate) fn into_stream_and_responder(self) -> (SaslStream<MaybeTls<S>>, Box<dyn Responder>) {
        (self.transport.into_stream(), self.server_loop.responder)
    }
}

/// Runs a new connection until its client has logged in.
pub(crate) async fn accept<S>(
    runtime: impl Runtime<S>,
    stream: S,
    server: &Server,
    options: &ServerOptions,
    responder: Box<dyn Responder>,
) -> Result<Accepted<S>> {
    let (mut server_loop, mut transport) =
        ServerLoop::open(runtime, stream, server, options, responder).await?;
    loop {
        if let Some(properties) = server_loop.responder.properties().cloned() {
            return Ok(Accepted {
                transport,
                server_loop,
                properties,
            });
        }
        match server_loop.next_event(runtime, transport, false).await? {
            Some((open, _)) => transport = open,
            None => return Err(server_loop.no_login("the client left without logging in".into())),
        }
    }
}
