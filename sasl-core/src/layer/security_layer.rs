//! What a mechanism hands over when it has negotiated a layer.

use std::fmt;

use crate::layer::decoder::Decoder;
use crate::layer::encoder::Encoder;
use crate::layer::protect::{Protect, Unprotect};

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

    /// The two directions as codecs without I/O, which may go to different threads.
    pub fn into_split(self) -> (Encoder, Decoder) {
        (
            Encoder::new(Some(self.sender)),
            Decoder::new(Some(self.receiver), Vec::new()),
        )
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
