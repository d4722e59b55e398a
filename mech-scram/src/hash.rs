//! The hash functions, and the primitives of RFC 5802 section 2.2 over them.

use std::fmt;
use std::ops::Deref;

use hmac::digest::Digest;
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use sasl_core::mechanism::constant_time_eq;

use crate::prf;

/// A hash function that SCRAM can use, as a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Hash {
    /// SHA-1, which is legacy.
    Sha1,
    /// SHA-256.
    Sha256,
    /// SHA-512.
    Sha512,
}

/// Evaluates `$body` with `$d` standing for the implementation of `$hash`.
macro_rules! with_digest {
    ($hash:expr, $d:ident => $body:expr) => {
        match $hash {
            Hash::Sha1 => {
                type $d = sha1::Sha1;
                $body
            }
            Hash::Sha256 => {
                type $d = sha2::Sha256;
                $body
            }
            Hash::Sha512 => {
                type $d = sha2::Sha512;
                $body
            }
        }
    };
}

impl Hash {
    pub(crate) const ALL: [Self; 3] = [Self::Sha1, Self::Sha256, Self::Sha512];

    /// The name of the mechanism that uses this hash, without `-PLUS`.
    pub fn mechanism(self) -> &'static str {
        match self {
            Self::Sha1 => "SCRAM-SHA-1",
            Self::Sha256 => "SCRAM-SHA-256",
            Self::Sha512 => "SCRAM-SHA-512",
        }
    }

    pub(crate) fn plus_mechanism(self) -> &'static str {
        match self {
            Self::Sha1 => "SCRAM-SHA-1-PLUS",
            Self::Sha256 => "SCRAM-SHA-256-PLUS",
            Self::Sha512 => "SCRAM-SHA-512-PLUS",
        }
    }

    pub(crate) fn len(self) -> usize {
        with_digest!(self, D => D::output_size())
    }

    pub(crate) fn digest(self, data: &[u8]) -> Output {
        with_digest!(self, D => Output::new(&D::digest(data)))
    }

    /// The HMAC of these parts, joined.
    pub(crate) fn hmac(self, key: &[u8], parts: &[&[u8]]) -> Output {
        with_digest!(self, D => hmac::<D>(key, parts))
    }

    /// `Hi`, which is PBKDF2 with one block of output.
    pub(crate) fn hi(self, password: &[u8], salt: &[u8], iterations: u32) -> Output {
        let mut salted = self.zeros();
        let out = &mut salted.bytes[..self.len()];
        with_digest!(self, D => prf::pbkdf2::<D>(password, salt, iterations, out));
        salted
    }

    pub(crate) fn zeros(self) -> Output {
        Output::new(&[0; Output::MAX][..self.len()])
    }
}

fn hmac<D: EagerHash>(key: &[u8], parts: &[&[u8]]) -> Output {
    let mut hmac = Hmac::<D>::new_from_slice(key).expect(prf::ANY_KEY);
    parts.iter().for_each(|part| hmac.update(part));
    Output::new(hmac.finalize().as_bytes())
}

/// A hash function as a type, which lets a server answer for some hashes and not for others.
pub trait HashType: sealed::Sealed + Send + Sync + 'static {
    /// The same function as a value.
    const HASH: Hash;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! hash_types {
    ($($name:ident),*) => {$(
        #[doc = concat!("[`Hash::", stringify!($name), "`] as a type.")]
        #[derive(Clone, Copy, Debug)]
        #[non_exhaustive]
        pub struct $name;

        impl sealed::Sealed for $name {}

        impl HashType for $name {
            const HASH: Hash = Hash::$name;
        }
    )*};
}

hash_types!(Sha1, Sha256, Sha512);

/// A digest, key or proof. It is wiped on drop and compared in constant time.
#[derive(Clone)]
pub(crate) struct Output {
    bytes: [u8; Self::MAX],
    len: u8,
}

impl Output {
    pub(crate) const MAX: usize = 64;

    /// `bytes` must be the output of one of our hashes.
    fn new(bytes: &[u8]) -> Self {
        let mut output = Self {
            bytes: [0; Self::MAX],
            len: bytes.len() as u8,
        };
        output.bytes[..bytes.len()].copy_from_slice(bytes);
        output
    }

    /// Takes bytes from outside, if they are as long as an output of `hash`.
    pub(crate) fn of(hash: Hash, bytes: &[u8]) -> Option<Self> {
        (bytes.len() == hash.len()).then(|| Self::new(bytes))
    }

    pub(crate) fn xor(mut self, other: &Self) -> Self {
        for (byte, other) in self.bytes.iter_mut().zip(&other.bytes) {
            *byte ^= other;
        }
        self
    }
}

impl Deref for Output {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }
}

impl PartialEq for Output {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(self, other)
    }
}

impl Eq for Output {}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.bytes = [0; Self::MAX];
        zeroize::optimization_barrier(&self.bytes);
    }
}
