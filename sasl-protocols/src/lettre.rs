//! Logs in a connection of the [`lettre`](https://docs.rs/lettre) crate, with any mechanism.
//!
//! ```no_run
//! # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
//! use lettre::transport::smtp::{client::SmtpConnection, extension::ClientId};
//!
//! fn open(client: &saslkit::Client) -> Result<SmtpConnection, Box<dyn std::error::Error>> {
//!     let name = ClientId::default();
//!     let mut smtp = SmtpConnection::connect("mail.example.org:587", None, &name, None, None)?;
//!     saslkit::lettre::login(&mut smtp, &name, client)?;
//!     Ok(smtp)
//! }
//! ```
//!
//! TLS and time-outs are lettre's: start TLS there first, with certificates verified. Since lettre
//! keeps its stream to itself, there is no channel binding and no security layer, and EXTERNAL is
//! used only when the client names it. lettre does not wipe its copies of the lines, and its
//! `tracing` feature logs them.
//!
//! Needs the feature `lettre`.

use std::error::Error as _;

use ::lettre::transport::smtp::client::SmtpConnection;
use ::lettre::transport::smtp::commands::Ehlo;
use ::lettre::transport::smtp::extension::ClientId;
use sasl_core::{Client, Connection, Error, ErrorKind, Properties, Result};

use crate::failed_login::FailedLogin;
use crate::mail::client::{ClientAction, ClientExchange};
use crate::server_reply::ServerReply;
use crate::smtp;

/// Logs in with the best mechanism that both sides have.
///
/// It sends EHLO with `name` first, because lettre keeps only the mechanisms that it knows itself.
///
/// # Errors
///
/// The server's refusal with its text, or this side's own failure. The connection is then closed,
/// so that no mail can go to a server which has not proved itself.
pub fn login(smtp: &mut SmtpConnection, name: &ClientId, client: &Client) -> Result<Properties> {
    authenticate(smtp, name, client).inspect_err(|_| smtp.abort())
}

fn authenticate(smtp: &mut SmtpConnection, name: &ClientId, client: &Client) -> Result<Properties> {
    let extensions = smtp.command(Ehlo::new(name.clone())).map_err(failed)?;
    let offer = smtp::read_extensions(extensions.message().skip(1));
    let connection = match smtp.is_encrypted() {
        true => Connection::tls(),
        false => Connection::cleartext(),
    };
    let facts = FailedLogin {
        mechanism: None,
        offered: offer.mechanisms.clone(),
        connection: connection.clone(),
        tls: smtp.is_encrypted(),
        starttls_offered: offer.has("STARTTLS"),
        refusal: false,
        reply: ServerReply::default(),
    };
    let session = client.session(&connection, &offer.mechanisms);
    let session = session.map_err(|error| error.with_detail(facts.clone()))?;
    let mechanism = session.mechanism().to_owned();
    let mut exchange = smtp::client_exchange(session);
    if let Err(error) = converse(smtp, &mut exchange) {
        return Err(exchange.fail(error).with_detail(FailedLogin {
            mechanism: Some(mechanism),
            refusal: exchange.was_refused(),
            reply: exchange.reply().clone(),
            ..facts
        }));
    }
    Ok(exchange.into_session().properties().clone())
}

fn converse(smtp: &mut SmtpConnection, exchange: &mut ClientExchange) -> Result<()> {
    let mut line = exchange.start()?;
    loop {
        let reply = ask(smtp, &line)?;
        match exchange.step(reply.as_bytes())? {
            ClientAction::Send(next) => line = next,
            ClientAction::Success => return Ok(()),
            ClientAction::Receive => {
                return Err(Error::new(ErrorKind::Protocol, "the reply is unfinished"));
            }
        }
    }
}

/// Sends a line, and puts the reply, which lettre has taken apart, back into one line.
fn ask(smtp: &mut SmtpConnection, line: &[u8]) -> Result<String> {
    match smtp.command(String::from_utf8_lossy(line)) {
        Ok(reply) => {
            let text: Vec<&str> = reply.message().collect();
            Ok(format!("{} {}", reply.code(), text.join(" ")))
        }
        Err(error) => match (error.status(), error.source()) {
            (Some(code), Some(text)) => Ok(format!("{code} {text}")),
            (Some(code), None) => Ok(code.to_string()),
            (None, _) => Err(failed(error)),
        },
    }
}

fn failed(error: ::lettre::transport::smtp::Error) -> Error {
    let kind = if error.is_transient() {
        ErrorKind::Temporary
    } else if error.is_permanent() || error.is_response() {
        ErrorKind::Protocol
    } else {
        ErrorKind::Io
    };
    Error::new(kind, "lettre's command failed").with_cause(error)
}
