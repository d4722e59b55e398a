//! What a mechanism hands over when it has negotiated a layer.

use std::fmt;
use std::ops::Range;

use crate::error::Result;

/// A negotiated security layer: the keys and counters of both directions.
pub struct SecurityLayer {
    ssf: u32,
    pub(super) sender: Box<dyn Protect>,
    pub(super) receiver: Box<dyn Unprotect>,
}

impl SecurityLayer {
    /// For mechanism authors: joins the two directions of a layer of the strength `ssf`.
    pub fn new(ssf: u32, sender: impl Protect, receiver: impl Unprotect) -> Self {
        Self {
            ssf,
            sender: Box::new(sender),
            receiver: Box::new(receiver),
        }
    }

    /// The layer's strength: 1 for integrity alone, and otherwise about its key's bits.
    pub fn ssf(&self) -> u32 {
        self.ssf
    }

    /// The most application bytes that one frame to the peer can hold.
    pub fn max_plaintext_len(&self) -> usize {
        self.sender.max_plaintext_len()
    }
}

impl fmt::Debug for SecurityLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecurityLayer")
            .field("ssf", &self.ssf)
            .field("max_plaintext_len", &self.max_plaintext_len())
            .field("max_token_len", &self.receiver.max_token_len())
            .finish_non_exhaustive()
    }
}

/// For mechanism authors: the sending half of a layer. The core adds the four-byte length.
pub trait Protect: Send + Sync + 'static {
    /// The longest plaintext whose token fits the peer's buffer.
    fn max_plaintext_len(&self) -> usize;

    /// Appends the token for `plaintext` to `out`.
    fn protect(&mut self, plaintext: &[u8], out: &mut Vec<u8>) -> Result<()>;
}

/// For mechanism authors: the receiving half of a layer. The core removes the four-byte length,
/// and after one error never calls it again.
pub trait Unprotect: Send + Sync + 'static {
    /// The longest token that this side agreed to receive.
    fn max_token_len(&self) -> usize;

    /// Checks and decrypts a token in place, and returns where in it the plaintext now lies.
    fn unprotect(&mut self, token: &mut [u8]) -> Result<Range<usize>>;
}
