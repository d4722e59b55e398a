//! A stream that is bare or inside TLS.

use std::fmt;
use std::io::{self, Read, Write};

/// The stream `S`, inside TLS or not.
///
/// It is `Read + Write` when it came from a blocking call, and tokio's `AsyncRead + AsyncWrite`
/// when it came from an async one.
pub struct MaybeTls<S>(pub(super) Inner<S>);

pub(super) enum Inner<S> {
    Bare(S),
    #[cfg(feature = "rustls")]
    Blocking(Box<rustls::Connection>, S),
    #[cfg(all(feature = "rustls", feature = "tokio"))]
    Async(Box<tokio_rustls::TlsStream<S>>),
}

impl<S> MaybeTls<S> {
    pub(crate) fn bare(stream: S) -> Self {
        Self(Inner::Bare(stream))
    }

    /// Whether this value encrypts what passes through it.
    pub fn is_tls(&self) -> bool {
        !matches!(self.0, Inner::Bare(_))
    }

    /// The stream underneath, for its addresses and options. Reading or writing it breaks TLS.
    pub fn get_ref(&self) -> &S {
        match &self.0 {
            Inner::Bare(stream) => stream,
            #[cfg(feature = "rustls")]
            Inner::Blocking(_, stream) => stream,
            #[cfg(all(feature = "rustls", feature = "tokio"))]
            Inner::Async(tls) => tls.get_ref().0,
        }
    }

    /// The stream underneath, unless it is inside TLS. In that case the stream is dropped.
    pub fn into_bare(self) -> Option<S> {
        match self.0 {
            Inner::Bare(stream) => Some(stream),
            #[cfg(feature = "rustls")]
            _ => None,
        }
    }
}

impl<S: Read + Write> MaybeTls<S> {
    /// Tells the peer that TLS ends here, if it is on, and flushes. An async stream does this in
    /// its `shutdown`.
    pub fn close(&mut self) -> io::Result<()> {
        #[cfg(feature = "rustls")]
        if let Inner::Blocking(tls, _) = &mut self.0 {
            tls.send_close_notify();
        }
        self.flush()
    }

    fn with<T>(&mut self, call: impl FnOnce(&mut dyn Duplex) -> io::Result<T>) -> io::Result<T> {
        match &mut self.0 {
            Inner::Bare(stream) => call(stream),
            #[cfg(feature = "rustls")]
            Inner::Blocking(tls, stream) => match &mut **tls {
                rustls::Connection::Client(tls) => call(&mut rustls::Stream::new(tls, stream)),
                rustls::Connection::Server(tls) => call(&mut rustls::Stream::new(tls, stream)),
            },
            #[cfg(all(feature = "rustls", feature = "tokio"))]
            Inner::Async(_) => Err(io::Error::other("this TLS stream is async")),
        }
    }
}

trait Duplex: Read + Write {}

impl<T: Read + Write> Duplex for T {}

impl<S: Read + Write> Read for MaybeTls<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(|stream| stream.read(buffer))
    }
}

impl<S: Read + Write> Write for MaybeTls<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with(|stream| stream.flush())
    }
}

impl<S> fmt::Debug for MaybeTls<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MaybeTls")
            .field("is_tls", &self.is_tls())
            .finish_non_exhaustive()
    }
}

#[cfg(feature = "tokio")]
mod with_tokio {
    use std::io;
    use std::pin::Pin;
    use std::task::{Context, Poll};

    use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

    use super::{Inner, MaybeTls};

    trait Duplex: AsyncRead + AsyncWrite + Unpin {}

    impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

    fn active<S: Duplex>(stream: Pin<&mut MaybeTls<S>>) -> io::Result<Pin<&mut dyn Duplex>> {
        match &mut stream.get_mut().0 {
            Inner::Bare(stream) => Ok(Pin::new(stream)),
            #[cfg(feature = "rustls")]
            Inner::Blocking(..) => Err(io::Error::other("this TLS stream is blocking")),
            #[cfg(feature = "rustls")]
            Inner::Async(tls) => Ok(Pin::new(tls)),
        }
    }

    impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for MaybeTls<S> {
        fn poll_read(
            self: Pin<&mut Self>,
            cx: &mut Context<'_>,
            buffer: &mut ReadBuf<'_>,
        ) -> Poll<io::Result<()>> {
            active(self)?.poll_read(cx, buffer)
        }
    }

    impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for MaybeTls<S> {
        fn poll_write(
            self: Pin<&mut Self>,
            cx: &mut Context<'_>,
            bytes: &[u8],
        ) -> Poll<io::Result<usize>> {
            active(self)?.poll_write(cx, bytes)
        }

        fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
            active(self)?.poll_flush(cx)
        }

        fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
            active(self)?.poll_shutdown(cx)
        }
    }
}

/// Runs a blocking handshake to its end.
#[cfg(feature = "rustls")]
pub(super) fn complete<D>(
    tls: &mut rustls::ConnectionCommon<D>,
    stream: &mut (impl Read + Write),
) -> sasl_core::Result<()> {
    while tls.is_handshaking() {
        tls.complete_io(stream).map_err(handshake_failed)?;
    }
    Ok(())
}

#[cfg(feature = "rustls")]
pub(super) fn handshake_failed(
    cause: impl std::error::Error + Send + Sync + 'static,
) -> sasl_core::Error {
    let text = "the TLS handshake failed (check the port, the host name and the trusted CA)";
    sasl_core::Error::new(sasl_core::ErrorKind::Io, text).with_cause(cause)
}
