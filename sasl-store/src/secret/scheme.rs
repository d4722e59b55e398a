//! The names of the secrets that can be made from a password.

use std::fmt;
use std::str::FromStr;

use mech_scram::Hash;
use sasl_core::{Error, Result};

use crate::error::invalid;

/// A kind of secret that can be made from a password. Its name parses in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// Keys for SCRAM-SHA-512.
    ScramSha512,
    /// Keys for SCRAM-SHA-256.
    ScramSha256,
    /// Keys for SCRAM-SHA-1.
    ScramSha1,
    /// The key for DIGEST-MD5. A thief can log in with it.
    DigestMd5,
    /// The key for CRAM-MD5. A thief can log in with it.
    CramMd5,
    /// The password itself, which serves every mechanism.
    Plain,
}

impl Scheme {
    /// What to store for a new password: keys for each form of SCRAM, strongest first.
    pub const SCRAM: &[Self] = &[Self::ScramSha512, Self::ScramSha256, Self::ScramSha1];

    /// [`SCRAM`](Self::SCRAM), and the keys for DIGEST-MD5 and CRAM-MD5.
    pub const WITH_LEGACY: &[Self] = &[
        Self::ScramSha512,
        Self::ScramSha256,
        Self::ScramSha1,
        Self::DigestMd5,
        Self::CramMd5,
    ];

    /// The name that stands between braces, which is also the mechanism's.
    pub fn name(self) -> &'static str {
        match self {
            Self::ScramSha512 => "SCRAM-SHA-512",
            Self::ScramSha256 => "SCRAM-SHA-256",
            Self::ScramSha1 => "SCRAM-SHA-1",
            Self::DigestMd5 => "DIGEST-MD5",
            Self::CramMd5 => "CRAM-MD5",
            Self::Plain => "PLAIN",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::all().find(|scheme| scheme.name().eq_ignore_ascii_case(name))
    }

    pub(crate) fn of_hash(hash: Hash) -> Option<Self> {
        Self::all().find(|scheme| scheme.hash() == Some(hash))
    }

    pub(crate) fn hash(self) -> Option<Hash> {
        match self {
            Self::ScramSha512 => Some(Hash::Sha512),
            Self::ScramSha256 => Some(Hash::Sha256),
            Self::ScramSha1 => Some(Hash::Sha1),
            Self::DigestMd5 | Self::CramMd5 | Self::Plain => None,
        }
    }

    fn all() -> impl Iterator<Item = Self> {
        Self::WITH_LEGACY.iter().copied().chain([Self::Plain])
    }
}

/// An algorithm, and the amount of work that it is set to.
pub(crate) type Cost = (&'static str, u64);

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::named(name).ok_or_else(|| {
            let names = Self::all().map(Self::name).collect::<Vec<_>>().join(" ");
            invalid(format!(
                "can't make a {name:?} secret; choose from: {names}"
            ))
        })
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
