//! Base64 and hex, leaving no unwiped copy.

use base64::prelude::{BASE64_STANDARD, Engine};
use sasl_core::{Result, Secret};
use zeroize::Zeroizing;

use crate::error::invalid;

pub(super) fn join(parts: &[&str]) -> Zeroizing<String> {
    parts.concat().into()
}

pub(super) fn to_base64(bytes: &[u8]) -> Zeroizing<String> {
    BASE64_STANDARD.encode(bytes).into()
}

pub(super) fn to_hex(bytes: &[u8]) -> Zeroizing<String> {
    hex::encode(bytes).into()
}

pub(super) fn from_base64(text: &str) -> Result<Secret> {
    let bytes = BASE64_STANDARD.decode(text).map(Secret::from);
    bytes.map_err(|_| invalid("the secret is not valid base64; was it cut short?"))
}

pub(super) fn from_hex(text: &str) -> Result<Secret> {
    let bytes = hex::decode(text).map(Secret::from);
    bytes.map_err(|_| invalid("the secret is not valid hex; was it cut short?"))
}

/// Whether a line or a column could not carry this character in a secret.
pub(super) fn needs_encoding(c: char) -> bool {
    c == ':' || c.is_whitespace() || c.is_control()
}

pub(super) fn key_from_hex<const N: usize>(text: &str) -> Result<Zeroizing<[u8; N]>> {
    let mut bytes = Zeroizing::new([0; N]);
    hex::decode_to_slice(text, &mut *bytes)
        .map_err(|_| invalid(format!("the key must be {} hex digits", 2 * N)))?;
    Ok(bytes)
}
