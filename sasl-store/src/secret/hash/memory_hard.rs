//! The hashes that cost memory: Argon2, yescrypt and scrypt.

use std::ops::RangeInclusive;

use argon2::PasswordVerifier;
use base64ct::{Base64ShaCrypt, Encoding};
use sasl_core::Result;
use sasl_core::mechanism::constant_time_eq;
use yescrypt::{Mode, Params};
use zeroize::Zeroizing;

use super::crypt::split;
use super::{Method, damaged, turns, within};
use crate::error::invalid;
use crate::secret::hash_name::HashName;

const MEMORY_KIB: RangeInclusive<u64> = 8..=1 << 20;
const ARGON2_PASSES: RangeInclusive<u64> = 1..=32;
const BLOCK_SIZE: RangeInclusive<u64> = 1..=256;

pub(super) struct Argon2<'a> {
    text: &'a str,
    work: u64,
}

impl<'a> Argon2<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let hash = argon2::PasswordHash::new(text).ok();
        let whole = hash.filter(|hash| hash.salt.is_some() && hash.hash.is_some());
        let params = whole.and_then(|hash| argon2::Params::try_from(&hash).ok());
        let params = params.ok_or_else(|| damaged(HashName::Argon2))?;
        let memory = within("Argon2's memory in KiB", params.m_cost().into(), MEMORY_KIB)?;
        let passes = within("Argon2's passes", params.t_cost().into(), ARGON2_PASSES)?;
        let work = memory * passes;
        Ok(Self { text, work })
    }
}

impl Method for Argon2<'_> {
    fn work(&self) -> Option<u64> {
        Some(self.work)
    }

    fn verify(&self, password: &[u8]) -> bool {
        let _turn = turns::take();
        let argon2 = argon2::Argon2::default();
        argon2.verify_password(password, self.text).is_ok()
    }
}

/// yescrypt, or scrypt, which is yescrypt in its classic mode.
pub(super) struct Yescrypt<'a> {
    params: Params,
    memory_kib: u64,
    salt: Vec<u8>,
    hash: &'a str,
}

impl<'a> Yescrypt<'a> {
    const HASH_LEN: usize = 43;

    /// Reads `$y$parameters$salt$hash`.
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let damaged = || damaged(HashName::Yescrypt);
        let (setting, hash) = split(HashName::Yescrypt, text, Self::HASH_LEN)?;
        let (params, salt) = setting.split_once('$').ok_or_else(damaged)?;
        let params: Params = params.parse().map_err(|_| damaged())?;
        let salt = Base64ShaCrypt::decode_vec(salt).map_err(|_| damaged())?;
        // The time parameter can't be read, and so can't be limited. No tool sets it.
        if Params::new(Mode::Rw, params.n(), params.r(), params.p()).ok() != Some(params) {
            return Err(invalid("the yescrypt hash has an unusual mode or time"));
        }
        Self::limited(HashName::Yescrypt, params, salt, hash)
    }

    /// Reads `$7$Nrrrrrpppppsalt$hash`, where `N` is a logarithm.
    pub(super) fn parse_scrypt(text: &'a str) -> Result<Self> {
        let (setting, hash) = split(HashName::Scrypt, text, Self::HASH_LEN)?;
        let params = || {
            let [log_n, r, p] = [0..1, 1..6, 6..11].map(|at| number(setting.get(at)?));
            let params = Params::new(Mode::Classic, 1_u64.checked_shl(log_n?)?, r?, p?).ok()?;
            Some((params, setting.get(11..)?))
        };
        let (params, salt) = params().ok_or_else(|| damaged(HashName::Scrypt))?;
        Self::limited(HashName::Scrypt, params, salt.into(), hash)
    }

    fn limited(name: HashName, params: Params, salt: Vec<u8>, hash: &'a str) -> Result<Self> {
        let limit =
            |what, value, range| within(&format!("{}'s {what}", name.title()), value, range);
        limit("parallelism", params.p().into(), 1..=1)?;
        let r = limit("block size", params.r().into(), BLOCK_SIZE)?;
        // Each of the N blocks has 128 r bytes.
        let memory_kib = limit(
            "memory in KiB",
            params.n().saturating_mul(r) / 8,
            MEMORY_KIB,
        )?;
        limit("number of blocks", params.n(), 16..=1 << 23)?;
        Ok(Self {
            params,
            memory_kib,
            salt,
            hash,
        })
    }
}

impl Method for Yescrypt<'_> {
    fn work(&self) -> Option<u64> {
        Some(self.memory_kib)
    }

    fn verify(&self, password: &[u8]) -> bool {
        let _turn = turns::take();
        let mut made = Zeroizing::new([0; 32]);
        let result = yescrypt::yescrypt(password, &self.salt, &self.params, &mut *made);
        let made = Base64ShaCrypt::encode_string(&*made);
        result.is_ok() && constant_time_eq(made.as_bytes(), self.hash.as_bytes())
    }
}

/// A number of up to five digits of crypt's base64, the lowest first.
fn number(digits: &str) -> Option<u32> {
    let bytes = Base64ShaCrypt::decode_vec(&format!("{digits:.<8}")).ok()?;
    Some(u32::from_le_bytes(*bytes.first_chunk()?))
}
