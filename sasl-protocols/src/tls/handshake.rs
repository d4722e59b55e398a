//! Either side's TLS, as the drivers see it.

use std::io::{Read, Write};

use sasl_core::{Connection, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::stream::MaybeTls;
#[cfg(feature = "rustls")]
use super::{client::ClientTls, server::ServerTls};

/// Without the `rustls` feature this has no values, so no driver needs to know of the feature.
#[derive(Clone, Debug)]
pub(crate) enum Tls {
    #[cfg(feature = "rustls")]
    Client(ClientTls),
    #[cfg(feature = "rustls")]
    Server(ServerTls),
}

#[cfg_attr(not(feature = "rustls"), allow(unused_variables))]
impl Tls {
    pub(crate) fn handshake<S: Read + Write>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        match *self {
            #[cfg(feature = "rustls")]
            Self::Client(ref tls) => tls.connect(stream),
            #[cfg(feature = "rustls")]
            Self::Server(ref tls) => tls.accept(stream),
        }
    }

    #[cfg(feature = "tokio")]
    pub(crate) async fn handshake_async<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        match *self {
            #[cfg(feature = "rustls")]
            Self::Client(ref tls) => tls.connect_async(stream).await,
            #[cfg(feature = "rustls")]
            Self::Server(ref tls) => tls.accept_async(stream).await,
        }
    }
}
