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
        let mut a1 = md5(&[key.expose(), b":", nonce, b":", cnonce]);
        if let Some(authzid) = &response.authzid {
            a1.update(b":");
            a1.update(authzid);
        }
        let session_key = Zeroizing::new(a1.finalize().into());
        let a1 = Zeroizing::new(to_hex(&session_key));
        let common = md5(&[
            &*a1, b":", nonce, b":", count, b":", cnonce, b":", qop, b":",
        ]);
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

    fn prove(&self, method: &[u8]) -> Hex {
        let mut a2 = md5(&[method, &self.response.uri]);
        if self.response.has_layer() {
            a2.update(b":00000000000000000000000000000000");
        }
        let a2 = to_hex(&a2.finalize().into());
        to_hex(&self.common.clone().chain_update(a2).finalize().into())
    }
}

fn to_hex(digest: &[u8; 16]) -> Hex {
    let mut hex = [0; 32];
    hex::encode_to_slice(digest, &mut hex).expect("16 bytes make 32 digits");
    hex
}
