//! Buffered reading that leaves no secret behind.

use std::{fmt, io};

use sasl_core::{Error, ErrorKind, Message, Result};
use zeroize::{Zeroize, Zeroizing};

use super::io::{Io, explain};

/// The buffer's size while lines are short.
const SMALL: usize = 512;
/// The most that one read takes, which bounds what is held beyond the message in hand.
const CHUNK: usize = 16 * 1024;

/// A stream and the bytes that were read from it but not yet used.
pub(crate) struct Wire<T> {
    stream: T,
    buffer: Zeroizing<Vec<u8>>,
    filled: usize,
    chunk: usize,
}

impl<T> Wire<T> {
    pub(crate) fn new(stream: T) -> Self {
        Self {
            stream,
            buffer: Zeroizing::default(),
            filled: 0,
            chunk: CHUNK,
        }
    }

    pub(crate) fn stream(&self) -> &T {
        &self.stream
    }

    pub(crate) fn stream_mut(&mut self) -> &mut T {
        &mut self.stream
    }

    /// The stream and the unused bytes.
    pub(crate) fn into_parts(self) -> (T, Vec<u8>) {
        let unused = self.buffered().to_vec();
        (self.stream, unused)
    }

    pub(crate) fn buffered(&self) -> &[u8] {
        &self.buffer[..self.filled]
    }

    /// Reads at least one more byte into the buffer. Returns false at the end of the stream.
    pub(crate) async fn fill(&mut self, io: impl Io<T>) -> Result<bool> {
        if self.filled == self.buffer.len() {
            // A `Vec` that grew by itself would leave its old bytes in freed memory.
            let mut larger = vec![0; SMALL.max(self.filled * 2)];
            larger[..self.filled].copy_from_slice(self.buffered());
            self.buffer = larger.into();
        }
        let end = self.buffer.len().min(self.filled + self.chunk);
        let space = &mut self.buffer[self.filled..end];
        let count = match io.read(&mut self.stream, space).await {
            // Many peers close TLS without notice. Our messages show by themselves if they are cut.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => 0,
            result => result.map_err(explain)?,
        };
        self.filled += count;
        Ok(count > 0)
    }

    /// Reads exactly `len` bytes. The caller must have checked `len` against its limit.
    pub(crate) async fn read_exact(&mut self, io: impl Io<T>, len: usize) -> Result<Message> {
        while self.filled < len {
            if !self.fill(io).await? {
                return Err(closed());
            }
        }
        let bytes = self.buffer[..len].into();
        self.discard(len);
        Ok(bytes)
    }

    /// Writes the bytes and flushes them.
    pub(crate) async fn write(&mut self, io: impl Io<T>, bytes: &[u8]) -> Result<()> {
        io.write(&mut self.stream, bytes).await.map_err(explain)
    }

    fn discard(&mut self, len: usize) {
        let rest = self.filled - len;
        self.buffer.copy_within(len..self.filled, 0);
        self.buffer[rest..self.filled].zeroize();
        self.filled = rest;
        if rest == 0 && self.buffer.len() > SMALL {
            self.buffer = Zeroizing::default();
        }
    }
}

#[cfg(any(feature = "imap", feature = "smtp"))]
impl<T> Wire<T> {
    /// Reads a byte at a time, so that the stream can be handed on after any short reply.
    pub(crate) fn without_read_ahead(stream: T) -> Self {
        Self {
            chunk: 1,
            ..Self::new(stream)
        }
    }

    /// Reads a line of at most `limit` bytes, without its CRLF or LF.
    pub(crate) async fn read_line(&mut self, io: impl Io<T>, limit: usize) -> Result<Message> {
        self.next_line(io, limit).await?.ok_or_else(closed)
    }

    /// Like [`Self::read_line`], but the stream may end between lines.
    pub(crate) async fn next_line(
        &mut self,
        io: impl Io<T>,
        limit: usize,
    ) -> Result<Option<Message>> {
        let mut len = 0;
        loop {
            let unseen = &self.buffered()[len..];
            len += unseen.iter().take_while(|&&byte| byte != b'\n').count();
            if len > limit {
                let text = format!("the peer's line is longer than the limit of {limit} bytes");
                return Err(Error::new(ErrorKind::Protocol, text));
            }
            if len < self.filled {
                break;
            }
            if !self.fill(io).await? {
                return if len == 0 { Ok(None) } else { Err(closed()) };
            }
        }
        let line = &self.buffer[..len];
        let line = line.strip_suffix(b"\r").unwrap_or(line).into();
        self.discard(len + 1);
        Ok(Some(line))
    }
}

impl<T> fmt::Debug for Wire<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wire({} bytes buffered)", self.filled)
    }
}

fn closed() -> Error {
    Error::new(ErrorKind::Io, "the peer closed the connection")
        .with_cause(io::Error::from(io::ErrorKind::UnexpectedEof))
}
