//! Secrets as text. No error quotes the text, not even its scheme, as it may be a bare password.

use std::ops::Deref;
use std::str::FromStr;

use mech_scram::{Hash, StoredKeys};
use sasl_core::{Error, Result, Secret};
use zeroize::Zeroizing;

use super::encoding::{
    from_base64, from_hex, join, key_from_hex, needs_encoding, to_base64, to_hex,
};
use super::hash_name::{HashName, is_des_crypt, is_unknown_hash};
use super::scheme::Scheme;
use super::stored::StoredSecret;
use crate::error::{Unsupported, check_password, invalid};

/// The longest secret as text, in bytes.
const MAX_LEN: usize = 32 * 1024;
/// The highest SCRAM iteration count, which is also where our client stops by default.
const MAX_ITERATIONS: u32 = 2_000_000;

impl StoredSecret {
    /// The secret as `{SCHEME}value`, the form of Dovecot and of the users file. The text is wiped
    /// on drop. A clear password that a line could not carry is written in base64.
    pub fn expose_text(&self) -> impl Deref<Target = String> + use<> {
        match self {
            Self::Plain(password) => match str::from_utf8(password.expose()) {
                Ok(text) if !text.contains(needs_encoding) => join(&["{PLAIN}", text]),
                _ => join(&["{PLAIN.BASE64}", &to_base64(password.expose())]),
            },
            Self::Scram(keys) => write_scram(keys, ["{", "}", ",", ",", ","]),
            Self::DigestMd5(key) => join(&["{DIGEST-MD5}", &to_hex(key.expose())]),
            Self::CramMd5(key) => join(&["{CRAM-MD5}", &to_hex(key.expose())]),
            #[cfg(feature = "hashes")]
            Self::Hash(hash) => hash.expose_text(),
        }
    }

    /// SCRAM keys in the form of RFC 5803, which Cyrus SASL and PostgreSQL read. Other secrets
    /// have none.
    pub fn expose_rfc5803(&self) -> Option<impl Deref<Target = String> + use<>> {
        match self {
            Self::Scram(keys) => Some(write_scram(keys, ["", "$", ":", "$", ":"])),
            _ => None,
        }
    }
}

impl FromStr for StoredSecret {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.len() > MAX_LEN {
            return Err(invalid(format!("the secret is over {MAX_LEN} bytes long")));
        }
        if let Some((name, value)) = text.strip_prefix('{').and_then(|t| t.split_once('}')) {
            return parse_braced(name, value);
        }
        if let Some((name, value)) = text.split_once('$')
            && let Some(hash) = Scheme::named(name.trim_end()).and_then(Scheme::hash)
        {
            return parse_rfc5803(hash, value);
        }
        if text.starts_with('$') || is_des_crypt(text) {
            return parse_hash("CRYPT", text);
        }
        Err(invalid(match text {
            "x" => {
                "the secret is only the mark that the hash is in the shadow file; take it from there"
            }
            _ if is_unknown_hash(text) => {
                "the secret is a hash that is disabled, or of an unknown kind"
            }
            _ => "the secret names no scheme; write {PLAIN} before a clear password",
        }))
    }
}

fn parse_braced(name: &str, value: &str) -> Result<StoredSecret> {
    let name = name.to_ascii_uppercase();
    match name.rsplit_once('.') {
        Some((name, "B64" | "BASE64")) => parse_decoded(name, from_base64(value)?),
        Some((name, "HEX")) => parse_decoded(name, from_hex(value)?),
        _ => parse_value(&name, value),
    }
}

/// Dovecot's suffix replaces the usual encoding of a key or a digest, and wraps any other text.
fn parse_decoded(name: &str, bytes: Secret) -> Result<StoredSecret> {
    let is_md5_crypt = name == "MD5" && bytes.expose().len() != 16;
    match name {
        "PLAIN" | "CLEAR" | "CLEARTEXT" => parse_plain(bytes),
        "DIGEST-MD5" | "CRAM-MD5" | "HMAC-MD5" => parse_value(name, &to_hex(bytes.expose())),
        _ if HashName::of_digest(name).is_some() && !is_md5_crypt => {
            parse_value(name, &to_base64(bytes.expose()))
        }
        _ => match str::from_utf8(bytes.expose()) {
            Ok(text) => parse_value(name, text),
            Err(_) => Err(invalid("the decoded secret is not text").with_cause(Unsupported)),
        },
    }
}

/// `name` is in capitals.
fn parse_value(name: &str, value: &str) -> Result<StoredSecret> {
    if let Some(hash) = Scheme::named(name).and_then(Scheme::hash) {
        // GNU SASL may add the salted password, which is as good as the password to a client.
        return match value.split(',').collect::<Vec<_>>()[..] {
            [count, salt, stored, server] | [count, salt, stored, server, _] => {
                parse_scram(hash, [count, salt, stored, server])
            }
            _ => Err(invalid("SCRAM keys are count,salt,StoredKey,ServerKey")),
        };
    }
    match name {
        "PLAIN" | "CLEAR" | "CLEARTEXT" => parse_plain(value.into()),
        "DIGEST-MD5" => Ok(StoredSecret::DigestMd5(mech_digest_md5::Key::from_bytes(
            *key_from_hex(value)?,
        ))),
        "CRAM-MD5" | "HMAC-MD5" => Ok(StoredSecret::CramMd5(mech_cram_md5::Key::from_bytes(
            *key_from_hex(value)?,
        ))),
        _ => parse_hash(name, value),
    }
}

#[cfg(feature = "hashes")]
fn parse_hash(scheme: &str, value: &str) -> Result<StoredSecret> {
    super::hash::PasswordHash::parse(HashName::of(scheme, value)?, value).map(StoredSecret::Hash)
}

#[cfg(not(feature = "hashes"))]
fn parse_hash(scheme: &str, value: &str) -> Result<StoredSecret> {
    let name = HashName::of(scheme, value)?.title();
    let text = format!("a {name} hash needs the `hashes` feature of saslkit");
    Err(invalid(text))
}

fn parse_plain(password: Secret) -> Result<StoredSecret> {
    check_password(&password)?;
    Ok(StoredSecret::Plain(password))
}

/// RFC 3112 section 2.1 allows spaces around each `$`.
fn parse_rfc5803(hash: Hash, value: &str) -> Result<StoredSecret> {
    let halves = value.split_once('$');
    match halves.map(|(info, keys)| (info.trim().split_once(':'), keys.trim().split_once(':'))) {
        Some((Some((count, salt)), Some((stored, server)))) => {
            parse_scram(hash, [count, salt, stored, server])
        }
        _ => Err(invalid("SCRAM keys are count:salt$StoredKey:ServerKey")),
    }
}

fn parse_scram(hash: Hash, [count, salt, stored, server]: [&str; 4]) -> Result<StoredSecret> {
    let Ok(count @ 1..=MAX_ITERATIONS) = count.parse() else {
        let text = format!("the iteration count must be a number from 1 to {MAX_ITERATIONS}");
        return Err(invalid(text));
    };
    let (salt, stored, server) = (
        from_base64(salt)?,
        from_base64(stored)?,
        from_base64(server)?,
    );
    StoredKeys::new(hash, count, salt.expose(), stored.expose(), server.expose()).map(Into::into)
}

/// Each of the marks stands before one of the five fields.
fn write_scram(keys: &StoredKeys, marks: [&str; 5]) -> Zeroizing<String> {
    let count = keys.iterations().to_string();
    let [salt, stored, server] = [keys.salt(), keys.stored_key(), keys.server_key()].map(to_base64);
    let fields = [keys.hash().mechanism(), &count, &salt, &stored, &server];
    let pairs: [_; 5] = std::array::from_fn(|i| [marks[i], fields[i]]);
    join(pairs.as_flattened())
}

#[cfg(all(test, not(feature = "hashes")))]
mod tests {
    use super::*;

    #[test]
    fn a_hash_names_the_feature_that_it_needs() {
        let error = "{ssha}c2FsdA==".parse::<StoredSecret>().unwrap_err();
        assert!(
            error.to_string().contains("SSHA hash needs the `hashes`"),
            "{error}"
        );
    }
}
