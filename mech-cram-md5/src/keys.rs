//! What a server stores in place of the password.

use std::fmt;

use md5::block_api::Md5Core;
use md5::digest::block_api::{Buffer, FixedOutputCore, UpdateCore};
use md5::digest::common::hazmat::SerializableState;
use md5::{Digest, Md5};
use sasl_core::mechanism::constant_time_eq;
use sasl_core::{LoginContext, Query, Secret, User};
use zeroize::Zeroizing;

/// The two MD5 states of a keyed HMAC, which RFC 2195 section 2 lets a server store in place of
/// the password. Guard it as you would the password: it is enough to log in with.
#[derive(Clone)]
pub struct Key(Zeroizing<[u8; 32]>);

impl Key {
    /// Derives the key of a password, which is taken as it is, without SASLprep.
    pub fn derive(password: &Secret) -> Self {
        // The `hmac` crate does not give its states away, so its key schedule is repeated here.
        let mut block = Zeroizing::new([0; 64]);
        match password.expose() {
            short if short.len() <= 64 => block[..short.len()].copy_from_slice(short),
            long => block[..16].copy_from_slice(&Md5::digest(long)),
        }
        let mut key = Zeroizing::new([0; 32]);
        for (state, pad) in key.chunks_exact_mut(16).zip([0x5c, 0x36]) {
            let padded = Zeroizing::new(block.map(|byte| byte ^ pad));
            let mut md5 = Md5Core::default();
            md5.update_blocks(std::slice::from_ref((&*padded).into()));
            state.copy_from_slice(&md5.serialize()[..16]);
        }
        Self(key)
    }

    /// Takes a stored key: the outer state, then the inner, each as little-endian words. Dovecot's
    /// `{CRAM-MD5}` is these bytes in hex.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    /// The bytes to store.
    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    pub(crate) fn sign(&self, challenge: &[u8]) -> [u8; 16] {
        let (outer, inner) = self.0.split_at(16);
        resume(outer, &resume(inner, challenge))
    }
}

/// Finishes an MD5 that has taken one block and reached `state`.
fn resume(state: &[u8], data: &[u8]) -> [u8; 16] {
    let mut saved = Zeroizing::new([0; 24]);
    saved[..16].copy_from_slice(state);
    saved[16..].copy_from_slice(&1_u64.to_le_bytes());
    let mut md5 = Md5Core::deserialize((&*saved).into()).expect("any 24 bytes are an MD5 state");

    let mut buffer = Buffer::<Md5Core>::default();
    let mut digest = Default::default();
    buffer.digest_blocks(data, |blocks| md5.update_blocks(blocks));
    md5.finalize_fixed_core(&mut buffer, &mut digest);
    digest.into()
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(self.expose(), other.expose())
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// Asks a server for a user's CRAM-MD5 key. Answer `None` if the user is unknown or has none.
#[derive(Debug)]
pub struct LookupKey {
    pub(crate) user: User,
    pub(crate) context: LoginContext,
}

impl LookupKey {
    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }

    /// Whose key is wanted.
    pub fn user(&self) -> &User {
        &self.user
    }
}

impl Query for LookupKey {
    type Answer = Option<Key>;

    fn description() -> String {
        "CRAM-MD5 keys; give the server a store that has them, or answer `LookupKey`".into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rfc2202_section_2_short_and_long_keys() {
        let short = Key::derive(&"Jefe".into()).sign(b"what do ya want for nothing?");
        assert_eq!(hex::encode(short), "750c783e6ab0b503eaa86e310a5db738");

        let data = b"Test Using Larger Than Block-Size Key and Larger Than One Block-Size Data";
        let long = Key::derive(&vec![0xaa; 80].into()).sign(data);
        assert_eq!(hex::encode(long), "6f630fad67cda0ee1fb1f562db3aa53e");
    }
}
