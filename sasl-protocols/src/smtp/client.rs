//! An SMTP client's words.

use std::io::{Read, Write};
use std::mem;

use sasl_core::task::run_blocking;
use sasl_core::{ClientSession, ErrorKind, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use crate::mail::{self, Capabilities, ClientDialect, ClientExchange, Command, Greeted};
use crate::mail::{Reply, ReplyReader, printable, refused, unexpected};
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ClientOptions};

/// RFC 5321 section 4.5.3.1.4, with the CRLF.
const MAX_COMMAND_LEN: usize = 512;
/// How much of a reply's text is kept for an error.
const MAX_TEXT_LEN: usize = 512;

/// Reads an SMTP server's greeting, sends EHLO, and starts TLS if the options say so.
///
/// # Errors
///
/// [`EncryptionRequired`](ErrorKind::EncryptionRequired) when STARTTLS is wanted and not offered.
/// [`Temporary`](ErrorKind::Temporary) for a reply in the 400s.
pub fn connect<S: Read + Write>(stream: S, options: &ClientOptions) -> Result<Greeted<S>> {
    let dialect = Box::new(Smtp::new(options));
    run_blocking(mail::connect(Blocking, stream, &options.setup, dialect))
}

/// Like [`connect`], for tokio.
#[cfg(feature = "tokio")]
pub async fn connect_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    options: &ClientOptions,
) -> Result<Greeted<S>> {
    let (dialect, (io, total)) = (Box::new(Smtp::new(options)), options.setup.timing());
    Tokio::within(total, mail::connect(io, stream, &options.setup, dialect)).await
}

/// Prepares an AUTH command, for a client that does its own I/O.
///
/// An initial response that would take the command past 512 bytes waits for the server's `334`.
pub fn client_exchange(session: Box<dyn ClientSession>) -> ClientExchange {
    ClientExchange::new(session, "AUTH".into(), MAX_COMMAND_LEN, Replies::default())
}

/// Joins the lines of each reply (RFC 5321 section 4.2.1).
#[derive(Debug, Default)]
struct Replies {
    /// The code and the text so far. It is empty between replies.
    text: Vec<u8>,
}

impl Replies {
    /// Takes a line, and gives the whole reply, code first, if this line is its last.
    fn join(&mut self, line: &[u8]) -> Result<Option<Vec<u8>>> {
        let (code, last) = match line.split_at_checked(3) {
            Some((code, [] | [b' ', ..])) => (code, true),
            Some((code, [b'-', ..])) => (code, false),
            _ => return Err(unexpected("SMTP", line)),
        };
        if self.text.is_empty() && code.iter().all(u8::is_ascii_digit) {
            self.text.extend(code);
        } else if !self.text.starts_with(code) {
            return Err(unexpected("SMTP", line));
        }
        self.text.push(b' ');
        self.text.extend(text_of(line));
        self.text.truncate(MAX_TEXT_LEN);
        Ok(last.then(|| mem::take(&mut self.text)))
    }
}

impl ReplyReader for Replies {
    fn read<'a>(&mut self, line: &'a [u8]) -> Result<Reply<'a>> {
        let alone = self.text.is_empty();
        let Some(reply) = self.join(line)? else {
            return Ok(Reply::Unfinished);
        };
        // RFC 4954 section 6.
        let kind = match &reply[..3] {
            b"235" => return Ok(Reply::Success),
            b"334" if alone => return Ok(Reply::Challenge(text_of(line))),
            b"432" | b"535" => ErrorKind::BadCredentials,
            b"500" | b"501" => ErrorKind::Malformed,
            b"502" | b"504" => ErrorKind::NoMechanism,
            b"534" => ErrorKind::TooWeak,
            b"523" | b"530" | b"538" => ErrorKind::EncryptionRequired,
            _ => general_kind(&reply),
        };
        Err(refused(kind, &reply))
    }
}

#[derive(Debug)]
struct Smtp {
    name: String,
    replies: Replies,
}

impl Smtp {
    fn new(options: &ClientOptions) -> Self {
        Self {
            name: printable(options.ehlo_name.as_deref().unwrap_or("[127.0.0.1]")),
            replies: Replies::default(),
        }
    }
}

impl ClientDialect for Smtp {
    fn request(&mut self, command: Command) -> String {
        match command {
            Command::Greeting => String::new(),
            Command::Capabilities => format!("EHLO {}\r\n", self.name),
            Command::StartTls => "STARTTLS\r\n".into(),
            Command::Noop => "NOOP\r\n".into(),
            Command::Logout => "QUIT\r\n".into(),
        }
    }

    fn reply(&mut self, command: Command, line: &[u8], offer: &mut Capabilities) -> Result<bool> {
        // The first line of the reply to EHLO is the server's name.
        if command == Command::Capabilities && !self.replies.text.is_empty() {
            read_extension(text_of(line), offer);
        }
        let expected = match command {
            Command::Greeting | Command::StartTls => b"220",
            Command::Capabilities | Command::Noop => b"250",
            Command::Logout => b"221",
        };
        match self.replies.join(line)? {
            Some(reply) if !reply.starts_with(expected) => {
                Err(refused(general_kind(&reply), &reply))
            }
            reply => Ok(reply.is_some()),
        }
    }

    fn exchange(&mut self, session: Box<dyn ClientSession>, _: &Capabilities) -> ClientExchange {
        client_exchange(session)
    }
}

/// Reads a line of the reply to EHLO. Servers older than the standard write `AUTH=`.
pub(crate) fn read_extension(text: &[u8], offer: &mut Capabilities) {
    match text.to_ascii_uppercase().trim_ascii() {
        b"STARTTLS" => offer.starttls = true,
        [b'A', b'U', b'T', b'H', b' ' | b'=', names @ ..] => {
            for name in names.split(|&byte| byte == b' ') {
                offer.add_mechanism(name);
            }
        }
        _ => {}
    }
}

fn text_of(line: &[u8]) -> &[u8] {
    line.get(4..).unwrap_or_default()
}

fn general_kind(reply: &[u8]) -> ErrorKind {
    match reply {
        [b'4', ..] => ErrorKind::Temporary,
        _ => ErrorKind::Protocol,
    }
}
