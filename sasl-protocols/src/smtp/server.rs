//! An SMTP server's words.

use std::io::{Read, Write};

use sasl_core::task::run_blocking;
use sasl_core::{Connection, ErrorKind, Result, Server};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use crate::mail::{self, Accepted, Action, Farewell, Offer, Replies, ServerDialect};
use crate::mail::{ServerExchange, split_word};
#[cfg(feature = "tokio")]
use crate::transport::Tokio;
use crate::transport::{Blocking, ServerOptions};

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
    let smtp = Box::new(Smtp::default());
    run_blocking(mail::accept(Blocking, stream, server, options, smtp))
}

/// Like [`accept`], for tokio.
#[cfg(feature = "tokio")]
pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
    stream: S,
    server: &Server,
    options: &ServerOptions,
) -> Result<Accepted<S>> {
    let (smtp, (io, total)) = (Box::new(Smtp::default()), options.setup.timing());
    Tokio::within(total, mail::accept(io, stream, server, options, smtp)).await
}

/// Prepares to answer an AUTH command, for a server with its own parser.
///
/// List [`Server::mechanisms`] after `AUTH` in the reply to EHLO. Refuse the command yourself,
/// with `503`, after a login and during a mail transaction.
pub fn server_exchange(server: &Server, connection: &Connection) -> ServerExchange {
    ServerExchange::new(server, connection, String::new(), &REPLIES)
}

/// RFC 4954 sections 4 and 6.
static REPLIES: Replies = Replies {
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
    /// Whether the client has asked for the extensions, of which AUTH is one.
    extended: bool,
}

impl ServerDialect for Smtp {
    fn greeting(&self, offer: &Offer) -> String {
        format!("220 {} ESMTP\r\n", offer.server.host())
    }

    fn command<'a>(&mut self, command: &'a [u8], offer: &Offer) -> Action<'a> {
        let (name, arguments) = split_word(command.trim_ascii_end());
        let reply = |text: &str| Action::Reply(format!("{text}\r\n"));

        match &*name.to_ascii_uppercase() {
            b"EHLO" | b"HELO" if arguments.is_empty() => reply("501 Give your host's name"),
            b"EHLO" => {
                self.extended = true;
                Action::Reply(extensions(offer))
            }
            b"HELO" => {
                self.extended = false;
                reply(&format!("250 {}", offer.server.host()))
            }
            b"STARTTLS" if !arguments.is_empty() => reply("501 5.5.4 STARTTLS takes no arguments"),
            b"STARTTLS" if offer.starttls => {
                // RFC 3207 section 4.2: all that the client has said is forgotten.
                self.extended = false;
                Action::StartTls("220 2.0.0 Begin TLS\r\n".into())
            }
            b"STARTTLS" => reply("503 5.5.1 STARTTLS is not available now"),
            b"AUTH" if offer.logged_in => reply("503 5.5.1 Already logged in"),
            b"AUTH" if !self.extended => reply("503 5.5.1 Send EHLO first"),
            b"AUTH" => {
                Action::Authenticate(server_exchange(&offer.server, &offer.connection), arguments)
            }
            b"NOOP" | b"RSET" => reply("250 2.0.0 Done"),
            b"QUIT" => Action::Close("221 2.0.0 Bye\r\n".into()),
            _ if offer.logged_in => reply("502 5.5.1 This server only checks logins"),
            _ => reply("530 5.7.0 Authentication required"),
        }
    }

    fn farewell(&self, reason: Farewell) -> String {
        let text = reason.text();
        match reason {
            Farewell::LineTooLong => format!("500 5.5.6 {text}\r\n421 4.7.0 Closing\r\n"),
            _ => format!("421 4.7.0 {text}\r\n"),
        }
    }
}

fn extensions(offer: &Offer) -> String {
    let mut reply = format!("250-{}\r\n", offer.server.host());
    if offer.starttls {
        reply += "250-STARTTLS\r\n";
    }
    let mechanisms = offer.server.mechanisms(&offer.connection);
    if !mechanisms.is_empty() {
        reply.extend(["250-AUTH ", &mechanisms.join(" "), "\r\n"]);
    }
    reply + "250 ENHANCEDSTATUSCODES\r\n"
}
