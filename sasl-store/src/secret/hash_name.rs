//! Telling other programs' password hashes apart, with or without the means to verify them.

use sasl_core::Result;

use crate::error::{Unsupported, invalid};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum HashName {
    Argon2,
    Yescrypt,
    Scrypt,
    Bcrypt,
    Sha256Crypt,
    Sha512Crypt,
    Md5Crypt,
    /// Apache's variant of MD5-crypt.
    Apr1,
    DesCrypt,
    Pbkdf2(Pbkdf2Form),
    /// One round over the password, then over the salt if there is one.
    Digest {
        algorithm: Algorithm,
        salted: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pbkdf2Form {
    Dovecot,
    Sha1,
    Sha256,
    Sha512,
    /// The older form of 389 Directory Server.
    Packed389,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Algorithm {
    Md4,
    Md5,
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

/// How many blocks of 8 bytes bigcrypt hashes.
pub(super) const MAX_DES_BLOCKS: usize = 16;

/// Each digest's scheme, its algorithm, and whether it has a salt.
const DIGESTS: [(&str, Algorithm, bool); 11] = [
    ("PLAIN-MD4", Algorithm::Md4, false),
    ("LDAP-MD5", Algorithm::Md5, false),
    ("SMD5", Algorithm::Md5, true),
    ("SHA", Algorithm::Sha1, false),
    ("SSHA", Algorithm::Sha1, true),
    ("SHA256", Algorithm::Sha256, false),
    ("SSHA256", Algorithm::Sha256, true),
    ("SHA384", Algorithm::Sha384, false),
    ("SSHA384", Algorithm::Sha384, true),
    ("SHA512", Algorithm::Sha512, false),
    ("SSHA512", Algorithm::Sha512, true),
];

impl HashName {
    /// `scheme` is in capitals.
    pub(super) fn of(scheme: &str, value: &str) -> Result<Self> {
        let form = match scheme {
            "CRYPT" | "BLF-CRYPT" | "SHA256-CRYPT" | "SHA512-CRYPT" | "MD5-CRYPT" | "DES-CRYPT"
            | "ARGON2" | "ARGON2I" | "ARGON2ID" => return Self::of_crypt(value),
            // Dovecot means MD5-crypt by it, and OpenLDAP a bare digest.
            "MD5" if value.starts_with('$') => return Self::of_crypt(value),
            "PBKDF2" if value.starts_with('$') => Pbkdf2Form::Dovecot,
            "PBKDF2" | "PBKDF2-SHA1" => Pbkdf2Form::Sha1,
            "PBKDF2-SHA256" => Pbkdf2Form::Sha256,
            "PBKDF2-SHA512" => Pbkdf2Form::Sha512,
            "PBKDF2_SHA256" => Pbkdf2Form::Packed389,
            _ => {
                let unknown = || invalid("the secret's scheme is unknown").with_cause(Unsupported);
                return Self::of_digest(scheme).ok_or_else(unknown);
            }
        };
        Ok(Self::Pbkdf2(form))
    }

    pub(super) fn of_digest(scheme: &str) -> Option<Self> {
        let scheme = match scheme {
            "MD5" | "PLAIN-MD5" => "LDAP-MD5",
            "SHA1" => "SHA",
            other => other,
        };
        let &(_, algorithm, salted) = DIGESTS.iter().find(|(name, ..)| *name == scheme)?;
        Some(Self::Digest { algorithm, salted })
    }

    fn of_crypt(value: &str) -> Result<Self> {
        let id = value.strip_prefix('$').and_then(|v| v.split('$').next());
        let kind = match id {
            Some("argon2i" | "argon2d" | "argon2id") => return Ok(Self::Argon2),
            Some("y") => return Ok(Self::Yescrypt),
            Some("7") => return Ok(Self::Scrypt),
            Some("2a" | "2b" | "2y") => return Ok(Self::Bcrypt),
            Some("5") => return Ok(Self::Sha256Crypt),
            Some("6") => return Ok(Self::Sha512Crypt),
            Some("1") => return Ok(Self::Md5Crypt),
            Some("apr1") => return Ok(Self::Apr1),
            None if des_blocks(value).is_some() => return Ok(Self::DesCrypt),
            Some("gy") => "GOST yescrypt",
            Some("3") => "an NT hash",
            Some(_) | None => "damaged, or an unknown kind of crypt",
        };
        Err(invalid(format!("the hash is {kind}")).with_cause(Unsupported))
    }

    /// The name that we write between braces.
    pub(super) fn scheme(self) -> &'static str {
        match self {
            Self::Argon2 => "ARGON2",
            Self::Yescrypt | Self::Scrypt | Self::Apr1 | Self::DesCrypt => "CRYPT",
            Self::Bcrypt => "BLF-CRYPT",
            Self::Sha256Crypt => "SHA256-CRYPT",
            Self::Sha512Crypt => "SHA512-CRYPT",
            Self::Md5Crypt => "MD5-CRYPT",
            Self::Pbkdf2(Pbkdf2Form::Dovecot) => "PBKDF2",
            Self::Pbkdf2(Pbkdf2Form::Sha1) => "PBKDF2-SHA1",
            Self::Pbkdf2(Pbkdf2Form::Sha256) => "PBKDF2-SHA256",
            Self::Pbkdf2(Pbkdf2Form::Sha512) => "PBKDF2-SHA512",
            Self::Pbkdf2(Pbkdf2Form::Packed389) => "PBKDF2_SHA256",
            Self::Digest { algorithm, salted } => {
                let found = DIGESTS
                    .iter()
                    .find(|row| (row.1, row.2) == (algorithm, salted));
                found.map_or("", |(scheme, ..)| scheme)
            }
        }
    }

    /// The name for messages, which no other kind of hash has.
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Argon2 => "Argon2",
            Self::Yescrypt => "yescrypt",
            Self::Scrypt => "scrypt",
            Self::Bcrypt => "bcrypt",
            Self::Sha256Crypt => "SHA256-crypt",
            Self::Sha512Crypt => "SHA512-crypt",
            Self::Md5Crypt => "MD5-crypt",
            Self::Apr1 => "apr1",
            Self::DesCrypt => "DES-crypt",
            Self::Pbkdf2(_) | Self::Digest { .. } => self.scheme(),
        }
    }
}

/// Whether the text has the form of classic DES-crypt, which has no mark of its own.
pub(crate) fn is_des_crypt(text: &str) -> bool {
    des_blocks(text) == Some(1)
}

/// Whether the text has the form of a hash, although it starts with no mark that we know: one
/// behind a word such as `LOCKED`, another program's `name$salt$digest`, BSDi's or AIX's.
pub(super) fn is_unknown_hash(text: &str) -> bool {
    /// MD5's 16 bytes, in base64.
    const SHORTEST_DIGEST: usize = 22;
    /// What follows these may be shorter.
    const SHORT_SCHEMES: [&str; 4] = ["{CLEAR}", "{CLEARTEXT}", "{CRYPT}", "{PLAIN}"];
    let has = |scheme: &str| {
        let mut parts = text.as_bytes().windows(scheme.len());
        parts.any(|part| part.eq_ignore_ascii_case(scheme.as_bytes()))
    };
    if SHORT_SCHEMES.into_iter().any(has) {
        return true;
    }
    let Some((start, digest)) = text.rsplit_once(['$', '}']) else {
        // The last 13 digits of BSDi's 19 have the form of DES-crypt.
        let digits = text
            .strip_prefix('_')
            .filter(|digits| is_crypt_base64(digits));
        return digits.is_some_and(|digits| digits.len() == 19 && is_des_crypt(&digits[6..]));
    };
    let is_digest =
        digest.len() >= SHORTEST_DIGEST && digest.split(['+', '=', ',', ':']).all(is_crypt_base64);
    let is_aix = start.len() <= 8
        && is_crypt_base64(start)
        && digest.len() == SHORTEST_DIGEST
        && digest.ends_with(['.', '/', '0', '1']);
    is_digest && (start.contains(['$', '{']) || is_aix)
}

/// DES-crypt is 2 digits of crypt's base64 and 11 for each block. The last has two bits to spare.
fn des_blocks(text: &str) -> Option<usize> {
    let blocks = (1..=MAX_DES_BLOCKS).find(|blocks| text.len() == 2 + 11 * blocks)?;
    let ends_well = text.ends_with(|c| ".26AEIMQUYcgkosw".contains(c));
    (ends_well && is_crypt_base64(text)).then_some(blocks)
}

pub(super) fn is_crypt_base64(text: &str) -> bool {
    text.bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'/')
}
