//! Byte strings that are wiped on drop and never printed.

use std::fmt;
use std::ops::Deref;

use rand::TryRng;
use rand::rngs::{SysError, SysRng};
use subtle::ConstantTimeEq;

use crate::error::{Error, ErrorKind, Result};
use crate::name::prep;

/// A password, token or key: wiped on drop, compared in constant time, hidden from `Debug`.
#[derive(Clone, Default)]
pub struct Secret(Vec<u8>);

impl Secret {
    /// Some sites send a signed token as the password.
    const MAX_PASSWORD_LEN: usize = 16 * 1024;
    pub(crate) const INVALID_PASSWORD: &str =
        "the password is empty before or after SASLprep, has a NUL, or is over 16 KiB";

    /// Fresh random bytes, for a key or a salt.
    ///
    /// # Errors
    ///
    /// [`Temporary`](ErrorKind::Temporary) when the operating system has none to give.
    pub fn random(len: usize) -> Result<Self> {
        let mut secret = Self(vec![0; len]);
        SysRng
            .try_fill_bytes(&mut secret.0)
            .map_err(no_randomness)?;
        Ok(secret)
    }

    /// The bytes. Take care not to copy or log them.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// This password after SASLprep (RFC 4013), which may leave it empty.
    ///
    /// A password that SASLprep rejects, such as one with an emoji, stays as it is. PostgreSQL
    /// does the same, so keys derived there and here agree.
    #[must_use]
    pub fn prepared(&self) -> Self {
        let text = str::from_utf8(&self.0).ok();
        match text.and_then(|text| prep::saslprep(text).ok()) {
            Some(prepared) => prepared.into_owned().into(),
            None => self.clone(),
        }
    }

    /// Whether this can be a password: at most 16 KiB, with no NUL, and not empty before or after
    /// SASLprep.
    ///
    /// HMAC pads its key with zeros, so `sesame` and `sesame\0` would derive the same keys.
    pub fn is_valid_password(&self) -> bool {
        (1..=Self::MAX_PASSWORD_LEN).contains(&self.0.len())
            && !self.0.contains(&0)
            && (self.is_prepared() || !self.prepared().0.is_empty())
    }

    /// Whether SASLprep is sure to leave this password as it is.
    pub(crate) fn is_prepared(&self) -> bool {
        self.0.is_ascii()
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(&self.0, &other.0)
    }
}

impl Eq for Secret {}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        // The spare capacity may hold what was truncated away.
        let capacity = self.0.capacity();
        self.0.clear();
        self.0.resize(capacity, 0);
        zeroize::optimization_barrier(self.0.as_slice());
    }
}

/// One challenge or response, before any encoding by the protocol. It dereferences to `[u8]`.
///
/// Some messages hold a password, so every message is wiped on drop and hidden from `Debug`.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Message(Secret);

impl Message {
    /// Joins the parts in one allocation, which leaves no stray copy of a secret behind.
    pub fn concat(parts: &[&[u8]]) -> Self {
        parts.concat().into()
    }
}

impl Deref for Message {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.expose()
    }
}

impl AsRef<[u8]> for Message {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Message({} bytes)", self.len())
    }
}

impl From<Message> for Vec<u8> {
    /// Hands the bytes over. They are no longer wiped on drop.
    fn from(mut message: Message) -> Self {
        std::mem::take(&mut message.0.0)
    }
}

macro_rules! from_bytes {
    ($($source:ty),*) => {$(
        impl From<$source> for Secret {
            fn from(bytes: $source) -> Self {
                Self(bytes.into())
            }
        }

        impl From<$source> for Message {
            fn from(bytes: $source) -> Self {
                Self(bytes.into())
            }
        }
    )*};
}

from_bytes!(Vec<u8>, &[u8], String, &str);

impl From<&String> for Secret {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

/// Compares whole byte strings in a time that depends on their lengths alone.
pub fn constant_time_eq(a: &[u8], b: &[u8]) -> bool {
    a.ct_eq(b).into()
}

pub(crate) fn no_randomness(cause: SysError) -> Error {
    let text = format!("the operating system gave no random bytes: {cause}");
    Error::new(ErrorKind::Temporary, text)
}
