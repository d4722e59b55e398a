//! An IMAP server's words.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{Connection, ErrorKind, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::login::{self, Unfinished};
use crate::mail::line::{printable, printable_words, split_word};
use crate::mail::server::{Action, LoginReplies, MailResponder, ServerDialect};
use crate::mail::server::{ServerExchange, describe_command};
use crate::server::{self, Accepted, Farewell, Offer, ServerDriver, StartTls};
use crate::trace::HIDDEN;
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
    let responder = MailResponder::boxed(Imap);
    run_blocking(server::accept(Blocking, stream, server, options, responder))
}

/// Like [`accept`], for tokio.
///
/// Needs the feature `tokio`.
#[cfg(feature = "tokio")]
pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let responder = MailResponder::boxed(Imap);
    server::accept(Tokio, stream, server, options, responder).await
}

/// Greets an IMAP client, for a server that answers other commands itself, such as ID.
///
/// The driver answers STARTTLS, AUTHENTICATE, LOGIN and LOGOUT, and until the login also CAPABILITY
/// and NOOP. It hands over all other commands.
pub fn greet<S: Read + Write>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<ServerDriver<S>> {
    let responder = MailResponder::boxed(Imap);
    run_blocking(server::greet(Blocking, stream, server, options, responder))
}

/// Like [`greet`], for tokio.
///
/// Needs the feature `tokio`.
#[cfg(feature = "tokio")]
pub async fn greet_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<ServerDriver<S>> {
    let responder = MailResponder::boxed(Imap);
    server::greet(Tokio, stream, server, options, responder).await
}

/// Prepares to answer an AUTHENTICATE command with this tag, for a server with its own parser.
///
/// Advertise `SASL-IR`, and `AUTH=` before each of [`Server::mechanisms`].
pub fn server_exchange(server: &Server, connection: &Connection, tag: &str) -> ServerExchange {
    ServerExchange::new(server, connection, printable(tag) + " ", &REPLIES)
}

static REPLIES: LoginReplies = LoginReplies {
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
        let text = offer.options.announcements.greeting.as_deref();
        let text = printable_words(text.filter(|text| !text.is_empty()).unwrap_or("Ready"));
        format!("* OK [{}] {text}\r\n", capabilities(offer))
    }

    fn command<'a>(&mut self, command: &'a [u8], offer: &Offer, logged_in: bool) -> Action<'a> {
        let (tag, rest) = split_word(command);
        let Some(tag) = str::from_utf8(tag).ok().filter(|tag| is_tag(tag)) else {
            return Action::Reply("* BAD A command starts with a tag\r\n".into());
        };
        let (name, arguments) = split_word(rest);
        let reply = |text: &str| Action::Reply(format!("{tag} {text}\r\n"));
        let hand_over = |text: &str| Action::HandOver(format!("{tag} {text}\r\n"));
        // After the login, the application may have more to say to these.
        let routine = if logged_in {
            Action::HandOver
        } else {
            Action::Reply
        };
        let exchange = || server_exchange(&offer.server, &offer.connection, tag);

        match &*name.to_ascii_uppercase() {
            b"CAPABILITY" | b"NOOP" | b"LOGOUT" | b"STARTTLS" if !arguments.is_empty() => {
                reply("BAD This command takes no arguments")
            }
            b"CAPABILITY" => routine(format!("* {}\r\n{tag} OK Done\r\n", capabilities(offer))),
            b"NOOP" => routine(format!("{tag} OK Done\r\n")),
            b"LOGOUT" => Action::Close(format!("* BYE Logging out\r\n{tag} OK Done\r\n")),
            b"STARTTLS" if offer.starttls == StartTls::Offered => {
                Action::StartTls(format!("{tag} OK Begin TLS\r\n"))
            }
            b"STARTTLS" => reply("BAD STARTTLS is not available now"),
            b"AUTHENTICATE" | b"LOGIN" if logged_in => reply("BAD Already logged in"),
            b"AUTHENTICATE" => Action::Authenticate(exchange(), arguments),
            // Refusing before any literal keeps the password off the wire.
            b"LOGIN" if !offer.server.accepts_password(&offer.connection) => {
                reply("NO [PRIVACYREQUIRED] LOGIN is disabled on this connection")
            }
            b"LOGIN" => match login::parse(arguments) {
                Ok((name, password)) => Action::Password(exchange(), name, password),
                Err(Unfinished::Literal(len)) => Action::Literal("+ Go on\r\n", len),
                Err(Unfinished::LiteralPlus(len)) => Action::Literal("", len),
                Err(Unfinished::Invalid) => reply("BAD LOGIN takes a name and a password"),
            },
            _ if logged_in => hand_over("NO [CANNOT] This server only checks logins"),
            _ => hand_over("BAD Unknown command, or one that needs a login"),
        }
    }

    fn describe(&self, command: &[u8]) -> String {
        let known = [
            "AUTHENTICATE",
            "CAPABILITY",
            "ID",
            "LOGIN",
            "LOGOUT",
            "NOOP",
            "SELECT",
            "STARTTLS",
        ];
        let (tag, rest) = split_word(command);
        let tag = str::from_utf8(tag).ok().filter(|tag| is_tag(tag));
        match (tag, describe_command(rest, &known)) {
            (Some(tag), Some(command)) => format!("{tag} {command}"),
            _ => HIDDEN.into(),
        }
    }

    fn farewell(&self, reason: Farewell) -> String {
        format!("* BYE {}\r\n", reason.text())
    }

    fn serves_anonymous_clients(&self) -> bool {
        false
    }

    fn literal_after(&self, line: &[u8]) -> Option<usize> {
        login::literal_plus_after(line)
    }
}

/// The mechanisms stay listed after a login, so that a client with a security layer can check that
/// the first list was not cut down on its way (RFC 4422 section 6.1.2).
fn capabilities(offer: &Offer) -> String {
    let mut list = String::from("CAPABILITY IMAP4rev1 SASL-IR");
    if offer.starttls == StartTls::Offered {
        list += " STARTTLS";
    }
    if !offer.server.accepts_password(&offer.connection) {
        list += " LOGINDISABLED";
    }
    for mechanism in offer.server.mechanisms(&offer.connection) {
        list.extend([" AUTH=", mechanism]);
    }
    let own = offer.options.announcements.imap_capabilities.iter();
    for name in own.flat_map(|names| names.split(' ')) {
        if !is_the_drivers(name) {
            list.push(' ');
            list += &name.replace(|c| !is_atom_char(c), "?");
        }
    }
    list
}

fn is_the_drivers(capability: &str) -> bool {
    let name = capability.to_ascii_uppercase();
    let fixed = ["", "IMAP4REV1", "SASL-IR", "STARTTLS", "LOGINDISABLED"];
    fixed.contains(&&*name) || name.starts_with("AUTH=")
}

/// `ATOM-CHAR` of RFC 9051 section 9.
fn is_atom_char(c: char) -> bool {
    c.is_ascii_graphic() && !r#"(){%*"\]"#.contains(c)
}

/// `tag` of RFC 9051 section 9.
fn is_tag(tag: &str) -> bool {
    let allowed = |c: char| c.is_ascii_graphic() && !r#"(){%*"\+"#.contains(c);
    (1..=MAX_TAG_LEN).contains(&tag.len()) && tag.chars().all(allowed)
}
