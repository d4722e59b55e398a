//! The receiving half of the codec.

use std::fmt;
use std::ops::Range;

use crate::error::{Error, ErrorKind, Result};
use crate::layer::buffer::Buffer;
use crate::layer::protect::{HEADER_LEN, Unprotect, layer_error};

/// The least room that is offered to a read.
const MIN_READ: usize = 2048;

/// Turns frames, cut or joined anywhere, back into application bytes, without I/O.
///
/// Its memory grows with the bytes that have arrived, never with a length that the peer claims.
///
/// ```
/// # fn receive(decoder: &mut sasl_core::layer::Decoder, packet: &[u8]) -> sasl_core::Result<()> {
/// let mut received = Vec::new();
/// decoder.feed(packet);
/// while let plaintext @ [_, ..] = decoder.decode()? {
///     let len = plaintext.len();
///     received.extend_from_slice(plaintext);
///     decoder.consume(len);
/// }
/// # Ok(())
/// # }
/// ```
pub struct Decoder {
    /// `None` only inside a stream that has no layer.
    receiver: Option<Box<dyn Unprotect>>,
    buffer: Buffer,
    /// Ready for the application.
    plain: Range<usize>,
    /// Received and not yet checked. It lies behind `plain`, and the rest of the buffer is free.
    raw: Range<usize>,
    failure: Option<Error>,
}

impl Decoder {
    /// Takes bytes from the peer. It keeps them all, so [decode](Self::decode) between calls.
    pub fn feed(&mut self, bytes: &[u8]) {
        if self.failure.is_none() {
            self.space(bytes.len())[..bytes.len()].copy_from_slice(bytes);
            self.filled(bytes.len());
        }
    }

    /// The application bytes of the current frame that have not been [consumed](Self::consume).
    /// They are empty only when more must be [fed](Self::feed).
    ///
    /// # Errors
    ///
    /// [`Layer`](ErrorKind::Layer) for a frame that is too long or fails its check, and on every
    /// later call. No byte of that frame is returned.
    pub fn decode(&mut self) -> Result<&[u8]> {
        self.check()?;
        // One frame at a time: the next may belong to a layer that replaces this one.
        while self.plain.is_empty() && self.open_frame().map_err(|error| self.fail(error))? {}
        Ok(&self.buffer[self.plain.clone()])
    }

    /// Records that the first `len` bytes from [`decode`](Self::decode) have been used.
    pub fn consume(&mut self, len: usize) {
        self.plain.start += len.min(self.plain.len());
    }

    /// Reports the end of the peer's stream, once [`decode`](Self::decode) has nothing more.
    ///
    /// # Errors
    ///
    /// [`Layer`](ErrorKind::Layer) when the stream ends inside a frame, or has failed before.
    pub fn finish(&mut self) -> Result<()> {
        self.check()?;
        if self.raw.is_empty() {
            return Ok(());
        }
        let text = format!("the stream ended {} bytes into a frame", self.raw.len());
        Err(self.fail(Error::new(ErrorKind::Layer, text)))
    }

    pub(super) fn new(receiver: Option<Box<dyn Unprotect>>, buffered: Vec<u8>) -> Self {
        let len = buffered.len();
        let plain_len = if receiver.is_some() { 0 } else { len };
        Self {
            receiver,
            buffer: buffered.into(),
            plain: 0..plain_len,
            raw: plain_len..len,
            failure: None,
        }
    }

    pub(super) fn has_layer(&self) -> bool {
        self.receiver.is_some()
    }

    /// Room for the next read from the peer. Report its outcome with [`Self::filled`].
    pub(super) fn read_space(&mut self) -> &mut [u8] {
        self.space(MIN_READ)
    }

    pub(super) fn filled(&mut self, len: usize) {
        self.raw.end = (self.raw.end + len).min(self.buffer.len());
    }

    /// Puts back application bytes that were taken too early.
    pub(super) fn unread(&mut self, bytes: Vec<u8>) {
        let bytes = Buffer::from(bytes);
        if !bytes.is_empty() {
            let (plain, raw) = (self.plain.clone(), self.raw.clone());
            self.plain = 0..bytes.len() + plain.len();
            self.raw = self.plain.end..self.plain.end + raw.len();
            self.buffer = [&bytes[..], &self.buffer[plain], &self.buffer[raw]]
                .concat()
                .into();
        }
    }

    /// Gives all that the application has not consumed to a new layer.
    pub(super) fn replace(&mut self, receiver: Box<dyn Unprotect>) -> Result<()> {
        self.check()?;
        if !self.has_layer() {
            self.raw = self.plain.clone();
        } else if !self.plain.is_empty() {
            let text = "the peer went on under the old security layer after it was replaced";
            return Err(self.fail(Error::new(ErrorKind::Layer, text)));
        }
        self.plain = 0..0;
        self.receiver = Some(receiver);
        Ok(())
    }

    pub(super) fn unconsumed(&self) -> &[u8] {
        &self.buffer[self.plain.clone()]
    }

    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn fail(&mut self, error: Error) -> Error {
        (self.buffer, self.plain, self.raw) = Default::default();
        self.failure.get_or_insert(layer_error(error)).clone()
    }

    /// Opens the next frame, if all of it has arrived.
    fn open_frame(&mut self) -> Result<bool> {
        let raw = &mut self.buffer[self.raw.clone()];
        let (Some(receiver), Some((header, rest))) =
            (&mut self.receiver, raw.split_first_chunk_mut())
        else {
            return Ok(false);
        };
        let len = usize::try_from(u32::from_be_bytes(*header)).unwrap_or(usize::MAX);
        let limit = receiver.max_token_len();
        if len > limit {
            let text = format!(
                "the peer sent a frame of {len} bytes, but the agreed limit is {limit}; \
                 it may not be using the security layer"
            );
            return Err(Error::new(ErrorKind::Layer, text));
        }
        let Some(token) = rest.get_mut(..len) else {
            return Ok(false);
        };

        let plain = receiver.unprotect(token)?;
        if token.get(plain.clone()).is_none() {
            return Err(Error::misuse("`unprotect` gave a range outside the token"));
        }
        let token_at = self.raw.start + HEADER_LEN;
        self.plain = token_at + plain.start..token_at + plain.end;
        self.raw.start = token_at + len;
        Ok(true)
    }

    /// At least `len` free bytes.
    fn space(&mut self, len: usize) -> &mut [u8] {
        if self.plain.is_empty() {
            self.plain = self.raw.start..self.raw.start;
        }
        let used = self.plain.start;
        if used > 0 {
            self.buffer.copy_within(used..self.raw.end, 0);
            self.plain = 0..self.plain.len();
            self.raw = self.raw.start - used..self.raw.end - used;
        }
        let needed = self.raw.end + len;
        if needed > self.buffer.len() {
            self.buffer.make_room(needed);
            let capacity = self.buffer.capacity();
            self.buffer.resize(capacity, 0);
        }
        &mut self.buffer[self.raw.end..]
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("buffered", &(self.plain.len() + self.raw.len()))
            .field("failure", &self.failure)
            .finish_non_exhaustive()
    }
}
