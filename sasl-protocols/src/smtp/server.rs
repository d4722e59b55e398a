//! An SMTP server's words.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{Connection, ErrorKind, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use crate::mail::line::{printable, printable_words, split_word};
use crate::mail::server::{Action, LoginReplies, MailResponder, ServerDialect};
use crate::mail::server::{ServerExchange, describe_command};
use crate::server::{self, Accepted, Farewell, Offer, ServerDriver, StartTls};
use crate::trace::HIDDEN;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ServerOptions};

/// RFC 5321 section 4.5.3.1.2.
const MAX_DOMAIN_LEN: usize = 255;

/// Greets an SMTP client and serves it until it has logged in.
///
/// It answers EHLO, HELO, STARTTLS, AUTH, NOOP, RSET and QUIT, and refuses all else. If you take
/// the stream over, refuse a second AUTH with `503`.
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
    let responder = MailResponder::boxed(Smtp::default());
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
    let responder = MailResponder::boxed(Smtp::default());
    server::accept(Tokio, stream, server, options, responder).await
}

/// Greets an SMTP client, for a server that takes mail, with a login or without.
///
/// The driver answers EHLO, HELO, STARTTLS, AUTH, NOOP, RSET and QUIT, and hands over all other
/// commands.
pub fn greet<S: Read + Write>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<ServerDriver<S>> {
    let responder = MailResponder::boxed(Smtp::default());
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
    let responder = MailResponder::boxed(Smtp::default());
    server::greet(Tokio, stream, server, options, responder).await
}

/// Prepares to answer an AUTH command, for a server with its own parser.
///
/// List [`Server::mechanisms`] after `AUTH` in the reply to EHLO. Refuse the command yourself,
/// with `503`, after a login and during a mail transaction.
pub fn server_exchange(server: &Server, connection: &Connection) -> ServerExchange {
    ServerExchange::new(server, connection, String::new(), &REPLIES)
}

/// RFC 4954 sections 4 and 6.
static REPLIES: LoginReplies = LoginReplies {
    challenge: "334 ",
    success: "235 2.7.0 Authentication successful",
    refusal: |kind| match kind {
        ErrorKind::Protocol => "501 5.5.2",
        ErrorKind::Aborted | ErrorKind::Malformed | ErrorKind::Layer => "501 5.7.0",
        // The code 538, for a mechanism that needs encryption, is historical.
        ErrorKind::NoMechanism | ErrorKind::EncryptionRequired => "504 5.5.4",
        ErrorKind::TooWeak => "534 5.7.9",
        ErrorKind::BadCredentials
        | ErrorKind::NotAuthorized
        | ErrorKind::ChannelBinding
        | ErrorKind::ServerNotVerified => "535 5.7.8",
        _ => "454 4.7.0",
    },
};

#[derive(Debug, Default)]
struct Smtp {
    /// What the client called itself in EHLO or HELO.
    client_name: Option<String>,
    /// Whether the client has asked for the extensions, of which AUTH is one.
    extended: bool,
}

impl Smtp {
    fn hello(&mut self, arguments: &[u8], extended: bool) {
        let name = arguments.trim_ascii_start();
        let name = &name[..name.len().min(MAX_DOMAIN_LEN)];
        self.client_name = Some(printable(&String::from_utf8_lossy(name)));
        self.extended = extended;
    }
}

impl ServerDialect for Smtp {
    fn greeting(&self, offer: &Offer) -> String {
        let text = offer.options.announcements.greeting.as_deref();
        let text = printable_words(text.unwrap_or("ESMTP"));
        format!("220 {} {text}\r\n", host(offer))
    }

    fn command<'a>(&mut self, command: &'a [u8], offer: &Offer, logged_in: bool) -> Action<'a> {
        let (name, arguments) = split_word(command.trim_ascii_end());
        let reply = |text: &str| Action::Reply(format!("{text}\r\n"));

        match &*name.to_ascii_uppercase() {
            b"EHLO" | b"HELO" if arguments.is_empty() => reply("501 Give your host's name"),
            b"EHLO" => {
                self.hello(arguments, true);
                Action::Reset(extensions(offer))
            }
            b"HELO" => {
                self.hello(arguments, false);
                Action::Reset(format!("250 {}\r\n", host(offer)))
            }
            b"STARTTLS" if !arguments.is_empty() => reply("501 5.5.4 STARTTLS takes no arguments"),
            b"STARTTLS" if offer.starttls == StartTls::Offered => {
                // RFC 3207 section 4.2: all that the client has said is forgotten.
                *self = Self::default();
                Action::StartTls("220 2.0.0 Begin TLS\r\n".into())
            }
            b"STARTTLS" => reply("503 5.5.1 STARTTLS is not available now"),
            b"AUTH" if logged_in => reply("503 5.5.1 Already logged in"),
            b"AUTH" if !self.extended => reply("503 5.5.1 Send EHLO first"),
            b"AUTH" if offer.in_transaction => reply("503 5.5.1 A mail transaction is open"),
            b"AUTH" => {
                Action::Authenticate(server_exchange(&offer.server, &offer.connection), arguments)
            }
            b"NOOP" => reply("250 2.0.0 Done"),
            b"RSET" => Action::Reset("250 2.0.0 Done\r\n".into()),
            b"QUIT" => Action::Close("221 2.0.0 Bye\r\n".into()),
            _ if logged_in => {
                Action::HandOver("502 5.5.1 This server only checks logins\r\n".into())
            }
            _ => Action::HandOver("530 5.7.0 Authentication required\r\n".into()),
        }
    }

    fn describe(&self, command: &[u8]) -> String {
        let known = [
            "AUTH", "DATA", "EHLO", "HELO", "MAIL", "NOOP", "QUIT", "RCPT", "RSET", "STARTTLS",
        ];
        describe_command(command, &known).unwrap_or(HIDDEN.into())
    }

    fn farewell(&self, reason: Farewell) -> String {
        let text = reason.text();
        match reason {
            Farewell::Unreadable => format!("500 5.5.6 {text}\r\n421 4.7.0 Closing\r\n"),
            _ => format!("421 4.7.0 {text}\r\n"),
        }
    }

    fn serves_anonymous_clients(&self) -> bool {
        true
    }

    fn ehlo_name(&self) -> Option<&str> {
        self.client_name.as_deref()
    }
}

fn host(offer: &Offer) -> String {
    let host = offer.connection.host().unwrap_or(offer.server.host());
    host.replace(char::is_control, "?")
}

fn extensions(offer: &Offer) -> String {
    let mut reply = format!("250-{}\r\n", host(offer));
    if offer.starttls == StartTls::Offered {
        reply += "250-STARTTLS\r\n";
    }
    let mechanisms = offer.server.mechanisms(&offer.connection);
    if !mechanisms.is_empty() {
        reply.extend(["250-AUTH ", &mechanisms.join(" "), "\r\n"]);
    }
    for line in &offer.options.announcements.ehlo_keywords {
        let line = printable_words(line.trim_ascii());
        let keyword = line.split([' ', '=']).next().unwrap_or_default();
        let the_drivers = ["", "AUTH", "STARTTLS", "ENHANCEDSTATUSCODES"];
        if !the_drivers.contains(&&*keyword.to_ascii_uppercase()) {
            reply.extend(["250-", &line, "\r\n"]);
        }
    }
    reply + "250 ENHANCEDSTATUSCODES\r\n"
}
