//! An IMAP server's words.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{Connection, ErrorKind, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::login::{self, Unfinished};
use crate::mail::{self, Accepted, Action, Farewell, Offer, Replies, ServerDialect};
use crate::mail::{ServerExchange, printable, split_word};
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ServerOptions};

const MAX_TAG_LEN: usize = 256;

/// Greets an IMAP client and serves it until it has logged in.
///
/// It answers CAPABILITY, STARTTLS, AUTHENTICATE, LOGIN, NOOP and LOGOUT, and refuses all else.
/// LOGIN is on wherever the server [accepts a password](Server::accepts_password).
///
/// # Errors
///
/// When the client leaves or is dropped, the kind is that of its last failed login, or
/// [`Aborted`](ErrorKind::Aborted) if it tried none.
pub fn accept<S: Read + Write>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let imap = Box::new(Imap);
    run_blocking(mail::accept(Blocking, stream, server, options, imap))
}

/// Like [`accept`], for tokio.
#[cfg(feature = "tokio")]
pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let (imap, (io, total)) = (Box::new(Imap), options.setup.timing());
    Tokio::within(total, mail::accept(io, stream, server, options, imap)).await
}

/// Prepares to answer an AUTHENTICATE command with this tag, for a server with its own parser.
///
/// Advertise `SASL-IR`, and `AUTH=` before each of [`Server::mechanisms`].
pub fn server_exchange(server: &Server, connection: &Connection, tag: &str) -> ServerExchange {
    ServerExchange::new(server, connection, printable(tag) + " ", &REPLIES)
}

static REPLIES: Replies = Replies {
    challenge: "+ ",
    success: "OK Logged in",
    refusal: |kind| match kind {
        ErrorKind::Aborted | ErrorKind::Protocol => "BAD",
        ErrorKind::BadCredentials | ErrorKind::ChannelBinding | ErrorKind::ServerNotVerified => {
            "NO [AUTHENTICATIONFAILED]"
        }
        ErrorKind::NotAuthorized => "NO [AUTHORIZATIONFAILED]",
        ErrorKind::EncryptionRequired | ErrorKind::TooWeak => "NO [PRIVACYREQUIRED]",
        ErrorKind::NoMechanism => "NO [CANNOT]",
        // RFC 4959 section 3 demands BAD for an initial response that the mechanism does not take.
        ErrorKind::Malformed | ErrorKind::Layer => "BAD [CLIENTBUG]",
        _ => "NO [UNAVAILABLE]",
    },
};

#[derive(Debug)]
struct Imap;

impl ServerDialect for Imap {
    fn greeting(&self, offer: &Offer) -> String {
        format!("* OK [{}] Ready\r\n", capabilities(offer))
    }

    fn command<'a>(&mut self, command: &'a [u8], offer: &Offer) -> Action<'a> {
        let (tag, rest) = split_word(command);
        let Some(tag) = str::from_utf8(tag).ok().filter(|tag| is_tag(tag)) else {
            return Action::Reply("* BAD A command starts with a tag\r\n".into());
        };
        let (name, arguments) = split_word(rest);
        let reply = |text: &str| Action::Reply(format!("{tag} {text}\r\n"));
        let exchange = || server_exchange(&offer.server, &offer.connection, tag);

        match &*name.to_ascii_uppercase() {
            b"CAPABILITY" | b"NOOP" | b"LOGOUT" | b"STARTTLS" if !arguments.is_empty() => {
                reply("BAD This command takes no arguments")
            }
            b"CAPABILITY" => {
                Action::Reply(format!("* {}\r\n{tag} OK Done\r\n", capabilities(offer)))
            }
            b"NOOP" => reply("OK Done"),
            b"LOGOUT" => Action::Close(format!("* BYE Logging out\r\n{tag} OK Done\r\n")),
            b"STARTTLS" if offer.starttls => Action::StartTls(format!("{tag} OK Begin TLS\r\n")),
            b"STARTTLS" => reply("BAD STARTTLS is not available now"),
            b"AUTHENTICATE" | b"LOGIN" if offer.logged_in => reply("BAD Already logged in"),
            b"AUTHENTICATE" => Action::Authenticate(exchange(), arguments),
            // Refusing before any literal keeps the password off the wire.
            b"LOGIN" if !offer.server.accepts_password(&offer.connection) => {
                reply("NO [PRIVACYREQUIRED] LOGIN is disabled on this connection")
            }
            b"LOGIN" => match login::parse(arguments) {
                Ok((name, password)) => Action::Password(exchange(), name, password),
                Err(Unfinished::Literal(len)) => Action::Literal("+ Go on\r\n", len),
                Err(Unfinished::Invalid) => reply("BAD LOGIN takes a name and a password"),
            },
            _ if offer.logged_in => reply("NO [CANNOT] This server only checks logins"),
            _ => reply("BAD Unknown command, or one that needs a login"),
        }
    }

    fn farewell(&self, reason: Farewell) -> String {
        format!("* BYE {}\r\n", reason.text())
    }
}

/// The mechanisms stay listed after a login, so that a client with a security layer can check that
/// the first list was not cut down on its way (RFC 4422 section 6.1.2).
fn capabilities(offer: &Offer) -> String {
    let mut list = String::from("CAPABILITY IMAP4rev1 SASL-IR");
    if offer.starttls {
        list += " STARTTLS";
    }
    if !offer.server.accepts_password(&offer.connection) {
        list += " LOGINDISABLED";
    }
    for mechanism in offer.server.mechanisms(&offer.connection) {
        list.extend([" AUTH=", mechanism]);
    }
    list
}

/// `tag` of RFC 9051 section 9.
fn is_tag(tag: &str) -> bool {
    let allowed = |c: char| c.is_ascii_graphic() && !r#"(){%*"\+"#.contains(c);
    (1..=MAX_TAG_LEN).contains(&tag.len()) && tag.chars().all(allowed)
}
