//! The digests by which both sides prove themselves (RFC 2831 sections 2.1.2.1 and 2.1.3).

use md5::Digest;
use zeroize::Zeroizing;

use crate::keys::{Key, md5};
use crate::message::{Hex, Response};

/// What one key and one exchange come to.
pub(crate) struct Proofs<'a> {
    /// `H(A1)`, from which the layer's keys come too.
    pub(crate) session_key: Zeroizing<[u8; 16]>,
    response: &'a Response<'a>,
}

impl<'a> Proofs<'a> {
    pub(crate) fn new(key: &Key, response: &'a Response<'a>) -> Self {
        let mut a1 = md5(&[key.expose(), b":", &response.nonce, b":", &response.cnonce]);
        if let Some(authzid) = &response.authzid {
            a1.update(b":");
            a1.update(authzid);
        }
        Self {
            session_key: Zeroizing::new(a1.finalize().into()),
            response,
        }
    }

    pub(crate) fn client(&self) -> Hex {
        self.prove(b"AUTHENTICATE:")
    }

    pub(crate) fn server(&self) -> Hex {
        self.prove(b":")
    }

    fn prove(&self, method: &[u8]) -> Hex {
        let Response {
            nonce,
            count,
            cnonce,
            qop,
            uri,
            ..
        } = self.response;
        let mut a2 = md5(&[method, uri]);
        if self.response.has_layer() {
            a2.update(b":00000000000000000000000000000000");
        }
        let a1 = Zeroizing::new(to_hex(&self.session_key));
        let a2 = to_hex(&a2.finalize().into());

        let mut proof = md5(&[&a1[..]]);
        for part in [nonce, count, cnonce, qop, &a2[..]] {
            proof.update(b":");
            proof.update(part);
        }
        to_hex(&proof.finalize().into())
    }
}

fn to_hex(digest: &[u8; 16]) -> Hex {
    // Not the `hex` crate, which looks each digit up in a table: these digests are secret.
    let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
    let mut hex = [0; 32];
    for (pair, byte) in hex.as_chunks_mut().0.iter_mut().zip(digest) {
        *pair = [digit(byte >> 4), digit(byte & 0xf)];
    }
    hex
}
