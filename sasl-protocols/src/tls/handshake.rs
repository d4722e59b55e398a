//! Either side's TLS, as the drivers see it.

use std::io::{Read, Write};
use std::time::Instant;

use sasl_core::{Connection, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::stream::MaybeTls;
#[cfg(feature = "rustls-no-provider")]
use super::{client::ClientTls, server::ServerTls};

/// Without rustls this has no values, so no driver needs to know of the features.
#[derive(Clone, Debug)]
pub(crate) enum Tls {
    #[cfg(feature = "rustls-no-provider")]
    Client(ClientTls),
    #[cfg(feature = "rustls-no-provider")]
    Server(ServerTls),
}

#[cfg_attr(not(feature = "rustls-no-provider"), allow(unused_variables))]
impl Tls {
    /// The deadline is for the handshake alone: the stream that it gives has none.
    pub(crate) fn handshake_until<S: Read + Write>(
        &self,
        stream: S,
        deadline: Option<Instant>,
    ) -> Result<(MaybeTls<S>, Connection)> {
        match *self {
            #[cfg(feature = "rustls-no-provider")]
            Self::Client(ref tls) => tls.connect_until(stream, deadline),
            #[cfg(feature = "rustls-no-provider")]
            Self::Server(ref tls) => tls.accept_until(stream, deadline),
        }
    }

    #[cfg(feature = "tokio")]
    pub(crate) async fn handshake_async<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        match *self {
            #[cfg(feature = "rustls-no-provider")]
            Self::Client(ref tls) => tls.connect_async(stream).await,
            #[cfg(feature = "rustls-no-provider")]
            Self::Server(ref tls) => tls.accept_async(stream).await,
        }
    }
}
