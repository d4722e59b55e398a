//! What a mechanism implements to protect frames.

use std::ops::Range;

use crate::error::{Error, ErrorKind, Result};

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

/// The bytes in front of each token, which give its length.
pub(super) const HEADER_LEN: usize = 4;

/// Gives a mechanism's error the kind that every failure of a layer has.
pub(super) fn layer_error(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Layer => error,
        _ => Error::new(ErrorKind::Layer, "the security layer failed").with_cause(error),
    }
}
