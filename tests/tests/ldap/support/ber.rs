//! Messages as RFC 4511 spells them, and a stream that plays them.

use std::io::{self, Cursor, Read, Write};

pub const WHO_AM_I: &str = "1.3.6.1.4.1.4203.1.11.3";
pub const START_TLS: &str = "1.3.6.1.4.1.1466.20037";

/// A value with its length in four octets, as Active Directory writes all of them.
pub fn value(tag: u8, content: impl AsRef<[u8]>) -> Vec<u8> {
    let content = content.as_ref();
    let len = u32::try_from(content.len()).unwrap().to_be_bytes();
    [&[tag, 0x84][..], &len, content].concat()
}

pub fn nest(tag: u8, parts: &[Vec<u8>]) -> Vec<u8> {
    value(tag, parts.concat())
}

pub fn message(id: u8, operation: Vec<u8>) -> Vec<u8> {
    nest(0x30, &[value(2, [id]), operation])
}

pub fn bind(version: u8, name: &str, authentication: Vec<u8>) -> Vec<u8> {
    nest(0x60, &[value(2, [version]), value(4, name), authentication])
}

pub fn simple(name: &str, password: &str) -> Vec<u8> {
    bind(3, name, value(0x80, password))
}

pub fn sasl(mechanism: &str, credentials: Option<&str>) -> Vec<u8> {
    let credentials = credentials.map(|text| value(4, text)).unwrap_or_default();
    bind(3, "", nest(0xa3, &[value(4, mechanism), credentials]))
}

pub fn extended(oid: &str) -> Vec<u8> {
    nest(0x77, &[value(0x80, oid)])
}

pub fn search(base: &str, filter: Vec<u8>, attribute: &str) -> Vec<u8> {
    let zeros = [10, 10, 2, 2, 1].map(|tag| value(tag, [0])).concat();
    let attributes = nest(0x30, &[value(4, attribute)]);
    nest(0x63, &[value(4, base), zeros, filter, attributes])
}

/// An `LDAPResult` under `tag`, and then `more`.
pub fn result(tag: u8, code: u16, diagnostic: &str, more: Vec<u8>) -> Vec<u8> {
    let code = value(10, code.to_be_bytes());
    nest(tag, &[code, value(4, ""), value(4, diagnostic), more])
}

pub fn entry(dn: &str, attribute: &str, values: &[&str]) -> Vec<u8> {
    let values: Vec<_> = values.iter().map(|text| value(4, text)).collect();
    let attribute = nest(0x30, &[value(4, attribute), nest(0x31, &values)]);
    nest(0x64, &[value(4, dn), nest(0x30, &[attribute])])
}

/// The tag and the content of each value in a row.
pub fn split(mut bytes: &[u8]) -> Vec<(u8, &[u8])> {
    let mut values = Vec::new();
    while let [tag, first, rest @ ..] = bytes {
        let (octets, rest) = match *first {
            ..0x80 => (&bytes[1..2], rest),
            long => rest.split_at(usize::from(long - 0x80)),
        };
        let len = octets.iter().fold(0, |len, &o| len << 8 | usize::from(o));
        values.push((*tag, &rest[..len]));
        bytes = &rest[len..];
    }
    values
}

/// The tag and the content of the operation in each message.
pub fn operations(bytes: &[u8]) -> Vec<(u8, &[u8])> {
    split(bytes).iter().map(|(_, m)| split(m)[1]).collect()
}

pub fn contains(bytes: &[u8], part: impl AsRef<[u8]>) -> bool {
    let part = part.as_ref();
    bytes.windows(part.len()).any(|window| window == part)
}

/// Plays its input in reads of at most `chunk` bytes, and keeps what is written.
#[derive(Debug)]
pub struct Script {
    input: Cursor<Vec<u8>>,
    pub chunk: usize,
    pub output: Vec<u8>,
}

impl Script {
    pub fn new(messages: &[Vec<u8>]) -> Self {
        Self {
            input: Cursor::new(messages.concat()),
            chunk: usize::MAX,
            output: Vec::new(),
        }
    }
}

impl Read for Script {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.chunk);
        self.input.read(&mut buffer[..len])
    }
}

impl Write for Script {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
