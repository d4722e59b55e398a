//! SSHA and its kin: one round over the password, then over the salt if there is one.

use sasl_core::{Result, Secret};
use sha2::Digest;

use super::{Method, damaged};
use crate::secret::encoding::{from_base64, from_hex, to_base64};
use crate::secret::hash_name::{Algorithm, HashName};

pub(super) struct SaltedDigest {
    algorithm: Algorithm,
    /// The digest, and then the salt.
    bytes: Secret,
}

impl SaltedDigest {
    /// As in Dovecot, a digest with no salt may also be in hex, which its length tells.
    pub(super) fn parse(algorithm: Algorithm, salted: bool, text: &str) -> Result<Self> {
        let len = digest_len(algorithm);
        let bytes = if !salted && text.len() == 2 * len {
            from_hex(text)?
        } else {
            from_base64(text)?
        };
        let found = bytes.expose().len();
        if found < len || salted != (found > len) {
            return Err(damaged(HashName::Digest { algorithm, salted }));
        }
        Ok(Self { algorithm, bytes })
    }

    pub(super) fn to_base64(&self) -> Secret {
        to_base64(self.bytes.expose()).as_str().into()
    }
}

impl Method for SaltedDigest {
    fn work(&self) -> Option<u64> {
        None
    }

    fn verify(&self, password: &[u8]) -> bool {
        let digest = match self.algorithm {
            Algorithm::Md4 => digest::<md4::Md4>,
            Algorithm::Md5 => digest::<md5::Md5>,
            Algorithm::Sha1 => digest::<sha1::Sha1>,
            Algorithm::Sha256 => digest::<sha2::Sha256>,
            Algorithm::Sha384 => digest::<sha2::Sha384>,
            Algorithm::Sha512 => digest::<sha2::Sha512>,
        };
        let (known, salt) = self.bytes.expose().split_at(digest_len(self.algorithm));
        digest(password, salt) == known.into()
    }
}

fn digest<D: Digest>(password: &[u8], salt: &[u8]) -> Secret {
    let hash = D::new_with_prefix(password).chain_update(salt);
    hash.finalize().as_slice().into()
}

fn digest_len(algorithm: Algorithm) -> usize {
    match algorithm {
        Algorithm::Md4 | Algorithm::Md5 => 16,
        Algorithm::Sha1 => 20,
        Algorithm::Sha256 => 32,
        Algorithm::Sha384 => 48,
        Algorithm::Sha512 => 64,
    }
}
