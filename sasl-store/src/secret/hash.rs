//! Verifying other programs' password hashes.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use argon2::{Argon2, PasswordVerifier};
use sasl_core::{Error, Result, Secret};
use sha_crypt::ShaCrypt;
use sha2::Digest;
use zeroize::Zeroizing;

use super::encoding::{from_base64, join, to_base64};
use super::hash_name::{Algorithm, HashName};
use super::scheme::Cost;
use crate::error::invalid;
use crate::slots::Slots;

/// The work of SHA-crypt grows with the square of the password's length.
const MAX_SHA_CRYPT_PASSWORD: usize = 1024;
const SHA_CRYPT_ROUNDS: RangeInclusive<u64> = 1000..=2_000_000;
const BCRYPT_COST: RangeInclusive<u64> = 4..=16;
const ARGON2_KIB: RangeInclusive<u64> = 8..=1 << 20;
const ARGON2_PASSES: RangeInclusive<u64> = 1..=32;

/// More at once than there are cores would take memory and gain nothing.
static ARGON2_TURNS: LazyLock<Slots<()>> = LazyLock::new(Slots::per_core);

/// A hash made by SHA-crypt, bcrypt, Argon2, or SSHA and its kin. It comes from parsing a
/// [`StoredSecret`](crate::StoredSecret), and is verified against a password's bytes as they are,
/// without SASLprep.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PasswordHash {
    name: HashName,
    /// The `$id$…` text, or a digest's bytes and then its salt.
    value: Secret,
    work: Option<u64>,
}

impl PasswordHash {
    pub(super) fn parse(name: HashName, text: &str) -> Result<Self> {
        let work = match name {
            HashName::Argon2 => argon2_work(text)?,
            HashName::Bcrypt => bcrypt_cost(text)?,
            HashName::Sha256Crypt => sha_crypt_rounds(text, 43)?,
            HashName::Sha512Crypt => sha_crypt_rounds(text, 86)?,
            HashName::Digest { algorithm, salted } => {
                let value = decode_digest(algorithm, salted, text)?;
                let work = None;
                return Ok(Self { name, value, work });
            }
        };
        let (value, work) = (text.into(), Some(work));
        Ok(Self { name, value, work })
    }

    pub(super) fn verify(&self, password: &Secret) -> bool {
        let (password, text) = (password.expose(), self.crypt_text());
        match self.name {
            HashName::Argon2 => {
                let _turn = ARGON2_TURNS.take();
                Argon2::default().verify_password(password, text).is_ok()
            }
            HashName::Bcrypt => bcrypt::verify(password, text).unwrap_or(false),
            HashName::Sha256Crypt | HashName::Sha512Crypt => {
                password.len() <= MAX_SHA_CRYPT_PASSWORD
                    && ShaCrypt::default().verify_password(password, text).is_ok()
            }
            HashName::Digest { algorithm, .. } => {
                let (known, salt) = self.value.expose().split_at(digest_len(algorithm));
                digest(algorithm, password, salt) == known.into()
            }
        }
    }

    pub(super) fn is_bcrypt(&self) -> bool {
        self.name == HashName::Bcrypt
    }

    pub(super) fn cost(&self) -> Option<Cost> {
        self.work.map(|work| (self.name.scheme(), work))
    }

    pub(super) fn expose_text(&self) -> Zeroizing<String> {
        let (scheme, text) = (self.name.scheme(), self.crypt_text());
        match self.name {
            HashName::Digest { .. } => join(&["{", scheme, "}", &to_base64(self.value.expose())]),
            // Dovecot wants the variant in the scheme; OpenLDAP has `{ARGON2}` for them all.
            HashName::Argon2 if text.starts_with("$argon2id$") => join(&["{ARGON2ID}", text]),
            HashName::Argon2 if text.starts_with("$argon2i$") => join(&["{ARGON2I}", text]),
            _ => join(&["{", scheme, "}", text]),
        }
    }

    fn crypt_text(&self) -> &str {
        str::from_utf8(self.value.expose()).unwrap_or_default()
    }
}

fn argon2_work(text: &str) -> Result<u64> {
    let hash = argon2::PasswordHash::new(text).ok();
    let whole = hash.filter(|hash| hash.salt.is_some() && hash.hash.is_some());
    let params = whole.and_then(|hash| argon2::Params::try_from(&hash).ok());
    let params = params.ok_or_else(|| damaged("Argon2"))?;
    let memory = within("Argon2's memory in KiB", params.m_cost().into(), ARGON2_KIB)?;
    let passes = within("Argon2's passes", params.t_cost().into(), ARGON2_PASSES)?;
    Ok(memory * passes)
}

fn bcrypt_cost(text: &str) -> Result<u64> {
    let parts: bcrypt::HashParts = text.parse().map_err(|_| damaged("bcrypt"))?;
    within("bcrypt's cost", parts.get_cost().into(), BCRYPT_COST)
}

fn sha_crypt_rounds(text: &str, hash_len: usize) -> Result<u64> {
    let (rounds, hash) = match text.split('$').collect::<Vec<_>>()[..] {
        [_, _, _salt, hash] => (Some(5000), hash),
        [_, _, rounds, _salt, hash] => {
            let rounds = rounds.strip_prefix("rounds=");
            (rounds.and_then(|rounds| rounds.parse().ok()), hash)
        }
        _ => (None, ""),
    };
    let whole = hash.len() == hash_len && sha_crypt::PasswordHashRef::new(text).is_ok();
    let rounds = rounds.filter(|_| whole);
    let rounds = rounds.ok_or_else(|| damaged("SHA-crypt"))?;
    within("SHA-crypt's rounds", rounds, SHA_CRYPT_ROUNDS)
}

/// As in Dovecot, a digest with no salt may also be in hex, which its length tells.
fn decode_digest(algorithm: Algorithm, salted: bool, text: &str) -> Result<Secret> {
    let len = digest_len(algorithm);
    let bytes = if !salted && text.len() == 2 * len {
        hex::decode(text).map_err(|_| damaged("hex"))?.into()
    } else {
        from_base64(text)?
    };
    let found = bytes.expose().len();
    let fits = if salted { found > len } else { found == len };
    let name = HashName::Digest { algorithm, salted };
    fits.then_some(bytes).ok_or_else(|| damaged(name.scheme()))
}

fn digest(algorithm: Algorithm, password: &[u8], salt: &[u8]) -> Secret {
    fn run<D: Digest>(password: &[u8], salt: &[u8]) -> Secret {
        let hash = D::new_with_prefix(password).chain_update(salt);
        hash.finalize().as_slice().into()
    }
    match algorithm {
        Algorithm::Md5 => run::<md5::Md5>(password, salt),
        Algorithm::Sha1 => run::<sha1::Sha1>(password, salt),
        Algorithm::Sha256 => run::<sha2::Sha256>(password, salt),
        Algorithm::Sha384 => run::<sha2::Sha384>(password, salt),
        Algorithm::Sha512 => run::<sha2::Sha512>(password, salt),
    }
}

fn digest_len(algorithm: Algorithm) -> usize {
    match algorithm {
        Algorithm::Md5 => 16,
        Algorithm::Sha1 => 20,
        Algorithm::Sha256 => 32,
        Algorithm::Sha384 => 48,
        Algorithm::Sha512 => 64,
    }
}

fn within(what: &str, value: u64, range: RangeInclusive<u64>) -> Result<u64> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (least, most) = range.into_inner();
    Err(invalid(format!(
        "{what} must be from {least} to {most}, not {value}"
    )))
}

fn damaged(kind: &str) -> Error {
    invalid(format!("the {kind} hash is damaged; was it cut short?"))
}
