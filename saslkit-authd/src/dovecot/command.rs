//! The lines that a mail server sends.

use std::borrow::Cow;
use std::mem;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::{Connection, Error, ErrorKind, Message, Result};
use zeroize::Zeroizing;

use crate::input;

/// What the mail server wants done with a request.
///
/// A response that is not base64 comes from the mail server's own client, so it fails only its
/// request, not the connection.
#[derive(Debug)]
#[non_exhaustive]
pub enum Command {
    /// Begin a login.
    #[non_exhaustive]
    Auth {
        /// The request's number.
        id: u32,
        /// The mechanism, as the client named it.
        mechanism: String,
        /// The client's connection to the mail server: its service, addresses and TLS.
        connection: Connection,
        /// The initial response, if there is one.
        response: Result<Option<Message>>,
    },
    /// Go on with the response to the last challenge.
    #[non_exhaustive]
    Continue {
        /// The request's number.
        id: u32,
        /// The response.
        response: Result<Message>,
    },
    /// Forget the request, with no reply.
    #[non_exhaustive]
    Cancel {
        /// The request's number.
        id: u32,
    },
}

pub(super) enum Line {
    Version { minor: u32 },
    ProcessId,
    Command(Command),
}

impl Line {
    /// `client_minor` is `None` until the version has come. No error quotes the line, which may be
    /// a password sent to the wrong socket.
    pub(super) fn parse(line: &[u8], client_minor: Option<u32>) -> Result<Self> {
        let mut fields = line.split(|&byte| byte == b'\t');
        let keyword = fields.next().unwrap_or_default();
        let Some(client_minor) = client_minor else {
            return match (keyword, fields.next()) {
                (b"VERSION", Some(b"1")) => {
                    let minor = number(fields.next(), "the minor version")?;
                    Ok(Self::Version { minor })
                }
                _ => Err(violation("the first line is not VERSION 1")),
            };
        };
        let mut id = || number(fields.next(), "a request's ID");
        Ok(Self::Command(match keyword {
            b"CPID" => return Ok(Self::ProcessId),
            b"AUTH" => auth(id()?, fields, client_minor)?,
            b"CONT" => Command::Continue {
                id: id()?,
                response: decode(fields.next().unwrap_or_default()),
            },
            b"CANCEL" => Command::Cancel { id: id()? },
            _ => return Err(violation("a line is none of CPID, AUTH, CONT and CANCEL")),
        }))
    }
}

pub(super) fn violation(text: impl Into<Cow<'static, str>>) -> Error {
    Error::new(ErrorKind::Protocol, text)
}

fn auth<'a>(
    id: u32,
    mut fields: impl Iterator<Item = &'a [u8]>,
    client_minor: u32,
) -> Result<Command> {
    let mechanism = fields.next();
    let mechanism = mechanism.ok_or_else(|| violation("AUTH names no mechanism"))?;
    let mut connection = Connection::cleartext();
    let [mut service, mut lip, mut lport, mut rip, mut rport] = [&[][..]; 5];
    let mut response = None;
    for field in fields {
        let mut parts = field.splitn(2, |&byte| byte == b'=');
        let name = parts.next().unwrap_or_default();
        let value = parts.next().unwrap_or_default();
        match name {
            b"service" => service = value,
            b"lip" => lip = value,
            b"lport" => lport = value,
            b"rip" => rip = value,
            b"rport" => rport = value,
            b"secured" => connection = Connection::tls(),
            b"resp" => {
                // Before 1.2 an empty field means none, and Exim always sends the field.
                response = Some(value).filter(|value| !value.is_empty() || client_minor >= 2);
                // Whatever follows may be the client's own text, with a tab in it.
                break;
            }
            _ => {}
        }
    }
    let (local, client) = (input::address(lip, lport), input::address(rip, rport));
    let connection = input::with_addresses(connection, local, client);
    let connection = input::with_service(connection, service);
    Ok(Command::Auth {
        id,
        mechanism: String::from_utf8_lossy(mechanism).into_owned(),
        connection: connection.map_err(|cause| violation("AUTH is invalid").with_cause(cause))?,
        response: response.map(decode).transpose(),
    })
}

fn number(field: Option<&[u8]>, what: &str) -> Result<u32> {
    let number = field.and_then(|field| str::from_utf8(field).ok()?.parse().ok());
    number.ok_or_else(|| violation(format!("{what} is not a number")))
}

/// SMTP and IMAP write an empty response as `=`, and mail servers pass that on.
fn decode(field: &[u8]) -> Result<Message> {
    let field = if field == b"=" { &[] } else { field };
    let mut bytes = Zeroizing::new(Vec::new());
    // The decoder's own error would quote a byte of the secret.
    BASE64_STANDARD
        .decode_vec(field, &mut bytes)
        .map_err(|_| Error::malformed("the response is not base64"))?;
    Ok(mem::take(&mut *bytes).into())
}
