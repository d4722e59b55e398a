//! The worked examples of the RFCs, byte for byte, through the public API on both sides.

mod rfc2195;
mod rfc2831;
mod rfc4013;
mod rfc4422;
mod rfc4505;
mod rfc4616;
mod rfc5802;
mod rfc7628;
mod rfc7677;

use base64::prelude::{BASE64_STANDARD, Engine};

fn base64(text: &str) -> Vec<u8> {
    BASE64_STANDARD.decode(text).unwrap()
}

/// Messages as text, for assertions that are easy to read when they fail.
fn texts(messages: &[Vec<u8>]) -> Vec<&str> {
    messages
        .iter()
        .map(|m| str::from_utf8(m).unwrap())
        .collect()
}
