//! saslkit's TLS, in the form that `tokio-postgres` takes.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use sasl_core::task::BoxFuture;
use sasl_core::{Connection, Error, Result};
use sasl_protocols::tls::{ClientTls, MaybeTls};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::Socket;
use tokio_postgres::tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream};

use crate::error::invalid;

/// `None` goes with `SslMode::Disable`, under which the driver asks for no handshake.
#[derive(Clone)]
pub(super) struct PostgresTls(pub(super) Option<ClientTls>);

pub(super) struct Stream(MaybeTls<Socket>, Connection);

impl MakeTlsConnect<Socket> for PostgresTls {
    type Stream = Stream;
    type TlsConnect = Self;
    type Error = Infallible;

    fn make_tls_connect(&mut self, _: &str) -> Result<Self, Infallible> {
        Ok(self.clone())
    }
}

impl TlsConnect<Socket> for PostgresTls {
    type Stream = Stream;
    type Error = Error;
    type Future = BoxFuture<'static, Result<Stream>>;

    fn connect(self, socket: Socket) -> Self::Future {
        Box::pin(async move {
            let tls = self.0.ok_or_else(|| invalid("TLS is off"))?;
            let (stream, connection) = tls.connect_async(socket).await?;
            Ok(Stream(stream, connection))
        })
    }
}

impl TlsStream for Stream {
    fn channel_binding(&self) -> ChannelBinding {
        match self.1.channel_binding("tls-server-end-point") {
            Some(binding) => ChannelBinding::tls_server_end_point(binding.data().to_vec()),
            None => ChannelBinding::none(),
        }
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
