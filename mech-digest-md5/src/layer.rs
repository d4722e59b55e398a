//! The layers `auth-int` and `auth-conf` (RFC 2831 sections 2.3 and 2.4).
//!
//! A token is the message, any padding, a MAC, a type and a sequence number. A cipher covers all
//! but the last two.

use std::ops::Range;

use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use sasl_core::layer::{Protect, SecurityLayer, Unprotect};
use sasl_core::mechanism::Side;
use sasl_core::{Error, ErrorKind, Result};
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::cipher::{BLOCK_LEN, Transform};
use crate::keys::md5;
use crate::protection::{Cipher, Protection};

const MAC_LEN: usize = 10;
const TRAILER_LEN: usize = 6;

/// The `maxbuf` that each side announced.
pub(crate) struct Buffers {
    pub(crate) own: u32,
    pub(crate) peer: u32,
}

/// The layer that `side` needs for `protection`, if that is one.
pub(crate) fn new(
    side: Side,
    protection: Protection,
    session_key: &[u8; 16],
    buffers: Buffers,
) -> Result<Option<SecurityLayer>> {
    if !protection.is_layer() {
        return Ok(None);
    }
    let (out, back) = match side {
        Side::Client => ("client-to-server", "server-to-client"),
        _ => ("server-to-client", "client-to-server"),
    };
    let cipher = protection.cipher;
    let sender = Half::new(session_key, out, cipher, Cipher::encryptor, buffers.peer);
    let receiver = Half::new(session_key, back, cipher, Cipher::decryptor, buffers.own);
    if sender.max_plaintext_len() == 0 {
        let text = format!("the peer's maxbuf of {} can't hold any data", buffers.peer);
        return Err(Error::malformed(text));
    }
    Ok(Some(SecurityLayer::new(protection.ssf, sender, receiver)))
}

/// One direction of a layer.
struct Half {
    hmac: Hmac<Md5>,
    cipher: Option<Transform>,
    padded: bool,
    /// `None` once all numbers are used up.
    sequence: Option<u32>,
    max_token_len: usize,
}

impl Half {
    fn new(
        session_key: &[u8; 16],
        direction: &str,
        cipher: Option<Cipher>,
        transform: fn(Cipher, &[u8; 16]) -> Transform,
        maxbuf: u32,
    ) -> Self {
        let derive = |secret: &[u8], source: &str, purpose: &str| {
            let constant = format!("Digest {source} to {direction} {purpose} key magic constant");
            Zeroizing::<[u8; 16]>::new(md5(&[secret, constant.as_bytes()]).finalize().into())
        };
        let signing_key = derive(session_key, "session key", "signing");
        Self {
            hmac: Hmac::new_from_slice(&*signing_key).expect("HMAC takes keys of any length"),
            cipher: cipher.map(|cipher| {
                let secret = &session_key[..cipher.secret_len()];
                transform(cipher, &derive(secret, "H(A1)", "sealing"))
            }),
            padded: cipher.is_some_and(Cipher::has_blocks),
            sequence: Some(0),
            max_token_len: maxbuf.try_into().unwrap_or(usize::MAX),
        }
    }

    /// Takes the next sequence number. Returns the MAC, ready for the message, and the trailer.
    fn begin(&mut self) -> Result<(Hmac<Md5>, [u8; TRAILER_LEN])> {
        let number = self
            .sequence
            .ok_or_else(|| failure("the layer has used up its sequence numbers; log in anew"))?;
        self.sequence = number.checked_add(1);
        let [a, b, c, d] = number.to_be_bytes();
        Ok((
            self.hmac.clone().chain_update([a, b, c, d]),
            [0, 1, a, b, c, d],
        ))
    }
}

impl Protect for Half {
    fn max_plaintext_len(&self) -> usize {
        let body = self.max_token_len.saturating_sub(TRAILER_LEN);
        if self.padded {
            (body - body % BLOCK_LEN).saturating_sub(1 + MAC_LEN)
        } else {
            body.saturating_sub(MAC_LEN)
        }
    }

    fn protect(&mut self, plaintext: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let (hmac, trailer) = self.begin()?;
        let start = out.len();
        out.extend_from_slice(plaintext);
        if self.padded {
            let padding = BLOCK_LEN - (plaintext.len() + MAC_LEN) % BLOCK_LEN;
            out.resize(out.len() + padding, padding as u8);
        }
        out.extend_from_slice(&hmac.chain_update(plaintext).finalize().as_bytes()[..MAC_LEN]);
        if let Some(encrypt) = &mut self.cipher {
            encrypt(&mut out[start..]);
        }
        out.extend_from_slice(&trailer);
        Ok(())
    }
}

impl Unprotect for Half {
    fn max_token_len(&self) -> usize {
        self.max_token_len
    }

    fn unprotect(&mut self, token: &mut [u8]) -> Result<Range<usize>> {
        let (hmac, expected) = self.begin()?;
        let (body, trailer) = token
            .split_last_chunk_mut::<TRAILER_LEN>()
            .filter(|(body, _)| body.len() >= MAC_LEN)
            .filter(|(body, _)| !self.padded || body.len() % BLOCK_LEN == 0)
            .ok_or_else(|| failure("a frame is too short, or does not hold whole blocks"))?;
        if *trailer != expected {
            return Err(failure(
                "a frame was altered, dropped, replayed or reordered",
            ));
        }

        if let Some(decrypt) = &mut self.cipher {
            decrypt(body);
        }
        let (text, mac) = body.split_at(body.len() - MAC_LEN);
        let (right, len) = if self.padded {
            verify_padded(hmac, text, mac)
        } else {
            (verify(hmac, text, mac), text.len())
        };
        if right.into() {
            Ok(0..len)
        } else {
            Err(failure("a frame fails its integrity check"))
        }
    }
}

fn verify(hmac: Hmac<Md5>, message: &[u8], mac: &[u8]) -> Choice {
    hmac.chain_update(message).finalize().as_bytes()[..MAC_LEN].ct_eq(mac)
}

/// Tries every length of padding, so that the time tells nothing of the decrypted bytes. Returns
/// the verdict and the message's length.
fn verify_padded(hmac: Hmac<Md5>, text: &[u8], mac: &[u8]) -> (Choice, usize) {
    let (head, tail) = text.split_at(text.len().saturating_sub(BLOCK_LEN));
    let hmac = hmac.chain_update(head);
    let (mut right, mut found) = (Choice::from(0), 0_u8);
    for len in 1..=tail.len() as u8 {
        let (end, padding) = tail.split_at(tail.len() - usize::from(len));
        let fits =
            padding.ct_eq(&[len; BLOCK_LEN][..padding.len()]) & verify(hmac.clone(), end, mac);
        found.conditional_assign(&len, fits);
        right |= fits;
    }
    (right, text.len() - usize::from(found))
}

fn failure(text: &'static str) -> Error {
    Error::new(ErrorKind::Layer, text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn half(cipher: Option<Cipher>, transform: fn(Cipher, &[u8; 16]) -> Transform) -> Half {
        Half::new(&[7; 16], "client-to-server", cipher, transform, 1000)
    }

    #[test]
    fn sequence_numbers_do_not_wrap() {
        let mut halves = [(); 3].map(|()| half(None, Cipher::encryptor));
        let [fresh, sender, receiver] = &mut halves;
        let (mut first, mut last) = (Vec::new(), Vec::new());
        fresh.protect(b"first", &mut first).unwrap();
        (sender.sequence, receiver.sequence) = (Some(u32::MAX), Some(u32::MAX));

        sender.protect(b"last", &mut last).unwrap();
        assert_eq!(receiver.unprotect(&mut last).unwrap(), 0..4);
        assert!(sender.protect(b"more", &mut Vec::new()).is_err());
        assert!(receiver.unprotect(&mut first).is_err());
    }

    #[test]
    fn bad_padding_is_refused_under_a_right_mac() {
        for (padding, right) in [([3, 3, 3], true), ([2, 3, 3], false), ([0, 0, 0], false)] {
            let mut sender = half(Some(Cipher::TripleDes), Cipher::encryptor);
            let (hmac, trailer) = sender.begin().unwrap();
            let mac = hmac.chain_update(b"abc").finalize();
            let mut token = [b"abc", &padding, &mac.as_bytes()[..MAC_LEN]].concat();
            sender.cipher.unwrap()(&mut token);
            token.extend(trailer);

            let opened = half(Some(Cipher::TripleDes), Cipher::decryptor).unprotect(&mut token);
            assert_eq!(opened.ok(), right.then_some(0..3));
        }
    }
}
