//! The client's response: a name, a space and a digest in hex.

use sasl_core::mechanism::utf8;
use sasl_core::{Error, Message, Result};

pub(crate) struct Response<'a> {
    pub(crate) name: &'a str,
    pub(crate) digest: [u8; 16],
}

impl<'a> Response<'a> {
    pub(crate) fn parse(message: &'a [u8]) -> Result<Self> {
        let mut digest = [0; 16];
        // A name may have spaces of its own.
        match utf8(message)?.rsplit_once(' ') {
            Some((name, hex)) if hex::decode_to_slice(hex, &mut digest).is_ok() => {
                Ok(Self { name, digest })
            }
            _ => Err(Error::malformed(
                "a CRAM-MD5 response must be a name, a space and 32 hex digits",
            )),
        }
    }

    pub(crate) fn encode(&self) -> Message {
        format!("{} {}", self.name, hex::encode(self.digest)).into()
    }
}
