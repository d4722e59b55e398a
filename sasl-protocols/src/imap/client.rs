//! An IMAP client's words.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{ClientSession, Error, ErrorKind, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use crate::mail::{self, Capabilities, ClientDialect, ClientExchange, Command, Greeted};
use crate::mail::{Reply, ReplyReader, printable, refused, split_word, unexpected};
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ClientOptions};

/// RFC 7162 section 4 asks clients to keep commands to this length.
const MAX_COMMAND_LEN: usize = 8192;

/// Reads an IMAP server's greeting and capabilities, and starts TLS if the options say so.
///
/// # Errors
///
/// [`EncryptionRequired`](ErrorKind::EncryptionRequired) when STARTTLS is wanted and not offered.
/// [`Protocol`](ErrorKind::Protocol) for a PREAUTH greeting, which leaves no room for TLS or a
/// login.
pub fn connect<S: Read + Write>(stream: S, options: &ClientOptions) -> Result<Greeted<S>> {
    let dialect = Box::new(Imap::default());
    run_blocking(mail::connect(Blocking, stream, &options.setup, dialect))
}

/// Like [`connect`], for tokio.
#[cfg(feature = "tokio")]
pub async fn connect_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    options: &ClientOptions,
) -> Result<Greeted<S>> {
    let (dialect, (io, total)) = (Box::new(Imap::default()), options.setup.timing());
    Tokio::within(total, mail::connect(io, stream, &options.setup, dialect)).await
}

/// Like [`connect_async`], when the greeting may have been read already. If it has not, it passes
/// as an untagged response.
#[cfg(feature = "async-imap")]
pub(crate) async fn resume<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    options: &ClientOptions,
) -> Result<Greeted<S>> {
    let dialect = Box::new(Imap {
        resumed: true,
        ..Imap::default()
    });
    let (io, total) = options.setup.timing();
    Tokio::within(total, mail::connect(io, stream, &options.setup, dialect)).await
}

/// Prepares an AUTHENTICATE command with this tag, for a client that does its own I/O.
///
/// `sasl_ir` is whether the server has the capability SASL-IR or IMAP4rev2. If so, the initial
/// response goes into the command, as long as that stays within 8192 bytes.
pub fn client_exchange(
    session: Box<dyn ClientSession>,
    tag: &str,
    sasl_ir: bool,
) -> ClientExchange {
    let tag = printable(tag);
    let room = if sasl_ir { MAX_COMMAND_LEN } else { 0 };
    ClientExchange::new(session, format!("{tag} AUTHENTICATE"), room, Pending(tag))
}

/// The tag of the command that awaits its reply.
#[derive(Debug)]
struct Pending(String);

impl ReplyReader for Pending {
    fn read<'a>(&mut self, line: &'a [u8]) -> Result<Reply<'a>> {
        let (tag, rest) = split_word(line);
        let (status, text) = split_word(rest);
        match (tag, &*status.to_ascii_uppercase()) {
            (b"+", _) => Ok(Reply::Challenge(rest)),
            (b"*", b"BYE") => Err(refused(code_kind(text, ErrorKind::Temporary), rest)),
            (b"*", _) => Ok(Reply::Unfinished),
            _ if tag != self.0.as_bytes() => Err(unexpected("IMAP", line)),
            (_, b"OK") => Ok(Reply::Success),
            (_, b"NO") => Err(refused(code_kind(text, ErrorKind::BadCredentials), rest)),
            (_, b"BAD") => Err(refused(code_kind(text, ErrorKind::Protocol), rest)),
            _ => Err(unexpected("IMAP", line)),
        }
    }
}

#[derive(Debug, Default)]
struct Imap {
    commands: u64,
    resumed: bool,
}

impl Imap {
    fn tag(&self) -> String {
        format!("sasl{}", self.commands)
    }
}

impl ClientDialect for Imap {
    fn awaits_greeting(&self) -> bool {
        !self.resumed
    }

    fn request(&mut self, command: Command) -> String {
        let name = match command {
            Command::Greeting => return String::new(),
            Command::Capabilities => "CAPABILITY",
            Command::StartTls => "STARTTLS",
            Command::Noop => "NOOP",
            Command::Logout => "LOGOUT",
        };
        self.commands += 1;
        format!("{} {name}\r\n", self.tag())
    }

    fn reply(&mut self, command: Command, line: &[u8], offer: &mut Capabilities) -> Result<bool> {
        let (tag, rest) = split_word(line);
        let (status, text) = split_word(rest);
        match (command, tag, &*status.to_ascii_uppercase()) {
            (Command::Greeting, b"*", b"OK") => {
                let (code, list) = split_word(response_code(text));
                if code.eq_ignore_ascii_case(b"CAPABILITY") {
                    read_capabilities(list, offer);
                }
                Ok(true)
            }
            (Command::Greeting, b"*", b"PREAUTH") => Err(Error::new(
                ErrorKind::Protocol,
                "the server greets with PREAUTH, which rules out both STARTTLS and a login",
            )),
            (Command::Greeting, _, status) if status != b"BYE" => Err(unexpected("IMAP", line)),
            (Command::Capabilities, b"*", b"CAPABILITY") => {
                read_capabilities(text, offer);
                Ok(false)
            }
            (Command::Logout, b"*", b"BYE") => Ok(false),
            // Outside a login, a bare NO says nothing of credentials.
            (_, _, b"NO") if tag != b"*" => {
                Err(refused(code_kind(text, ErrorKind::Protocol), rest))
            }
            _ => match Pending(self.tag()).read(line)? {
                Reply::Unfinished => Ok(false),
                Reply::Success => Ok(true),
                Reply::Challenge(_) => Err(unexpected("IMAP", line)),
            },
        }
    }

    fn exchange(
        &mut self,
        session: Box<dyn ClientSession>,
        offer: &Capabilities,
    ) -> ClientExchange {
        self.commands += 1;
        client_exchange(session, &self.tag(), offer.initial_response)
    }
}

fn read_capabilities(list: &[u8], offer: &mut Capabilities) {
    offer.known = true;
    for capability in list.to_ascii_uppercase().split(|&byte| byte == b' ') {
        match capability {
            b"STARTTLS" => offer.starttls = true,
            b"SASL-IR" | b"IMAP4REV2" => offer.initial_response = true,
            [b'A', b'U', b'T', b'H', b'=', name @ ..] => offer.add_mechanism(name),
            _ => {}
        }
    }
}

/// What is between the brackets that a reply's text may start with.
fn response_code(text: &[u8]) -> &[u8] {
    let inside = text.strip_prefix(b"[").unwrap_or_default();
    let end = inside.iter().position(|&byte| byte == b']');
    &inside[..end.unwrap_or(0)]
}

/// RFC 5530 section 3.
fn code_kind(text: &[u8], otherwise: ErrorKind) -> ErrorKind {
    match &*split_word(response_code(text)).0.to_ascii_uppercase() {
        b"AUTHENTICATIONFAILED" | b"EXPIRED" => ErrorKind::BadCredentials,
        b"AUTHORIZATIONFAILED" | b"CONTACTADMIN" | b"NOPERM" => ErrorKind::NotAuthorized,
        b"PRIVACYREQUIRED" => ErrorKind::EncryptionRequired,
        b"UNAVAILABLE" | b"SERVERBUG" | b"INUSE" | b"LIMIT" => ErrorKind::Temporary,
        b"CANNOT" => ErrorKind::NoMechanism,
        b"CLIENTBUG" => ErrorKind::Malformed,
        _ => otherwise,
    }
}
