//! Telling other programs' password hashes apart, with or without the means to verify them.

use sasl_core::Result;

use crate::error::{Unsupported, invalid};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum HashName {
    Argon2,
    Bcrypt,
    Sha256Crypt,
    Sha512Crypt,
    /// One round over the password, then over the salt if there is one.
    Digest {
        algorithm: Algorithm,
        salted: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Algorithm {
    Md5,
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

/// The plain and the salted scheme of each algorithm.
const DIGESTS: [(Algorithm, [&str; 2]); 5] = [
    (Algorithm::Md5, ["LDAP-MD5", "SMD5"]),
    (Algorithm::Sha1, ["SHA", "SSHA"]),
    (Algorithm::Sha256, ["SHA256", "SSHA256"]),
    (Algorithm::Sha384, ["SHA384", "SSHA384"]),
    (Algorithm::Sha512, ["SHA512", "SSHA512"]),
];

impl HashName {
    /// `scheme` is in capitals.
    pub(super) fn of(scheme: &str, value: &str) -> Result<Self> {
        let scheme = match scheme {
            "CRYPT" | "BLF-CRYPT" | "SHA256-CRYPT" | "SHA512-CRYPT" | "MD5-CRYPT" | "DES-CRYPT"
            | "ARGON2" | "ARGON2I" | "ARGON2ID" => return Self::of_crypt(value),
            // Dovecot means MD5-crypt by it, and OpenLDAP a bare digest.
            "MD5" if value.starts_with('$') => return Self::of_crypt(value),
            "MD5" | "PLAIN-MD5" => "LDAP-MD5",
            "SHA1" => "SHA",
            other => other,
        };
        let found = DIGESTS.iter().find(|(_, names)| names.contains(&scheme));
        match found {
            Some(&(algorithm, [_, salted])) => Ok(Self::Digest {
                algorithm,
                salted: scheme == salted,
            }),
            None => Err(invalid("the secret's scheme is unknown").with_cause(Unsupported)),
        }
    }

    fn of_crypt(value: &str) -> Result<Self> {
        let id = value.strip_prefix('$').and_then(|v| v.split('$').next());
        let kind = match id {
            Some("argon2i" | "argon2d" | "argon2id") => return Ok(Self::Argon2),
            Some("2a" | "2b" | "2y") => return Ok(Self::Bcrypt),
            Some("5") => return Ok(Self::Sha256Crypt),
            Some("6") => return Ok(Self::Sha512Crypt),
            Some("1") => "MD5-crypt",
            Some("y") => "yescrypt",
            Some(_) => "an unknown kind of crypt",
            None => "DES-crypt, or damaged",
        };
        Err(invalid(format!("the hash is {kind}")).with_cause(Unsupported))
    }

    /// The name that we write between braces.
    pub(super) fn scheme(self) -> &'static str {
        match self {
            Self::Argon2 => "ARGON2",
            Self::Bcrypt => "BLF-CRYPT",
            Self::Sha256Crypt => "SHA256-CRYPT",
            Self::Sha512Crypt => "SHA512-CRYPT",
            Self::Digest { algorithm, salted } => {
                DIGESTS[algorithm as usize].1[usize::from(salted)]
            }
        }
    }
}
