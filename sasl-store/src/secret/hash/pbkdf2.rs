//! PBKDF2, which Dovecot, OpenLDAP and 389 Directory Server each write in their own way.

use std::ops::RangeInclusive;

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use pbkdf2::pbkdf2_hmac;
use sasl_core::{Result, Secret};
use zeroize::Zeroizing;

use super::{Method, damaged, within};
use crate::secret::hash_name::{HashName, Pbkdf2Form};

const ITERATIONS: RangeInclusive<u64> = 1..=2_000_000;

pub(super) struct Pbkdf2 {
    form: Pbkdf2Form,
    iterations: u32,
    salt: Vec<u8>,
    key: Secret,
}

impl Pbkdf2 {
    pub(super) fn parse(form: Pbkdf2Form, text: &str) -> Result<Self> {
        let (parts, key_len) = match form {
            Pbkdf2Form::Dovecot => (split_dovecot(text), 20),
            Pbkdf2Form::Sha1 => (split_ldap(text), 20),
            Pbkdf2Form::Sha256 => (split_ldap(text), 32),
            Pbkdf2Form::Sha512 => (split_ldap(text), 64),
            Pbkdf2Form::Packed389 => (split_packed(text), 32),
        };
        let whole = parts.filter(|(_, _, key)| key.expose().len() == key_len);
        let (iterations, salt, key) = whole.ok_or_else(|| damaged(HashName::Pbkdf2(form)))?;
        within("PBKDF2's iterations", iterations.into(), ITERATIONS)?;
        Ok(Self {
            form,
            iterations,
            salt,
            key,
        })
    }
}

impl Method for Pbkdf2 {
    fn work(&self) -> Option<u64> {
        Some(self.iterations.into())
    }

    fn verify(&self, password: &[u8]) -> bool {
        let derive = match self.form {
            Pbkdf2Form::Dovecot | Pbkdf2Form::Sha1 => pbkdf2_hmac::<sha1::Sha1>,
            Pbkdf2Form::Sha256 | Pbkdf2Form::Packed389 => pbkdf2_hmac::<sha2::Sha256>,
            Pbkdf2Form::Sha512 => pbkdf2_hmac::<sha2::Sha512>,
        };
        let mut key = vec![0; self.key.expose().len()];
        derive(password, &self.salt, self.iterations, &mut key);
        Secret::from(key) == self.key
    }
}

/// The iteration count, the salt and the key.
type Parts = (u32, Vec<u8>, Secret);

/// `$1$salt$count$key`, with the key in hex.
fn split_dovecot(text: &str) -> Option<Parts> {
    let ["", "1", salt, count, key] = text.split('$').collect::<Vec<_>>()[..] else {
        return None;
    };
    Some((
        count.parse().ok()?,
        salt.into(),
        hex::decode(key).ok()?.into(),
    ))
}

/// `count$salt$key`, in base64.
fn split_ldap(text: &str) -> Option<Parts> {
    let [count, salt, key] = text.split('$').collect::<Vec<_>>()[..] else {
        return None;
    };
    Some((count.parse().ok()?, decode(salt)?, decode(key)?.into()))
}

/// The base64 of a count in 4 bytes, 64 of salt and 256 of key. Each block of the key is derived on
/// its own, so the first proves as much as all eight.
fn split_packed(text: &str) -> Option<Parts> {
    let bytes = Secret::from(decode(text)?);
    let (count, rest) = bytes.expose().split_first_chunk()?;
    let (salt, key) = rest
        .split_at_checked(64)
        .filter(|(_, key)| key.len() == 256)?;
    Some((u32::from_be_bytes(*count), salt.into(), key[..32].into()))
}

/// OpenLDAP writes `.` for `+` and no padding, where 389 Directory Server writes standard base64.
fn decode(text: &str) -> Option<Vec<u8>> {
    let standard = Zeroizing::new(text.trim_end_matches('=').replace('.', "+"));
    BASE64_STANDARD_NO_PAD.decode(&*standard).ok()
}
