//! Between bytes and whole messages.

use std::borrow::Cow;

use sasl_core::{Error, ErrorKind, Message, Result};

use super::message::{Envelope, Operation};
use crate::transport::Framing;

/// How to find the end of a message of at most `limit` bytes.
pub(super) fn framing(limit: usize) -> Framing {
    Framing::Counted { measure, limit }
}

pub(super) fn decode(bytes: &[u8]) -> Result<Envelope> {
    // The decoder's own error can quote the input, which may hold a password.
    rasn::ber::decode(bytes).map_err(|_| violation("an LDAP message is malformed"))
}

pub(super) fn encode(message: &Envelope) -> Result<Message> {
    // A buffer that grew would leave a copy of the credentials behind.
    let secret_len = match &message.operation {
        Operation::Bind(bind) => bind.len(),
        _ => 0,
    };
    let mut bytes = Vec::with_capacity(secret_len + 256);
    rasn::ber::encode_buf(message, &mut bytes)
        .map_err(|_| Error::new(ErrorKind::Misuse, "an LDAP message can't be encoded"))?;
    Ok(bytes.into())
}

pub(super) fn violation(text: impl Into<Cow<'static, str>>) -> Error {
    Error::new(ErrorKind::Protocol, text)
}

/// The length of the message that starts `bytes`, as soon as its header is there.
fn measure(bytes: &[u8], limit: usize) -> Result<Option<usize>> {
    const SEQUENCE: u8 = 0x30;
    let (header_len, octets) = match bytes {
        [] | [SEQUENCE] => return Ok(None),
        [SEQUENCE, short @ ..=0x7f, ..] => (2, std::slice::from_ref(short)),
        // Active Directory uses four octets however short the message is.
        [SEQUENCE, long @ 0x81..=0xfe, rest @ ..] => match rest.get(..usize::from(long & 0x7f)) {
            Some(octets) => (2 + octets.len(), octets),
            None => return Ok(None),
        },
        [SEQUENCE, ..] => return Err(violation("an LDAP message has no definite length")),
        _ => {
            let text = "the peer does not speak LDAP; check the port, and whether it expects TLS";
            return Err(violation(text));
        }
    };
    let content_len = octets.iter().fold(0_usize, |len, &octet| {
        len.saturating_mul(256).saturating_add(octet.into())
    });
    match content_len.saturating_add(header_len) {
        len if len <= limit => Ok(Some(len)),
        len => Err(violation(format!(
            "an LDAP message has {len} bytes; the limit is {limit}"
        ))),
    }
}
