//! An IMAP client's commands.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{ClientSession, Error, ErrorKind, Message, Result, Secret};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::login;
use super::reply::{ImapParser, capability_list};
use crate::mail::client::{self, Capabilities, ClientDialect, ClientExchange, Command};
use crate::mail::client::{Greeted, PasswordCommand, ReplyReader};
use crate::mail::line::printable;
use crate::trace::HIDDEN;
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
    client::connect(Tokio, stream, options, Box::new(Imap::default())).await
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
    client::connect(Tokio, stream, options, dialect).await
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
    let reader = reader(&tag, Command::Login);
    ClientExchange::new(session, format!("{tag} AUTHENTICATE"), room, reader)
}

fn reader(tag: &str, command: Command) -> ReplyReader {
    let tag = tag.to_owned();
    ReplyReader::new(ImapParser { tag, command })
}

#[derive(Debug, Default)]
struct Imap {
    commands: u64,
    resumed: bool,
}

impl Imap {
    fn next_tag(&mut self) -> String {
        self.commands += 1;
        format!("sasl{}", self.commands)
    }
}

impl ClientDialect for Imap {
    fn awaits_greeting(&self) -> bool {
        !self.resumed
    }

    fn request(&mut self, command: Command) -> (String, ReplyReader) {
        let name = match command {
            Command::Greeting | Command::Login => return (String::new(), reader("", command)),
            Command::Capabilities => "CAPABILITY",
            Command::StartTls => "STARTTLS",
            Command::Noop => "NOOP",
            Command::Logout => "LOGOUT",
        };
        let tag = self.next_tag();
        (format!("{tag} {name}"), reader(&tag, command))
    }

    fn capabilities(&self, _: Command, lines: &[String]) -> Option<Capabilities> {
        let list = lines.iter().rev().find_map(|line| capability_list(line))?;
        let mut offer = Capabilities::default();
        for capability in list.split_ascii_whitespace() {
            if let Some(name) = capability.to_ascii_uppercase().strip_prefix("AUTH=") {
                offer.add_mechanism(name);
            }
            offer.all.push(capability.to_owned());
        }
        offer.initial_response = offer.has("SASL-IR") || offer.has("IMAP4rev2");
        Some(offer)
    }

    fn exchange(
        &mut self,
        session: Box<dyn ClientSession>,
        offer: &Capabilities,
    ) -> ClientExchange {
        client_exchange(session, &self.next_tag(), offer.initial_response)
    }

    fn check_password_command(&self, offer: &Capabilities) -> Result<()> {
        if !offer.has("LOGINDISABLED") {
            return Ok(());
        }
        let kind = match offer.has("STARTTLS") {
            true => ErrorKind::EncryptionRequired,
            false => ErrorKind::NoMechanism,
        };
        let text = "the server has disabled the LOGIN command on this connection";
        Err(Error::new(kind, text))
    }

    fn password_command(&mut self, name: &str, password: &Secret) -> Result<PasswordCommand> {
        let tag = self.next_tag();
        let mut reader = reader(&tag, Command::Login);
        let mut parts = Vec::new();
        let mut part = Message::from(format!("{tag} LOGIN"));
        for argument in [name.as_bytes(), password.expose()] {
            if let Some(quoted) = login::quote(argument) {
                part = Message::concat(&[&part, b" ", &quoted]);
            } else {
                let announcement = format!(" {{{}}}\r\n", argument.len());
                parts.push(Message::concat(&[&part, announcement.as_bytes()]));
                part = argument.into();
            }
        }
        parts.push(Message::concat(&[&part, b"\r\n"]));
        // Without its quotes, a short password could turn up by chance in the server's own words.
        let sent = login::quote(password.expose());
        reader.hide(sent.as_deref().unwrap_or(password.expose()));
        Ok(PasswordCommand {
            parts,
            masked: format!("{tag} LOGIN {name:?} {HIDDEN}"),
            reader,
        })
    }
}
