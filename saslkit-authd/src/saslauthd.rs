//! The daemon's side of saslauthd's protocol, without I/O.
//!
//! A connection carries one request: a name, a password, a service and a realm, each after its
//! length as a big-endian `u16`. The reply is one such field.
//!
//! ```
//! use saslkit_authd::saslauthd::{Decoder, reply};
//!
//! let mut decoder = Decoder::new();
//! assert!(decoder.receive(b"\0\x03ann\0\x06ses")?.is_none());
//! let request = decoder.receive(b"ame\0\x04smtp\0\0")?.unwrap();
//!
//! assert_eq!((request.name(), request.realm()), ("ann", ""));
//! assert_eq!(request.connection().service(), Some("smtp"));
//! assert_eq!(reply(Ok(())), Some(&b"\0\x02OK"[..]));
//! # Ok::<(), saslkit::Error>(())
//! ```

use std::fmt;
use std::net::SocketAddr;

use saslkit::{Connection, Error, ErrorKind, Result, Secret};

use crate::input::{self, InputBuffer};
use crate::refusal::is_refusal;

/// The same as in Cyrus SASL's saslauthd.
const MAX_FIELD_LEN: usize = 256;

/// Collects the request of one connection.
#[derive(Default)]
pub struct Decoder {
    input: InputBuffer,
}

impl Decoder {
    /// A decoder that has received nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes more bytes, and gives the request as soon as it has four fields.
    ///
    /// Newer clients add their own client's address as a fifth field, with no mark that it will
    /// come. It counts if it came together with the fourth.
    ///
    /// # Errors
    ///
    /// [`Malformed`](ErrorKind::Malformed) for a field of over 256 bytes, a name or a realm that is
    /// not UTF-8, or an invalid service.
    pub fn receive(&mut self, bytes: &[u8]) -> Result<Option<Request>> {
        self.input.push(bytes);
        let mut rest = self.input.unread();
        let mut fields = [&[][..]; 4];
        for (field, what) in fields
            .iter_mut()
            .zip(["name", "password", "service", "realm"])
        {
            match take_field(&mut rest, what)? {
                Some(value) => *field = value,
                None => return Ok(None),
            }
        }
        let [name, password, service, realm] = fields;
        let client = take_field(&mut rest, "address").ok().flatten();
        let client = client.and_then(client_address);
        let connection = input::with_addresses(Connection::local(), None, client);
        let request = Request {
            name: text(name, "name")?,
            password: password.into(),
            realm: text(realm, "realm")?,
            connection: input::with_service(connection, service)?,
        };
        self.input = InputBuffer::default();
        Ok(Some(request))
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}

/// A password to check.
#[derive(Debug)]
pub struct Request {
    name: String,
    password: Secret,
    realm: String,
    connection: Connection,
}

impl Request {
    /// The user's name. Cyrus SASL cuts it at its last `@`, and sends the rest as the realm.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The password.
    pub fn password(&self) -> &Secret {
        &self.password
    }

    /// The realm, which may be empty.
    pub fn realm(&self) -> &str {
        &self.realm
    }

    /// A local connection with the request's service, and the client's address if it came.
    pub fn connection(&self) -> &Connection {
        &self.connection
    }
}

/// The bytes to send before closing the connection. They never say why a login was refused.
///
/// The protocol has no reply for a temporary failure, so that gives `None`. Cyrus SASL and Exim
/// take a connection that closes in silence for one.
pub fn reply(verdict: Result<(), ErrorKind>) -> Option<&'static [u8]> {
    match verdict {
        Ok(()) => Some(b"\0\x02OK"),
        Err(kind) if is_refusal(kind) => Some(b"\0\x18NO authentication failed"),
        Err(_) => None,
    }
}

fn take_field<'a>(bytes: &mut &'a [u8], what: &str) -> Result<Option<&'a [u8]>> {
    let Some((len, rest)) = bytes.split_first_chunk() else {
        return Ok(None);
    };
    let len = usize::from(u16::from_be_bytes(*len));
    if len > MAX_FIELD_LEN {
        let text = format!("the {what} has over {MAX_FIELD_LEN} bytes");
        return Err(Error::malformed(text));
    }
    Ok(rest.split_at_checked(len).map(|(field, rest)| {
        *bytes = rest;
        field
    }))
}

fn text(field: &[u8], what: &str) -> Result<String> {
    String::from_utf8(field.into())
        .map_err(|_| Error::malformed(format!("the {what} is not UTF-8")))
}

/// Cyrus SASL writes addresses as `ip;port`.
fn client_address(field: &[u8]) -> Option<SocketAddr> {
    let mut parts = field.splitn(2, |&byte| byte == b';');
    input::address(parts.next()?, parts.next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(fields: &[&[u8]]) -> Vec<u8> {
        let with_length = |field: &&[u8]| [&(field.len() as u16).to_be_bytes(), *field].concat();
        fields.iter().flat_map(with_length).collect()
    }

    fn decode(fields: &[&[u8]]) -> Result<Option<Request>> {
        Decoder::new().receive(&encode(fields))
    }

    #[test]
    fn a_request_may_come_byte_by_byte() {
        let bytes = encode(&[b"ann", b"cl\xe9", b"imap", b"example.org"]);
        let (last, first) = bytes.split_last().unwrap();
        let mut decoder = Decoder::new();
        for byte in first {
            assert!(decoder.receive(&[*byte]).unwrap().is_none());
        }
        let request = decoder.receive(&[*last]).unwrap().unwrap();
        assert_eq!((request.name(), request.realm()), ("ann", "example.org"));
        assert_eq!(request.password().expose(), b"cl\xe9");
    }

    #[test]
    fn a_fifth_field_gives_the_clients_address() {
        let cases = [
            ("192.0.2.1", Some("192.0.2.1:0")),
            ("2001:db8::1;587", Some("[2001:db8::1]:587")),
            ("", None),
            ("somewhere", None),
        ];
        for (field, expected) in cases {
            let request = decode(&[b"ann", b"pw", b"", b"", field.as_bytes()]);
            let address = request.unwrap().unwrap().connection().peer_addr();
            assert_eq!(address.map(|it| it.to_string()).as_deref(), expected);
        }
    }

    #[test]
    fn half_a_fifth_field_is_not_waited_for() {
        let mut bytes = encode(&[b"ann", b"pw", b"", b"", b"192.0.2.11"]);
        bytes.pop();
        let request = Decoder::new().receive(&bytes).unwrap().unwrap();
        assert_eq!(request.connection().peer_addr(), None);
    }

    #[test]
    fn a_long_field_is_refused_before_it_comes() {
        assert!(decode(&[b"ann", &[b'p'; 256], b"", b""]).unwrap().is_some());
        let error = Decoder::new().receive(b"\0\x03ann\x01\x01").unwrap_err();
        assert_eq!(error.to_string(), "the password has over 256 bytes");
    }

    #[test]
    fn a_service_cannot_name_another_file() {
        for service in ["../sshd", "smtp\n", "a b"] {
            let error = decode(&[b"ann", b"pw", service.as_bytes(), b""]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Malformed);
        }
    }

    #[test]
    fn only_a_verdict_has_a_reply() {
        let no = reply(Err(ErrorKind::BadCredentials)).unwrap();
        assert_eq!(no, encode(&[b"NO authentication failed"]));
        assert_eq!(reply(Err(ErrorKind::Temporary)), None);
    }
}
