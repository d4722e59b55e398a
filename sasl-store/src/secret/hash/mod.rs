//! Verifying other programs' password hashes.

mod crypt;
mod digest;
mod memory_hard;
mod pbkdf2;
mod turns;

use std::ops::RangeInclusive;

use sasl_core::{Error, Result, Secret};
use zeroize::Zeroizing;

use self::crypt::{Bcrypt, DesCrypt, Md5Crypt, ShaCrypt};
use self::digest::SaltedDigest;
use self::memory_hard::{Argon2, Yescrypt};
use self::pbkdf2::Pbkdf2;
use super::encoding::{join, needs_encoding, to_base64};
use super::hash_name::HashName;
use super::scheme::Cost;
use crate::error::{Unsupported, invalid};

/// A password hash that another program made, such as yescrypt, SHA-crypt, bcrypt, Argon2, PBKDF2
/// or SSHA. It comes from parsing a [`StoredSecret`](crate::StoredSecret), and is verified against
/// a password's bytes as they are, without SASLprep.
///
/// Needs the feature `hashes`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PasswordHash {
    name: HashName,
    /// The text after the scheme. A digest is in base64, however it came.
    value: Secret,
    work: Option<u64>,
}

impl PasswordHash {
    pub(super) fn parse(name: HashName, text: &str) -> Result<Self> {
        let method = method(name, text).map_err(|error| error.with_cause(Unsupported))?;
        let value = match name {
            HashName::Digest { algorithm, salted } => {
                SaltedDigest::parse(algorithm, salted, text)?.to_base64()
            }
            _ => text.into(),
        };
        let work = method.work();
        Ok(Self { name, value, work })
    }

    pub(super) fn verify(&self, password: &Secret) -> bool {
        method(self.name, self.text()).is_ok_and(|method| method.verify(password.expose()))
    }

    /// Whether the password would also pass with another ending.
    pub(super) fn ignores_part_of(&self, password: &Secret) -> bool {
        let password = password.expose();
        match self.name {
            HashName::Bcrypt => password.len() >= Bcrypt::PASSWORD_LEN,
            HashName::DesCrypt => {
                password.len() >= DesCrypt(self.text()).password_len() || !password.is_ascii()
            }
            _ => false,
        }
    }

    pub(super) fn cost(&self) -> Option<Cost> {
        self.work.map(|work| (self.name.title(), work))
    }

    pub(super) fn expose_text(&self) -> Zeroizing<String> {
        let text = self.text();
        let scheme = match self.name {
            // Dovecot wants the variant in the scheme; OpenLDAP has `{ARGON2}` for them all.
            HashName::Argon2 if text.starts_with("$argon2id$") => "ARGON2ID",
            HashName::Argon2 if text.starts_with("$argon2i$") => "ARGON2I",
            name => name.scheme(),
        };
        // A salt may have a colon or a space, where a line or a column would be split.
        if text.contains(needs_encoding) {
            return join(&["{", scheme, ".B64}", &to_base64(text.as_bytes())]);
        }
        join(&["{", scheme, "}", text])
    }

    fn text(&self) -> &str {
        str::from_utf8(self.value.expose()).unwrap_or_default()
    }
}

/// One hash, taken apart and found to be whole and within the limits of cost.
trait Method {
    /// A number that grows with the time of verifying, or `None` if that is next to nothing.
    fn work(&self) -> Option<u64>;

    fn verify(&self, password: &[u8]) -> bool;
}

fn method(name: HashName, text: &str) -> Result<Box<dyn Method + '_>> {
    Ok(match name {
        HashName::Argon2 => Box::new(Argon2::parse(text)?),
        HashName::Yescrypt => Box::new(Yescrypt::parse(text)?),
        HashName::Scrypt => Box::new(Yescrypt::parse_scrypt(text)?),
        HashName::Bcrypt => Box::new(Bcrypt::parse(text)?),
        HashName::Sha256Crypt | HashName::Sha512Crypt => Box::new(ShaCrypt::parse(name, text)?),
        HashName::Md5Crypt | HashName::Apr1 => Box::new(Md5Crypt::parse(name, text)?),
        HashName::DesCrypt => Box::new(DesCrypt(text)),
        HashName::Pbkdf2(form) => Box::new(Pbkdf2::parse(form, text)?),
        HashName::Digest { algorithm, salted } => {
            Box::new(SaltedDigest::parse(algorithm, salted, text)?)
        }
    })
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

fn damaged(name: HashName) -> Error {
    invalid(format!("the {} hash is damaged or cut short", name.title()))
}
