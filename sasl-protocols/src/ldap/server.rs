//! The server's driver.

use std::io::{Read, Write};
#[cfg(feature = "tokio")]
use std::time::Duration;

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Properties, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::codec;
use super::desk::{Desk, Turn};
use super::responder::StartTls;
use super::server_bind::ServerBind;
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, Layered, Link, Runtime, ServerOptions, Wire};

/// Serves an LDAP client until it has logged in, by a SASL or a simple bind.
///
/// It also answers a search for the root DSE, StartTLS, Who am I and the anonymous simple bind,
/// which is no login. It refuses all else with `unwillingToPerform`.
///
/// # Errors
///
/// When the client leaves or is dropped, the kind is that of its last failed bind, or
/// [`Aborted`](sasl_core::ErrorKind::Aborted) if it tried none.
pub fn accept<S: Read + Write>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    run_blocking(until_login(Blocking, stream, server, options))
}

/// Like [`accept`], for tokio.
#[cfg(feature = "tokio")]
pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let (io, total) = options.setup.timing();
    Tokio::within(total, until_login(io, stream, server, options)).await
}

/// A connection whose client has logged in, from [`accept`].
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
    /// starts with the client's first byte after the bind.
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.stream
    }

    /// The [stream](Self::into_stream), and the state to pass later binds to. Give each reply's
    /// layer to [`SaslStream::replace_layer`].
    pub fn into_parts(self) -> (SaslStream<MaybeTls<S>>, ServerBind) {
        (self.stream, self.desk.bind)
    }

    /// Acts as a server that has nothing but logins to offer, until the client leaves.
    ///
    /// It answers what [`accept`] does, further binds included, but StartTLS comes too late now.
    /// Failed binds count from the start of the connection.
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
        let result = loop {
            match self.desk.attend(io, &mut wire).await {
                Ok(Turn::LoggedIn(login)) => codec::replace_layer(io, &mut wire, login.1).await?,
                end => break end.map(drop),
            }
        };
        io.close(wire.stream_mut().get_mut()).await;
        result
    }
}

async fn until_login<S>(
    io: impl Runtime<S>,
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let setup = &options.setup;
    let mut link = Link::open(io, stream, setup).await?;
    let mut desk = Desk::new(server, &link.connection, options);
    let error = loop {
        if link.can_start_tls(setup) {
            desk.starttls = StartTls::Offered;
        } else if link.wire.stream().is_tls() {
            desk.starttls = StartTls::OutOfOrder;
        }
        match desk.attend(io, &mut link.wire).await {
            Ok(Turn::StartTls) => {
                link = link.start_tls(io, setup).await?;
                desk.bind.set_connection(&link.connection);
            }
            Ok(Turn::LoggedIn(login)) => {
                let (properties, layer) = *login;
                if desk.starttls == StartTls::Offered {
                    desk.starttls = StartTls::OutOfOrder;
                }
                return Ok(Accepted {
                    stream: link.into_layered(layer),
                    properties,
                    desk,
                    #[cfg(feature = "tokio")]
                    session_timeout: options.session_timeout,
                });
            }
            Ok(Turn::Left) => break desk.no_login("the client left without logging in".into()),
            Err(error) => break error,
        }
    };
    io.close(link.wire.stream_mut()).await;
    Err(error)
}
