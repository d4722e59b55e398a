//! The four messages of RFC 5802 section 7.

use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, Engine};
use sasl_core::mechanism::{Gs2Header, unescape_name, utf8};
use sasl_core::{ChannelBinding, Error, Result};

use crate::dialect::Dialect;
use crate::hash::{Hash, Output};

/// The longest message. It has room for the longest name and authzid, fully escaped.
const MAX_LEN: usize = 8 * 1024;

pub(crate) struct ClientFirst<'a> {
    pub(crate) header: Gs2Header<'a>,
    /// The message without its header.
    pub(crate) bare: &'a str,
    pub(crate) name: Cow<'a, str>,
    pub(crate) nonce: &'a str,
    pub(crate) extensions: Vec<(String, String)>,
}

impl<'a> ClientFirst<'a> {
    pub(crate) fn parse(dialect: Dialect, message: &'a [u8]) -> Result<Self> {
        let text = read(message)?;
        let (header, _) = Gs2Header::parse(message)?;
        let bare = &text[header.as_str().len()..];
        let mut attributes = Attributes::new(bare);
        let name = unescape_name(attributes.expect('n')?)?;
        let nonce = attributes.nonce()?;
        Ok(Self {
            header,
            bare,
            name,
            nonce,
            extensions: attributes.extensions(dialect)?,
        })
    }
}

pub(crate) struct ServerFirst<'a> {
    pub(crate) nonce: &'a str,
    pub(crate) salt: Vec<u8>,
    pub(crate) iterations: u64,
}

impl<'a> ServerFirst<'a> {
    pub(crate) fn parse(dialect: Dialect, message: &'a [u8]) -> Result<Self> {
        let mut attributes = Attributes::new(read(message)?);
        let nonce = attributes.nonce()?;
        let salt = BASE64_STANDARD.decode(attributes.expect('s')?).ok();
        let salt = salt
            .filter(|salt| !salt.is_empty())
            .ok_or_else(|| Error::malformed("the salt is empty or not base64"))?;
        let iterations = Some(attributes.expect('i')?)
            .filter(|digits| digits.starts_with(|c| matches!(c, '1'..='9')))
            .and_then(|digits| digits.parse().ok())
            .ok_or_else(|| Error::malformed("the iteration count is not a positive number"))?;
        attributes.extensions(dialect)?;
        Ok(Self {
            nonce,
            salt,
            iterations,
        })
    }
}

pub(crate) struct ClientFinal<'a> {
    pub(crate) without_proof: &'a str,
    /// Still in base64.
    pub(crate) binding: &'a str,
    /// Only the server's own passes, so its characters are not checked.
    pub(crate) nonce: &'a str,
    pub(crate) proof: Output,
}

impl<'a> ClientFinal<'a> {
    pub(crate) fn parse(dialect: Dialect, hash: Hash, message: &'a [u8]) -> Result<Self> {
        let text = read(message)?;
        let comma = memchr::memrchr(b',', message);
        let (without_proof, proof) = comma.map_or(("", ""), |at| (&text[..at], &text[at + 1..]));
        let mut attributes = Attributes::new(without_proof);
        let binding = attributes.expect('c')?;
        let nonce = attributes.expect('r')?;
        attributes.extensions(dialect)?;
        Ok(Self {
            without_proof,
            binding,
            nonce,
            proof: Attributes::new(proof).output('p', hash)?,
        })
    }
}

pub(crate) enum ServerFinal<'a> {
    Signature(Output),
    Error(&'a str),
}

impl<'a> ServerFinal<'a> {
    pub(crate) fn parse(dialect: Dialect, hash: Hash, message: &'a [u8]) -> Result<Self> {
        let mut attributes = Attributes::new(read(message)?);
        let parsed = if message.starts_with(b"e=") {
            Self::Error(attributes.expect('e')?)
        } else {
            Self::Signature(attributes.output('v', hash)?)
        };
        attributes.extensions(dialect)?;
        Ok(parsed)
    }
}

/// The value of `c=`: the GS2 header and any binding data, in base64.
pub(crate) fn encode_binding(header: &[u8], binding: Option<&ChannelBinding>) -> Cow<'static, str> {
    match (header, binding.map(ChannelBinding::data)) {
        (b"n,,", None) => "biws".into(),
        (_, data) => {
            let joined = [header, data.unwrap_or_default()].concat();
            BASE64_STANDARD.encode(joined).into()
        }
    }
}

/// Adds bytes to a message, in base64.
pub(crate) fn push_base64(message: &mut Vec<u8>, bytes: &[u8]) {
    let start = message.len();
    message.resize(start + bytes.len().div_ceil(3) * 4, 0);
    let written = BASE64_STANDARD.encode_slice(bytes, &mut message[start..]);
    written.expect("the room was just made");
}

/// A message with all but its harmless attributes masked.
pub(crate) fn mask(message: &[u8]) -> Option<String> {
    let text = read(message).ok()?;
    let (header, rest) = match ClientFirst::parse(Dialect::Kafka, message) {
        Ok(first) => (first.header.as_str(), first.bare),
        Err(_) => ("", text),
    };
    let fields = rest.split(',').map(|field| match field.as_bytes() {
        [b'n' | b'r' | b's' | b'i' | b'c' | b'e', b'=', ..] => field,
        [b'p', b'=', ..] => "p=***",
        [b'v', b'=', ..] => "v=***",
        _ => "***",
    });
    Some(header.to_owned() + &fields.collect::<Vec<_>>().join(","))
}

fn read(message: &[u8]) -> Result<&str> {
    if message.len() > MAX_LEN || memchr::memchr(0, message).is_some() {
        let text = format!("a SCRAM message has a NUL, or more than {MAX_LEN} bytes");
        return Err(Error::malformed(text));
    }
    utf8(message)
}

/// Reads `key=value` pairs, whose order is fixed.
struct Attributes<'a>(Option<&'a str>);

impl<'a> Iterator for Attributes<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let rest = self.0?;
        let comma = memchr::memchr(b',', rest.as_bytes());
        self.0 = comma.map(|at| &rest[at + 1..]);
        Some(&rest[..comma.unwrap_or(rest.len())])
    }
}

impl<'a> Attributes<'a> {
    fn new(text: &'a str) -> Self {
        Self(Some(text))
    }

    fn expect(&mut self, key: char) -> Result<&'a str> {
        let field = self.next().unwrap_or_default();
        match field.strip_prefix(key).and_then(|f| f.strip_prefix('=')) {
            Some(value) => Ok(value),
            None if field.starts_with("m=") => Err(mandatory_extension()),
            None => Err(Error::malformed(format!(
                "the SCRAM attribute {key}= is missing or out of order"
            ))),
        }
    }

    fn nonce(&mut self) -> Result<&'a str> {
        Some(self.expect('r')?)
            .filter(|nonce| !nonce.is_empty() && nonce.bytes().all(|byte| byte.is_ascii_graphic()))
            .ok_or_else(|| Error::malformed("the nonce is empty or not printable"))
    }

    fn output(&mut self, key: char, hash: Hash) -> Result<Output> {
        let mut bytes = [0; Output::MAX + 2];
        let len = BASE64_STANDARD.decode_slice(self.expect(key)?, &mut bytes);
        len.ok()
            .and_then(|len| Output::of(hash, &bytes[..len]))
            .ok_or_else(|| {
                Error::malformed(format!("{key}= is not {} bytes in base64", hash.len()))
            })
    }

    /// The rest of the message. Unknown attributes may be ignored (section 5.1), but must be well
    /// formed.
    fn extensions(self, dialect: Dialect) -> Result<Vec<(String, String)>> {
        let read = |field: &str| match field.split_once('=') {
            Some(("m", _)) => Err(mandatory_extension()),
            Some((key, value)) if dialect.is_extension_key(key) && !value.is_empty() => {
                Ok((key.to_owned(), value.to_owned()))
            }
            _ => Err(Error::malformed(
                "a SCRAM extension is not letter=value; longer keys need `Dialect::Kafka`",
            )),
        };
        self.map(read).collect()
    }
}

fn mandatory_extension() -> Error {
    Error::malformed("the peer demands a SCRAM extension (m=), and none is supported")
}
