//! The caller's stream while a driver has it.

use std::{fmt, io, mem};

use sasl_core::layer::{SaslStream, SecurityLayer};
use sasl_core::{Connection, Error, ErrorKind, Message, Result};

use super::config::TransportConfig;
use super::read_buffer::ReadBuffer;
use super::runtime::Runtime;
use super::time_limits::TimeLimits;
use crate::tls::{MaybeTls, Tls};

/// The caller's stream, under any TLS and security layer.
pub(crate) type Layered<S> = SaslStream<MaybeTls<S>>;

/// A stream, the input that has not been used yet, and the time limits in force.
pub(crate) struct Transport<S> {
    stream: Layered<S>,
    buffer: ReadBuffer,
    pub(crate) limits: TimeLimits,
}

/// How to find the end of the next message.
#[derive(Clone, Copy)]
pub(crate) enum Framing {
    /// `literal` bytes of any value, and then a line of at most `limit` bytes.
    Line { literal: usize, limit: usize },
    /// `measure` gives the length, as soon as the header is there, or an error beyond `limit`.
    Counted {
        measure: fn(&[u8], usize) -> Result<Option<usize>>,
        limit: usize,
    },
}

impl<S> Transport<S> {
    /// Takes a new connection, starts the clock, and runs the handshake if TLS is implicit.
    pub(crate) async fn open(
        runtime: impl Runtime<S>,
        stream: S,
        config: &TransportConfig,
    ) -> Result<(Self, Connection)> {
        let (limits, connection) = (config.limits_from_now(), config.connection.clone());
        match config.implicit_tls() {
            Some(tls) => Self::secure(runtime, stream, tls, config, limits).await,
            None => Ok((Self::new(MaybeTls::bare(stream), limits), connection)),
        }
    }

    /// Runs the handshake, once the two sides have agreed to STARTTLS.
    pub(crate) async fn start_tls(
        self,
        runtime: impl Runtime<S>,
        config: &TransportConfig,
    ) -> Result<(Self, Connection)> {
        let limits = self.limits;
        let (stream, unread) = self.into_stream().into_parts()?;
        // Anyone on the path could have put these here, to be read as if TLS had carried them.
        if !Message::from(unread).is_empty() {
            let text = "unprotected data follows STARTTLS; someone may be tampering with the \
                        connection";
            return Err(Error::new(ErrorKind::Protocol, text));
        }
        match (stream.into_bare(), config.starttls()) {
            (Some(stream), Some(tls)) => Self::secure(runtime, stream, tls, config, limits).await,
            _ => Err(Error::new(
                ErrorKind::Misuse,
                "STARTTLS is not set up, or TLS is on already",
            )),
        }
    }

    async fn secure(
        runtime: impl Runtime<S>,
        stream: S,
        tls: &Tls,
        config: &TransportConfig,
        limits: TimeLimits,
    ) -> Result<(Self, Connection)> {
        let (stream, described) = runtime.handshake(tls, stream, limits).await?;
        Ok((Self::new(stream, limits), config.inside_tls(&described)))
    }

    fn new(stream: MaybeTls<S>, limits: TimeLimits) -> Self {
        Self {
            stream: SaslStream::new(stream, None, Vec::new()),
            buffer: ReadBuffer::default(),
            limits,
        }
    }

    pub(crate) fn is_tls(&self) -> bool {
        self.stream.get_ref().is_tls()
    }

    /// Whether STARTTLS is set up and has not been used.
    pub(crate) fn can_start_tls(&self, config: &TransportConfig) -> bool {
        config.starttls().is_some() && !self.is_tls()
    }

    /// Starts a login's layer, if it has one, at the first byte that has not been used. Without one,
    /// the layer in effect stays (RFC 4422 section 3.8).
    pub(crate) fn start_layer(&mut self, layer: Option<SecurityLayer>) -> Result<()> {
        let unused = mem::take(&mut self.buffer);
        self.stream.replace_layer(layer, unused.bytes().to_vec())
    }

    /// The stream, from the first byte that has not been used.
    pub(crate) fn stream(&mut self) -> &mut Layered<S> {
        // Only a new layer can fail.
        let _ = self.start_layer(None);
        &mut self.stream
    }

    pub(crate) fn into_stream(mut self) -> Layered<S> {
        self.stream();
        self.stream
    }

    pub(crate) fn buffered(&self) -> &[u8] {
        self.buffer.bytes()
    }

    pub(crate) fn discard(&mut self, len: usize) {
        self.buffer.discard(len);
    }

    pub(crate) fn take(&mut self, len: usize) -> Message {
        let message = self.buffered()[..len].into();
        self.discard(len);
        message
    }

    /// Reads the next message. The stream may end between messages.
    pub(crate) async fn read(
        &mut self,
        runtime: impl Runtime<S>,
        framing: Framing,
    ) -> Result<Option<Message>> {
        let len = self.peek(runtime, framing).await?;
        Ok(len.map(|len| self.take(len)))
    }

    /// Waits until the next message is [buffered](Self::buffered), and gives its length. The stream
    /// may end between messages.
    pub(crate) async fn peek(
        &mut self,
        runtime: impl Runtime<S>,
        framing: Framing,
    ) -> Result<Option<usize>> {
        let mut searched = 0;
        loop {
            let len = framing.measure(self.buffered(), searched)?;
            searched = self.buffered().len();
            if len.is_some_and(|len| len <= searched) {
                return Ok(len);
            }
            if !self.fill(runtime).await? {
                return match (searched, framing) {
                    (0, _) => Ok(None),
                    (_, Framing::Line { .. }) => Err(closed()),
                    (_, Framing::Counted { .. }) => Err(Error::new(
                        ErrorKind::Protocol,
                        "the connection ended inside a message",
                    )),
                };
            }
        }
    }

    /// Reads at least one more byte. Returns false at the end of the stream.
    async fn fill(&mut self, runtime: impl Runtime<S>) -> Result<bool> {
        let space = self.buffer.space();
        let count = match runtime.read(&mut self.stream, space, self.limits).await {
            // Many peers close TLS without notice. Our messages show by themselves if they are cut.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => 0,
            result => result.map_err(|error| self.limits.explain(error))?,
        };
        self.buffer.filled(count);
        Ok(count > 0)
    }

    /// Writes the bytes and flushes them.
    pub(crate) async fn write(&mut self, runtime: impl Runtime<S>, bytes: &[u8]) -> Result<()> {
        let result = runtime.write(&mut self.stream, bytes, self.limits).await;
        result.map_err(|error| self.limits.explain(error))
    }

    pub(crate) async fn close(&mut self, runtime: impl Runtime<S>) {
        runtime.close(&mut self.stream, self.limits).await;
    }
}

impl<S> fmt::Debug for Transport<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Transport({} bytes buffered)", self.buffered().len())
    }
}

impl Framing {
    /// The first `searched` bytes have been seen before, and did not end the message.
    fn measure(self, bytes: &[u8], searched: usize) -> Result<Option<usize>> {
        let (literal, limit) = match self {
            Self::Counted { measure, limit } => return measure(bytes, limit),
            Self::Line { literal, limit } => (literal, limit),
        };
        let end = (literal.max(searched)..bytes.len()).find(|&at| bytes[at] == b'\n');
        if end.unwrap_or(bytes.len()).saturating_sub(literal) > limit {
            let text = format!("the peer's line is longer than the limit of {limit} bytes");
            return Err(Error::new(ErrorKind::Protocol, text));
        }
        Ok(end.map(|end| end + 1))
    }
}

pub(crate) fn closed() -> Error {
    Error::new(ErrorKind::Io, "the peer closed the connection")
        .with_cause(io::Error::from(io::ErrorKind::UnexpectedEof))
}
