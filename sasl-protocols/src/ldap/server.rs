//! The server's driver.

use std::any::Any;
use std::io::{Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Connection, Properties, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::responder::LdapResponder;
use super::server_bind::ServerBind;
use crate::server::{self, ServerDriver};
use crate::tls::MaybeTls;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ServerOptions};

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
    let responder = LdapResponder::boxed(server, options);
    let shared = run_blocking(server::accept(Blocking, stream, server, options, responder))?;
    Ok(Accepted { shared })
}

/// Like [`accept`], for tokio.
///
/// Needs the feature `tokio`.
#[cfg(feature = "tokio")]
pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let responder = LdapResponder::boxed(server, options);
    let shared = server::accept(Tokio, stream, server, options, responder).await?;
    Ok(Accepted { shared })
}

/// Takes an LDAP client, for a server that has a directory to search, with a login or without.
///
/// The driver answers binds, unbinds, StartTLS, Who am I and a search for the root DSE. It hands
/// over all other requests, each as a whole `LDAPMessage` in BER.
pub fn greet<S: Read + Write>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<ServerDriver<S>> {
    let responder = LdapResponder::boxed(server, options);
    run_blocking(server::greet(Blocking, stream, server, options, responder))
}

/// Like [`greet`], for tokio.
///
/// Needs the feature `tokio`.
#[cfg(feature = "tokio")]
pub async fn greet_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<ServerDriver<S>> {
    let responder = LdapResponder::boxed(server, options);
    server::greet(Tokio, stream, server, options, responder).await
}

/// A connection whose client has logged in, from [`accept`].
// It only wraps the type of the other protocols, to add `into_parts`.
#[derive(Debug)]
pub struct Accepted<S> {
    shared: server::Accepted<S>,
}

impl<S> Accepted<S> {
    /// Who has logged in, and how.
    pub fn properties(&self) -> &Properties {
        self.shared.properties()
    }

    /// The connection as the login saw it, with what TLS has added, such as the server's name.
    pub fn connection(&self) -> &Connection {
        self.shared.connection()
    }

    /// The stream, for the rest of the protocol. It passes through any TLS and security layer, and
    /// starts with the client's first byte after the bind.
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.shared.into_stream()
    }

    /// Goes on with a driver that hands you each request, and answers later binds.
    pub fn into_driver(self) -> ServerDriver<S> {
        self.shared.into_driver()
    }

    /// The [stream](Self::into_stream), and the state to pass later binds to. Give each reply's
    /// layer to [`SaslStream::replace_layer`].
    pub fn into_parts(self) -> (SaslStream<MaybeTls<S>>, ServerBind) {
        let (stream, responder) = self.shared.into_stream_and_responder();
        let responder: Box<dyn Any> = responder;
        let responder = responder.downcast::<LdapResponder>();
        let responder = responder.expect("only LDAP's `accept` makes this type");
        (stream, responder.bind)
    }

    /// Acts as a server that has nothing but logins to offer, until the client leaves.
    ///
    /// It answers what [`accept`] does, further binds included, but StartTLS comes too late now.
    /// Failed binds count from the start of the connection.
    pub fn serve(self) -> Result<()>
    where
        S: Read + Write,
    {
        self.shared.serve()
    }

    /// Like [`serve`](Self::serve), for tokio.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub async fn serve_async(self) -> Result<()>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        self.shared.serve_async().await
    }
}
