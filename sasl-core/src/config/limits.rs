//! Bounds on what a peer can make a session do.

/// Bounds on one exchange. The defaults leave room for the largest Kerberos tickets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    message_len: usize,
    rounds: u32,
    frame_len: u32,
}

impl Limits {
    /// The default limits: messages of 128 KiB, 16 rounds and frames of 64 KiB.
    pub const fn new() -> Self {
        Self {
            message_len: 128 * 1024,
            rounds: 16,
            frame_len: 64 * 1024,
        }
    }

    /// Sets the longest challenge or response that is accepted, in bytes.
    #[must_use]
    pub const fn with_message_len(mut self, bytes: usize) -> Self {
        self.message_len = bytes;
        self
    }

    /// Sets how many messages one exchange accepts from the peer.
    #[must_use]
    pub const fn with_rounds(mut self, rounds: u32) -> Self {
        self.rounds = rounds;
        self
    }

    /// Sets the receive buffer that is announced for a security layer. It is kept between 256
    /// bytes and the 2²⁴ − 1 that mechanisms can express.
    #[must_use]
    pub fn with_frame_len(mut self, bytes: u32) -> Self {
        self.frame_len = bytes.clamp(256, 0xff_ffff);
        self
    }

    /// The longest challenge or response that is accepted, in bytes.
    pub const fn message_len(&self) -> usize {
        self.message_len
    }

    /// How many messages one exchange accepts from the peer.
    pub const fn rounds(&self) -> u32 {
        self.rounds
    }

    /// The receive buffer that is announced for a security layer, in bytes.
    pub const fn frame_len(&self) -> u32 {
        self.frame_len
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::new()
    }
}
