//! The kinds of crypt(3) that cost time but little memory.

use std::ops::RangeInclusive;

use base64ct::{Base64ShaCrypt, Encoding};
use sasl_core::Result;
use sasl_core::mechanism::constant_time_eq;

use super::{Method, damaged, within};
use crate::error::invalid;
use crate::secret::hash_name::{HashName, MAX_DES_BLOCKS, is_crypt_base64, is_des_crypt};

/// The work of SHA-crypt grows with the square of the password's length, and MD5-crypt hashes the
/// password in each round.
const MAX_PASSWORD_LEN: usize = 1024;
const SHA_CRYPT_ROUNDS: RangeInclusive<u64> = 1000..=2_000_000;
const BCRYPT_COST: RangeInclusive<u64> = 4..=16;

pub(super) struct Bcrypt<'a> {
    text: &'a str,
    cost: u64,
}

impl<'a> Bcrypt<'a> {
    /// How much of a password counts.
    pub(super) const PASSWORD_LEN: usize = 72;

    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let parts: bcrypt::HashParts = text.parse().map_err(|_| damaged(HashName::Bcrypt))?;
        let cost = within("bcrypt's cost", parts.get_cost().into(), BCRYPT_COST)?;
        Ok(Self { text, cost })
    }
}

impl Method for Bcrypt<'_> {
    fn work(&self) -> Option<u64> {
        Some(self.cost)
    }

    fn verify(&self, password: &[u8]) -> bool {
        bcrypt::verify(password, self.text).unwrap_or(false)
    }
}

/// `$5$[rounds=N$]salt$hash`, or `$6$…`. OpenSSL takes any character in the salt, even `$`.
pub(super) struct ShaCrypt<'a> {
    is_sha512: bool,
    rounds: u64,
    salt: &'a str,
    hash: &'a str,
}

impl<'a> ShaCrypt<'a> {
    pub(super) fn parse(name: HashName, text: &'a str) -> Result<Self> {
        let is_sha512 = name == HashName::Sha512Crypt;
        let (setting, hash) = split(name, text, if is_sha512 { 86 } else { 43 })?;
        let (rounds, salt) = match setting
            .strip_prefix("rounds=")
            .and_then(|s| s.split_once('$'))
        {
            Some((rounds, salt)) => (rounds.parse().map_err(|_| damaged(name))?, salt),
            None => (sha_crypt::Params::RECOMMENDED_ROUNDS.into(), setting),
        };
        Ok(Self {
            is_sha512,
            rounds: within("SHA-crypt's rounds", rounds, SHA_CRYPT_ROUNDS)?,
            salt,
            hash,
        })
    }
}

impl Method for ShaCrypt<'_> {
    fn work(&self) -> Option<u64> {
        Some(self.rounds)
    }

    fn verify(&self, password: &[u8]) -> bool {
        let params = sha_crypt::Params::new(self.rounds as u32).ok();
        let Some(params) = params.filter(|_| password.len() <= MAX_PASSWORD_LEN) else {
            return false;
        };
        let salt = self.salt.as_bytes();
        let hash = if self.is_sha512 {
            let digest = sha_crypt::sha512_crypt(password, salt, params);
            encode_digest(&digest, <[u8]>::rotate_left)
        } else {
            let digest = sha_crypt::sha256_crypt(password, salt, params);
            encode_digest(&digest, <[u8]>::rotate_right)
        };
        constant_time_eq(hash.as_bytes(), self.hash.as_bytes())
    }
}

/// SHA-crypt writes a byte from each third of the digest at a time, and rotates each such group
/// one place further than the last. The bytes that are left over come at the end.
fn encode_digest(digest: &[u8], rotate: fn(&mut [u8], usize)) -> String {
    let third = digest.len() / 3;
    let groups = (0..third).flat_map(|i| {
        let mut group = [digest[i], digest[i + third], digest[i + 2 * third]];
        rotate(&mut group, i % 3);
        group.into_iter().rev()
    });
    let bytes: Vec<u8> = groups.chain(digest[3 * third..].iter().copied()).collect();
    Base64ShaCrypt::encode_string(&bytes)
}

/// `$1$salt$hash`, or Apache's `$apr1$salt$hash`.
pub(super) struct Md5Crypt<'a> {
    is_apr1: bool,
    salt: &'a str,
    text: &'a str,
}

impl<'a> Md5Crypt<'a> {
    const MAX_SALT_LEN: usize = 8;

    pub(super) fn parse(name: HashName, text: &'a str) -> Result<Self> {
        let (salt, _) = split(name, text, 22)?;
        if salt.len() > Self::MAX_SALT_LEN {
            return Err(damaged(name));
        }
        let is_apr1 = name == HashName::Apr1;
        if is_apr1 && salt.contains('$') {
            return Err(invalid(
                "the salt of an apr1 hash has a $, which Apache can't check either",
            ));
        }
        Ok(Self {
            is_apr1,
            salt,
            text,
        })
    }
}

impl Method for Md5Crypt<'_> {
    fn work(&self) -> Option<u64> {
        Some(1000)
    }

    fn verify(&self, password: &[u8]) -> bool {
        if password.len() > MAX_PASSWORD_LEN {
            return false;
        }
        if self.is_apr1 && !is_crypt_base64(self.salt) {
            // Unlike `crypt3_rs`, this crate takes such salts, but only passwords that are text.
            let verify = |text| htauth::verify_password(text, self.text).unwrap_or(false);
            return str::from_utf8(password).is_ok_and(verify);
        }
        if self.is_apr1 {
            #[expect(deprecated, reason = "it warns against new hashes, and we only verify")]
            let made = crypt3_rs::crypt::apr1::hash_with(self.text, password);
            return made.is_ok_and(|made| constant_time_eq(made.as_bytes(), self.text.as_bytes()));
        }
        // Unlike `crypt3_rs`, this crate takes every salt that OpenSSL does.
        let made = md5crypt::md5crypt(password, self.salt.as_bytes());
        constant_time_eq(&made, self.text.as_bytes())
    }
}

/// Two characters of salt, and eleven of hash for each block, which [`HashName`] has checked.
///
/// Classic DES-crypt has one block, and ignores the rest of the password. `slappasswd` writes
/// bigcrypt, which has a block for each 8 bytes and salts it with the start of the one before.
pub(super) struct DesCrypt<'a>(pub(super) &'a str);

impl DesCrypt<'_> {
    const BLOCK_LEN: usize = 8;

    /// How much of a password counts.
    pub(super) fn password_len(&self) -> usize {
        let blocks = if is_des_crypt(self.0) {
            1
        } else {
            MAX_DES_BLOCKS
        };
        blocks * Self::BLOCK_LEN
    }
}

impl Method for DesCrypt<'_> {
    fn work(&self) -> Option<u64> {
        None
    }

    fn verify(&self, password: &[u8]) -> bool {
        let counted = &password[..password.len().min(self.password_len())];
        let (mut made, mut salt_at) = (self.0[..2].to_owned(), 0);
        for block in counted.chunks(Self::BLOCK_LEN) {
            #[expect(deprecated, reason = "it warns against new hashes, and we only verify")]
            let Ok(hash) = crypt3_rs::crypt::unix::hash_with(&made[salt_at..], block) else {
                return false;
            };
            salt_at = made.len();
            made.push_str(&hash[2..]);
        }
        constant_time_eq(made.as_bytes(), self.0.as_bytes())
    }
}

/// The setting and the hash of `$id$setting$hash`.
pub(super) fn split(name: HashName, text: &str, hash_len: usize) -> Result<(&str, &str)> {
    let after_id = text.splitn(3, '$').nth(2);
    let parts = after_id.and_then(|rest| rest.rsplit_once('$'));
    let whole = parts.filter(|(_, hash)| hash.len() == hash_len && is_crypt_base64(hash));
    whole.ok_or_else(|| damaged(name))
}
