//! A buffer for input that leaves no secret behind.

use zeroize::{Zeroize, Zeroizing};

/// The buffer's size while messages are short.
const SMALL: usize = 512;
/// The most that one read takes, which bounds what is held beyond the message in hand.
const CHUNK: usize = 16 * 1024;

/// The bytes that were read from a stream but not yet used.
#[derive(Default)]
pub(super) struct ReadBuffer {
    bytes: Zeroizing<Vec<u8>>,
    len: usize,
}

impl ReadBuffer {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    /// Room for the next read. Report its outcome with [`Self::filled`].
    pub(super) fn space(&mut self) -> &mut [u8] {
        if self.len == self.bytes.len() {
            // A `Vec` that grew by itself would leave its old bytes in freed memory.
            let mut larger = vec![0; SMALL.max(self.len * 2)];
            larger[..self.len].copy_from_slice(self.bytes());
            self.bytes = larger.into();
        }
        let end = self.bytes.len().min(self.len + CHUNK);
        &mut self.bytes[self.len..end]
    }

    pub(super) fn filled(&mut self, count: usize) {
        self.len += count;
    }

    pub(super) fn discard(&mut self, count: usize) {
        let rest = self.len - count;
        self.bytes.copy_within(count..self.len, 0);
        self.bytes[rest..self.len].zeroize();
        self.len = rest;
        if rest == 0 && self.bytes.len() > SMALL {
            self.bytes = Zeroizing::default();
        }
    }
}
