//! A connection on its way to a login.

use sasl_core::layer::{SaslStream, SecurityLayer};
use sasl_core::{Connection, Error, ErrorKind, Result};

use super::io::Runtime;
use super::options::Setup;
use super::wire::Wire;
use crate::tls::{MaybeTls, Tls};

/// The caller's stream after a login.
pub(crate) type Layered<S> = SaslStream<MaybeTls<S>>;

/// A stream and the description that is true of it now.
#[derive(Debug)]
pub(crate) struct Link<S> {
    pub(crate) wire: Wire<MaybeTls<S>>,
    pub(crate) connection: Connection,
}

impl<S> Link<S> {
    /// Takes a new connection, and runs the handshake if TLS is implicit.
    pub(crate) async fn open(io: impl Runtime<S>, stream: S, setup: &Setup) -> Result<Self> {
        match setup.implicit_tls() {
            Some(tls) => Self::secure(io, stream, tls, setup).await,
            None => Ok(Self {
                wire: Wire::new(MaybeTls::bare(stream)),
                connection: setup.connection.clone(),
            }),
        }
    }

    /// Whether STARTTLS is set up and has not been used.
    pub(crate) fn can_start_tls(&self, setup: &Setup) -> bool {
        setup.starttls().is_some() && !self.wire.stream().is_tls()
    }

    /// Runs the handshake, once the two sides have agreed to STARTTLS.
    pub(crate) async fn start_tls(self, io: impl Runtime<S>, setup: &Setup) -> Result<Self> {
        // Anyone on the path could have put these here, to be read as if TLS had carried them.
        if !self.wire.buffered().is_empty() {
            let text = "unprotected data follows STARTTLS; someone may be tampering with the \
                        connection";
            return Err(Error::new(ErrorKind::Protocol, text));
        }
        let (stream, _) = self.wire.into_parts();
        match (stream.into_bare(), setup.starttls()) {
            (Some(stream), Some(tls)) => Self::secure(io, stream, tls, setup).await,
            _ => Err(Error::new(
                ErrorKind::Misuse,
                "STARTTLS is not set up, or TLS is on already",
            )),
        }
    }

    /// Puts the layer, if any, at the first byte after the reply that reported success.
    pub(crate) fn into_layered(self, layer: Option<SecurityLayer>) -> Layered<S> {
        let (stream, buffered) = self.wire.into_parts();
        SaslStream::new(stream, layer, buffered)
    }

    async fn secure(io: impl Runtime<S>, stream: S, tls: &Tls, setup: &Setup) -> Result<Self> {
        let (stream, mut connection) = io.handshake(tls, stream).await?;
        let before = &setup.connection;
        if let Some(host) = before.host() {
            connection = connection.with_host(host);
        }
        if let (Some(local), Some(peer)) = (before.local_addr(), before.peer_addr()) {
            connection = connection.with_addresses(local, peer);
        }
        if let Some(name) = before.chosen_binding() {
            connection = connection.with_chosen_binding(name);
        }
        if setup.layer_inside_tls {
            connection = connection.with_layer_support();
        }
        let wire = Wire::new(stream);
        Ok(Self { wire, connection })
    }
}
