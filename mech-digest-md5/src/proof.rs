//! The digests by which both sides prove themselves (RFC 2831 sections 2.1.2.1 and 2.1.3).

use md5::{Digest, Md5};
use zeroize::Zeroizing;

use crate::keys::{Key, md5};
use crate::message::{Hex, Response};

/// What one key and one exchange come to.
pub(crate) struct Proofs<'a> {
    /// `H(A1)`, from which the layer's keys come.
    pub(crate) session_key: Zeroizing<[u8; 16]>,
    /// Both proofs start alike, and differ only in `A2`.
    common: Md5,
    response: &'a Response<'a>,
}

impl<'a> Proofs<'a> {
    pub(crate) fn new(key: &Key, response: &'a Response<'a>) -> Self {
        let Response {
            nonce,
            count,
            cnonce,
            qop,
            ..
        } = response;
        let mut common = md5(&[key.expose(), b":", nonce, b":", cnonce]);
        if let Some(authzid) = &response.authzid {
            common.update(b":");
            common.update(authzid);
        }
        let session_key = Zeroizing::new(common.finalize_reset().into());
        let a1 = Zeroizing::new(to_hex(&session_key));
        for part in [&a1[..], nonce, count, cnonce, qop] {
            common.update(part);
            common.update(b":");
        }
        Self {
            session_key,
            common,
            response,
        }
    }

    pub(crate) fn client(&self) -> Hex {
        self.prove(b"AUTHENTICATE:")
    }

    pub(crate) fn server(&self) -> Hex {
        self.prove(b":")
    }

    #[inline(always)]
    fn prove(&self, method: &[u8]) -> Hex {
        let mut md5 = md5(&[method, &self.response.uri]);
        if self.response.has_layer() {
            md5.update(b":00000000000000000000000000000000");
        }
        let a2 = to_hex(&md5.finalize_reset().into());
        md5.clone_from(&self.common);
        md5.update(a2);
        to_hex(&md5.finalize_reset().into())
    }
}

fn to_hex(digest: &[u8; 16]) -> Hex {
    // Not the `hex` crate, which looks each digit up in a table: this is faster, and the
    // digests are secret.
    let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
    let mut hex = [0; 32];
    for (pair, byte) in hex.as_chunks_mut().0.iter_mut().zip(digest) {
        *pair = [digit(byte >> 4), digit(byte & 0xf)];
    }
    hex
}
