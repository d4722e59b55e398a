//! An SMTP client's commands.

use std::io::{Read, Write};
use std::net::IpAddr;

use sasl_core::task::run_blocking;
use sasl_core::{ClientSession, Error, ErrorKind, Result, Secret};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::reply::{SmtpParser, text_of};
use crate::mail::client::{self, Capabilities, ClientDialect, ClientExchange, Command};
use crate::mail::client::{Greeted, PasswordCommand, ReplyReader};
use crate::mail::line::printable;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ClientOptions};

/// RFC 5321 section 4.5.3.1.4, with the CRLF.
const MAX_COMMAND_LEN: usize = 512;

/// Reads an SMTP server's greeting, sends EHLO, and starts TLS if the options say so.
///
/// # Errors
///
/// [`EncryptionRequired`](ErrorKind::EncryptionRequired) when STARTTLS is wanted and not offered.
/// [`Temporary`](ErrorKind::Temporary) for a reply in the 400s.
pub fn connect<S: Read + Write>(stream: S, options: &ClientOptions) -> Result<Greeted<S>> {
    let dialect = Box::new(Smtp::new(options));
    run_blocking(client::connect(Blocking, stream, options, dialect))
}

/// Like [`connect`], for tokio.
///
/// Needs the feature `tokio`.
#[cfg(feature = "tokio")]
pub async fn connect_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    options: &ClientOptions,
) -> Result<Greeted<S>> {
    client::connect(Tokio, stream, options, Box::new(Smtp::new(options))).await
}

/// Prepares an AUTH command, for a client that does its own I/O.
///
/// An initial response that would take the command past 512 bytes waits for the server's `334`.
pub fn client_exchange(session: Box<dyn ClientSession>) -> ClientExchange {
    let reader = ReplyReader::new(SmtpParser::new(Command::Login));
    ClientExchange::new(session, "AUTH".into(), MAX_COMMAND_LEN, reader)
}

#[derive(Debug)]
struct Smtp {
    ehlo_name: String,
}

impl Smtp {
    fn new(options: &ClientOptions) -> Self {
        let address = options.transport.connection.local_addr();
        // RFC 5321 section 4.1.3.
        let ehlo_name = match (&options.ehlo_name, address.map(|a| a.ip().to_canonical())) {
            (Some(name), _) => printable(name),
            (None, Some(IpAddr::V4(address))) => format!("[{address}]"),
            (None, Some(IpAddr::V6(address))) => format!("[IPv6:{address}]"),
            (None, None) => machine_name().unwrap_or_else(|| "localhost".into()),
        };
        Self { ehlo_name }
    }
}

/// This machine's name, if it is a valid `Domain`.
fn machine_name() -> Option<String> {
    let name = gethostname::gethostname().into_string().ok()?;
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    name.split('.').all(is_label).then_some(name)
}

impl ClientDialect for Smtp {
    fn request(&mut self, command: Command) -> (String, ReplyReader) {
        let line = match command {
            Command::Greeting | Command::Login => String::new(),
            Command::Capabilities => format!("EHLO {}", self.ehlo_name),
            Command::StartTls => "STARTTLS".into(),
            Command::Noop => "NOOP".into(),
            Command::Logout => "QUIT".into(),
        };
        (line, ReplyReader::new(SmtpParser::new(command)))
    }

    fn capabilities(&self, command: Command, lines: &[String]) -> Option<Capabilities> {
        // The first line of the reply to EHLO is the server's name.
        let extensions = lines.iter().skip(1).map(|line| text_of(line));
        (command == Command::Capabilities).then(|| read_extensions(extensions))
    }

    fn exchange(&mut self, session: Box<dyn ClientSession>, _: &Capabilities) -> ClientExchange {
        client_exchange(session)
    }

    fn check_password_command(&self, _: &Capabilities) -> Result<()> {
        Err(no_password_command())
    }

    fn password_command(&mut self, _: &str, _: &Secret) -> Result<PasswordCommand> {
        Err(no_password_command())
    }
}

fn no_password_command() -> Error {
    let text = "SMTP has no login without SASL; use the mechanism PLAIN or LOGIN";
    Error::new(ErrorKind::NoMechanism, text)
}

/// Reads the lines of the reply to EHLO. Servers older than the standard write `AUTH=`.
pub(crate) fn read_extensions<'a>(lines: impl Iterator<Item = &'a str>) -> Capabilities {
    let mut offer = Capabilities::default();
    for line in lines.map(str::trim).filter(|line| !line.is_empty()) {
        if let Some((keyword, names)) = line.split_once([' ', '='])
            && keyword.eq_ignore_ascii_case("AUTH")
        {
            names.split(' ').for_each(|name| offer.add_mechanism(name));
        }
        offer.all.push(line.to_owned());
    }
    offer
}
