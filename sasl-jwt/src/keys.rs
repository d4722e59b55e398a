//! An issuer's public keys: a JSON Web Key Set (RFC 7517).

use std::ops::RangeInclusive;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::jwk::{
    AlgorithmParameters, CommonParameters, EllipticCurve, Jwk, KeyOperations, PublicKeyUse,
};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Header};
use serde_json::Value;

const MAX_KEYS: usize = 256;
const RSA_BITS: RangeInclusive<usize> = 2048..=8192;

pub(crate) struct KeySet {
    keys: Vec<Key>,
    /// Why each of the set's other keys can't check a token.
    skipped: Vec<String>,
}

struct Key {
    id: Option<String>,
    /// These come from the key alone, so that a token can't choose how the key is read.
    algorithms: Vec<Algorithm>,
    public: DecodingKey,
}

impl KeySet {
    /// One key that we can't use costs that key, and not the set (section 5).
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let document: Value =
            serde_json::from_str(text).map_err(|cause| format!("it is not JSON: {cause}"))?;
        let Some(members) = document["keys"].as_array() else {
            return Err(match document["jwks_uri"].as_str() {
                Some(url) => format!("it describes an issuer, whose keys are at {url:?}"),
                None => r#"it is not a key set, which looks like {"keys": [...]}"#.into(),
            });
        };
        if members.len() > MAX_KEYS {
            return Err(format!("it has more than {MAX_KEYS} keys"));
        }
        let (mut keys, mut skipped) = (Vec::new(), Vec::new());
        for (number, member) in (1..).zip(members) {
            match Key::parse(member) {
                Ok(key) => keys.push(key),
                Err(why) => skipped.push(format!("key {number} {why}")),
            }
        }
        Ok(Self { keys, skipped })
    }

    /// The keys that may have signed a token with this header.
    pub(crate) fn candidates(&self, header: &Header) -> impl Iterator<Item = &DecodingKey> {
        let is_named =
            |key: &&Key| header.kid.is_none() || key.id.is_none() || key.id == header.kid;
        let named = self.keys.iter().filter(is_named);
        named
            .filter(|key| key.algorithms.contains(&header.alg))
            .map(|key| &key.public)
    }

    pub(crate) fn has_id(&self, id: &str) -> bool {
        self.keys.iter().any(|key| key.id.as_deref() == Some(id))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The end of a sentence about a missing key.
    pub(crate) fn describe_skipped(&self) -> String {
        match self.skipped.is_empty() {
            true => String::new(),
            false => format!(" ({})", self.skipped.join("; ")),
        }
    }
}

impl Key {
    fn parse(member: &Value) -> Result<Self, String> {
        let jwk: Jwk = serde_json::from_value(member.clone())
            .map_err(|cause| format!("is malformed: {cause}"))?;
        if !is_for_signatures(&jwk.common) {
            return Err("is not for checking signatures".into());
        }
        let (public, mut algorithms) = public_key(&jwk.algorithm)?;
        if let Some(declared) = jwk.common.key_algorithm {
            algorithms.retain(|&algorithm| declared == algorithm.into());
        }
        if algorithms.is_empty() {
            return Err(format!("can't be used with its alg {}", member["alg"]));
        }
        Ok(Self {
            id: jwk.common.key_id,
            algorithms,
            public,
        })
    }
}

fn is_for_signatures(key: &CommonParameters) -> bool {
    let operations = key.key_operations.as_ref();
    matches!(key.public_key_use, None | Some(PublicKeyUse::Signature))
        && operations.is_none_or(|operations| operations.contains(&KeyOperations::Verify))
}

fn public_key(parameters: &AlgorithmParameters) -> Result<(DecodingKey, Vec<Algorithm>), String> {
    let unsupported = || "is no whole RSA, P-256, P-384 or Ed25519 key".to_owned();
    match parameters {
        AlgorithmParameters::RSA(key) => {
            let (modulus, exponent) = (number(&key.n)?, number(&key.e)?);
            let unused_bits = modulus.first().map_or(0, |byte| byte.leading_zeros());
            let bits = modulus.len() * 8 - unused_bits as usize;
            if !RSA_BITS.contains(&bits) {
                let (least, most) = RSA_BITS.into_inner();
                return Err(format!("has {bits} bits, and RSA needs {least} to {most}"));
            }
            let key = DecodingKey::from_rsa_raw_components(&modulus, &exponent);
            Ok((key, AlgorithmFamily::Rsa.algorithms().to_vec()))
        }
        AlgorithmParameters::EllipticCurve(key) => {
            let (algorithm, len) = match key.curve {
                EllipticCurve::P256 => (Algorithm::ES256, 32),
                EllipticCurve::P384 => (Algorithm::ES384, 48),
                _ => return Err(unsupported()),
            };
            // The uncompressed form of SEC 1 section 2.3.3.
            let point = [vec![4], coordinate(&key.x, len)?, coordinate(&key.y, len)?].concat();
            Ok((DecodingKey::from_ec_der(&point), vec![algorithm]))
        }
        AlgorithmParameters::OctetKeyPair(key) if key.curve == EllipticCurve::Ed25519 => {
            let point: [u8; 32] = bytes(&key.x)?.try_into().map_err(|_| unsupported())?;
            Ok((DecodingKey::from_ed_der(&point), vec![Algorithm::EdDSA]))
        }
        AlgorithmParameters::OctetKey(_) => Err("is a shared secret, not a public key".into()),
        _ => Err(unsupported()),
    }
}

/// Some issuers drop a coordinate's leading zeros, though RFC 7518 forbids it.
fn coordinate(text: &str, len: usize) -> Result<Vec<u8>, String> {
    let digits = number(text)?;
    let zeros = len.checked_sub(digits.len());
    Ok([vec![0; zeros.ok_or("is too long for its curve")?], digits].concat())
}

/// A number with no leading zero, which issuers written in Java often add as a sign.
fn number(text: &str) -> Result<Vec<u8>, String> {
    let digits = bytes(text)?.into_iter();
    Ok(digits.skip_while(|&byte| byte == 0).collect())
}

fn bytes(text: &str) -> Result<Vec<u8>, String> {
    let decoded = BASE64_URL_SAFE_NO_PAD.decode(text.trim_end_matches('='));
    decoded.map_err(|_| "has a value that is not base64url".into())
}
