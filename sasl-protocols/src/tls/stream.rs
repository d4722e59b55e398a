//! A stream that is bare or inside TLS.

use std::fmt;
use std::io::{self, Read, Write};
use std::time::Instant;

use super::deadline::WithDeadline;

/// The stream `S`, inside TLS or not.
///
/// It is `Read + Write` when it came from a blocking call, and tokio's `AsyncRead + AsyncWrite`
/// when it came from an async one.
pub struct MaybeTls<S> {
    inner: Inner<S>,
    deadline: Option<Instant>,
}

pub(super) enum Inner<S> {
    Bare(S),
    #[cfg(feature = "rustls-no-provider")]
    Blocking(Box<rustls::Connection>, S),
    #[cfg(all(feature = "rustls-no-provider", feature = "tokio"))]
    Async(Box<tokio_rustls::TlsStream<S>>),
}

impl<S> MaybeTls<S> {
    pub(super) fn new(inner: Inner<S>) -> Self {
        let deadline = None;
        Self { inner, deadline }
    }

    pub(crate) fn bare(stream: S) -> Self {
        Self::new(Inner::Bare(stream))
    }

    /// Makes blocking reads and writes that start after `deadline` time out.
    pub(crate) fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    /// Whether this value encrypts what passes through it.
    pub fn is_tls(&self) -> bool {
        !matches!(self.inner, Inner::Bare(_))
    }

    /// The stream underneath, for its addresses and options. Reading or writing it breaks TLS.
    pub fn get_ref(&self) -> &S {
        match &self.inner {
            Inner::Bare(stream) => stream,
            #[cfg(feature = "rustls-no-provider")]
            Inner::Blocking(_, stream) => stream,
            #[cfg(all(feature = "rustls-no-provider", feature = "tokio"))]
            Inner::Async(tls) => tls.get_ref().0,
        }
    }

    /// The stream underneath, unless it is inside TLS. In that case the stream is dropped.
    pub fn into_bare(self) -> Option<S> {
        match self.inner {
            Inner::Bare(stream) => Some(stream),
            #[cfg(feature = "rustls-no-provider")]
            _ => None,
        }
    }
}

impl<S: Read + Write> MaybeTls<S> {
    /// Tells the peer that TLS ends here, if it is on, and flushes. An async stream does this in
    /// its `shutdown`.
    pub fn close(&mut self) -> io::Result<()> {
        #[cfg(feature = "rustls-no-provider")]
        if let Inner::Blocking(tls, _) = &mut self.inner {
            tls.send_close_notify();
        }
        self.flush()
    }

    fn with<T>(&mut self, call: impl FnOnce(&mut dyn Duplex) -> io::Result<T>) -> io::Result<T> {
        match &mut self.inner {
            Inner::Bare(stream) => call(&mut WithDeadline(stream, self.deadline)),
            #[cfg(feature = "rustls-no-provider")]
            Inner::Blocking(tls, stream) => {
                let stream = &mut WithDeadline(stream, self.deadline);
                match &mut **tls {
                    rustls::Connection::Client(tls) => call(&mut rustls::Stream::new(tls, stream)),
                    rustls::Connection::Server(tls) => call(&mut rustls::Stream::new(tls, stream)),
                }
            }
            #[cfg(all(feature = "rustls-no-provider", feature = "tokio"))]
            Inner::Async(_) => Err(io::Error::other("this TLS stream is async")),
        }
    }
}

trait Duplex: Read + Write {}

impl<T: Read + Write> Duplex for T {}

impl<S: Read + Write> Read for MaybeTls<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(|stream| stream.read(buffer)).map_err(explain)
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

    use super::{Inner, MaybeTls, explain};

    trait Duplex: AsyncRead + AsyncWrite + Unpin {}

    impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

    fn active<S: Duplex>(stream: Pin<&mut MaybeTls<S>>) -> io::Result<Pin<&mut dyn Duplex>> {
        match &mut stream.get_mut().inner {
            Inner::Bare(stream) => Ok(Pin::new(stream)),
            #[cfg(feature = "rustls-no-provider")]
            Inner::Blocking(..) => Err(io::Error::other("this TLS stream is blocking")),
            #[cfg(feature = "rustls-no-provider")]
            Inner::Async(tls) => Ok(Pin::new(tls)),
        }
    }

    impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for MaybeTls<S> {
        fn poll_read(
            self: Pin<&mut Self>,
            cx: &mut Context<'_>,
            buffer: &mut ReadBuf<'_>,
        ) -> Poll<io::Result<()>> {
            active(self)?.poll_read(cx, buffer).map_err(explain)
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

/// Under TLS 1.3, a client learns only at its first read that its certificate was refused.
fn explain(error: io::Error) -> io::Error {
    #[cfg(feature = "rustls-no-provider")]
    let error = super::failure::explain(error, None);
    error
}

/// Runs a blocking handshake to its end.
#[cfg(feature = "rustls-no-provider")]
pub(super) fn complete<D>(
    tls: &mut rustls::ConnectionCommon<D>,
    stream: &mut (impl Read + Write),
    deadline: Option<Instant>,
) -> io::Result<()> {
    while tls.is_handshaking() {
        tls.complete_io(&mut WithDeadline(stream, deadline))?;
    }
    Ok(())
}
