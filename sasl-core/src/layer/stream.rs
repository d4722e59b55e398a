//! A stream under a security layer, and its halves.

use crate::error::{Error, Result};
use crate::layer::decoder::Decoder;
use crate::layer::encoder::Encoder;
use crate::layer::security_layer::SecurityLayer;

/// A stream whose traffic goes through a security layer, or passes unchanged if there is none.
///
/// It is `Read + Write` when `S` is. With the feature `tokio` or `futures-io`, it is that crate's
/// `AsyncRead + AsyncWrite` when `S` is and is `Unpin`. No byte is lost or repeated by `WouldBlock`
/// or by a cancelled future.
///
/// Each write makes one frame and sends it at once, so gather small writes in a `BufWriter`. What
/// a busy stream does not accept goes out with the next write, flush or read, so flush
/// a stream that does not block before you drop it.
///
/// # Errors
///
/// A bad frame, or an end of file inside one, is an [`InvalidData`](std::io::ErrorKind) error
/// around an [`Error`] of the kind [`Layer`](crate::ErrorKind::Layer), which `Error::from`
/// recovers. Every later read fails in the same way. Close the connection.
#[derive(Debug)]
pub struct SaslStream<S> {
    pub(super) stream: S,
    pub(super) encoder: Encoder,
    pub(super) decoder: Decoder,
    /// The task that waits for the stream to take more. Another's read must not displace it.
    #[cfg(any(feature = "futures-io", feature = "tokio"))]
    pub(super) waiting_writer: Option<std::task::Waker>,
    ssf: Option<u32>,
}

impl<S> SaslStream<S> {
    /// Wraps a stream right after the last message of a login. `buffered` is what has already
    /// been read from the stream beyond that message.
    pub fn new(stream: S, layer: Option<SecurityLayer>, buffered: Vec<u8>) -> Self {
        let ssf = layer.as_ref().map(SecurityLayer::ssf);
        let (sender, receiver) = layer.map(|layer| (layer.sender, layer.receiver)).unzip();
        Self {
            stream,
            encoder: Encoder::new(sender),
            decoder: Decoder::new(receiver, buffered),
            #[cfg(any(feature = "futures-io", feature = "tokio"))]
            waiting_writer: None,
            ssf,
        }
    }

    /// Whether a security layer is in effect.
    pub fn has_layer(&self) -> bool {
        self.ssf.is_some()
    }

    /// The strength of the layer in effect: 0 when there is none.
    pub fn ssf(&self) -> u32 {
        self.ssf.unwrap_or(0)
    }

    /// The stream underneath.
    pub fn get_ref(&self) -> &S {
        &self.stream
    }

    /// The stream underneath. Reading or writing it directly breaks the layer.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.stream
    }

    /// Installs the layer of a login that ran over this stream, right after that login's last
    /// message. With `None`, the layer in effect stays (RFC 4422 section 3.8).
    ///
    /// `buffered` is what has already been read from *this* stream beyond that message. All that
    /// has been written keeps the old layer's protection, even if it has not gone out yet.
    ///
    /// # Errors
    ///
    /// [`Layer`](crate::ErrorKind::Layer) when the peer sent more under the old layer, and then
    /// reads fail for good.
    pub fn replace_layer(&mut self, layer: Option<SecurityLayer>, buffered: Vec<u8>) -> Result<()> {
        self.decoder.unread(buffered);
        let Some(layer) = layer else {
            return Ok(());
        };
        self.ssf = Some(layer.ssf());
        self.encoder.replace(layer.sender);
        self.decoder.replace(layer.receiver)
    }

    /// Takes apart a stream that has no layer, as before STARTTLS. Returns the stream underneath
    /// and the buffered bytes that have not been read.
    ///
    /// # Errors
    ///
    /// [`Misuse`](crate::ErrorKind::Misuse) when it [has a layer](Self::has_layer).
    pub fn into_parts(self) -> Result<(S, Vec<u8>)> {
        if self.has_layer() {
            return Err(Error::misuse(
                "a security layer can't be removed from its stream",
            ));
        }
        Ok((self.stream, self.decoder.unconsumed().to_vec()))
    }

    /// Makes halves that can go to different threads or tasks. `split` divides the stream
    /// underneath, as tokio's `TcpStream::into_split` does.
    ///
    /// Both halves must go through that stream, never round it. A driver's stream may be TLS, which
    /// only `tokio::io::split` can divide; for blocking halves, take a bare one out with its
    /// `into_bare`.
    ///
    /// ```
    /// # fn halves(stream: sasl_core::layer::SaslStream<std::net::TcpStream>) -> std::io::Result<()> {
    /// let clone = stream.get_ref().try_clone()?;
    /// let (reader, writer) = stream.into_split(|tcp| (tcp, clone));
    /// # Ok(())
    /// # }
    /// ```
    pub fn into_split<R, W>(
        self,
        split: impl FnOnce(S) -> (R, W),
    ) -> (SaslReader<R>, SaslWriter<W>) {
        let (read, write) = split(self.stream);
        let reader = SaslReader {
            stream: read,
            decoder: self.decoder,
        };
        let writer = SaslWriter {
            stream: write,
            encoder: self.encoder,
        };
        (reader, writer)
    }
}

/// The reading half of a [`SaslStream`].
#[derive(Debug)]
pub struct SaslReader<R> {
    pub(super) stream: R,
    pub(super) decoder: Decoder,
}

impl<R> SaslReader<R> {
    /// The stream underneath.
    pub fn get_ref(&self) -> &R {
        &self.stream
    }

    /// The stream underneath. Reading it directly breaks the layer.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.stream
    }
}

/// The writing half of a [`SaslStream`]. What a busy stream does not accept goes out with the next
/// write or flush.
#[derive(Debug)]
pub struct SaslWriter<W> {
    pub(super) stream: W,
    pub(super) encoder: Encoder,
}

impl<W> SaslWriter<W> {
    /// The stream underneath.
    pub fn get_ref(&self) -> &W {
        &self.stream
    }

    /// The stream underneath. Writing it directly breaks the layer.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.stream
    }
}
