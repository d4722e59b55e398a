//! The sending half of the codec.

use std::fmt;

use crate::error::{Error, ErrorKind, Result};
use crate::layer::buffer::Buffer;
use crate::layer::protect::{HEADER_LEN, Protect, layer_error};

/// A peer may announce a buffer of 16 MiB, but frames above this size only cost memory.
const MAX_PLAINTEXT_LEN: usize = 64 * 1024;

/// More than any of our mechanisms adds to a plaintext.
const OVERHEAD: usize = 256;

/// Turns application bytes into frames, without I/O.
///
/// ```
/// # fn send(encoder: &mut sasl_core::layer::Encoder, wire: &mut Vec<u8>) -> sasl_core::Result<()> {
/// let mut rest = b"a2 SELECT INBOX\r\n".as_slice();
/// while !rest.is_empty() {
///     rest = &rest[encoder.encode(rest)?..];
///     wire.extend_from_slice(encoder.pending());
///     encoder.consume(encoder.pending().len());
/// }
/// # Ok(())
/// # }
/// ```
pub struct Encoder {
    /// `None` only inside a stream that has no layer.
    sender: Option<Box<dyn Protect>>,
    frames: Buffer,
    sent: usize,
    failure: Option<Error>,
}

impl Encoder {
    /// Protects as much of `plaintext` as one frame holds, and returns how much that was. The
    /// frame joins the [pending](Self::pending) bytes. It fits the peer's buffer and holds at most
    /// 64 KiB. Empty plaintext makes no frame.
    ///
    /// # Errors
    ///
    /// [`Layer`](ErrorKind::Layer) when the layer can protect no more, and on every later call.
    pub fn encode(&mut self, plaintext: &[u8]) -> Result<usize> {
        self.check()?;
        let Some(sender) = self.sender.as_deref_mut().filter(|_| !plaintext.is_empty()) else {
            return Ok(0);
        };
        let start = self.frames.len();
        append_frame(sender, plaintext, &mut self.frames).map_err(|error| {
            self.frames.truncate(start);
            self.fail(error)
        })
    }

    /// The bytes that are yet to be sent to the peer.
    pub fn pending(&self) -> &[u8] {
        &self.frames[self.sent..]
    }

    /// Records that the first `len` of the [pending](Self::pending) bytes have been sent.
    pub fn consume(&mut self, len: usize) {
        self.sent += len.min(self.pending().len());
        // Waiting for half keeps the cost of moving the rest linear.
        if self.sent >= self.pending().len() {
            self.frames.drain(..self.sent);
            self.sent = 0;
        }
    }

    pub(super) fn new(sender: Option<Box<dyn Protect>>) -> Self {
        Self {
            sender,
            frames: Buffer::default(),
            sent: 0,
            failure: None,
        }
    }

    pub(super) fn has_layer(&self) -> bool {
        self.sender.is_some()
    }

    /// Pending frames stay as the old layer made them.
    pub(super) fn replace(&mut self, sender: Box<dyn Protect>) {
        self.sender = Some(sender);
    }

    pub(super) fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    pub(super) fn fail(&mut self, error: Error) -> Error {
        self.failure.get_or_insert(layer_error(error)).clone()
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("pending", &self.pending().len())
            .field("failure", &self.failure)
            .finish_non_exhaustive()
    }
}

fn append_frame(sender: &mut dyn Protect, plaintext: &[u8], out: &mut Buffer) -> Result<usize> {
    let room = sender.max_plaintext_len().min(MAX_PLAINTEXT_LEN);
    let taken = plaintext.len().min(room);
    if taken == 0 {
        let text = "the peer's buffer is too small for any frame";
        return Err(Error::new(ErrorKind::Layer, text));
    }

    let token_at = out.len() + HEADER_LEN;
    out.make_room(token_at + taken + OVERHEAD);
    out.extend_from_slice(&[0; HEADER_LEN]);
    sender.protect(&plaintext[..taken], out)?;

    let token_len = out.len().checked_sub(token_at);
    let token_len = token_len
        .and_then(|len| u32::try_from(len).ok())
        .ok_or_else(|| Error::misuse("`protect` must append a token of less than 4 GiB"))?;
    out[token_at - HEADER_LEN..token_at].copy_from_slice(&token_len.to_be_bytes());
    Ok(taken)
}
