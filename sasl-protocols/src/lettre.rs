//! Logs in a connection of the [`lettre`](https://docs.rs/lettre) crate, with any mechanism.
//!
//! ```no_run
//! use lettre::transport::smtp::{client::SmtpConnection, extension::ClientId};
//!
//! fn open(client: &sasl_core::Client) -> Result<SmtpConnection, Box<dyn std::error::Error>> {
//!     let name = ClientId::default();
//!     let mut smtp = SmtpConnection::connect("mail.example.org:587", None, &name, None, None)?;
//!     sasl_protocols::lettre::login(&mut smtp, &name, client)?;
//!     Ok(smtp)
//! }
//! ```
//!
//! TLS and time-outs are lettre's: start TLS there first, with certificates verified. Since lettre
//! keeps its stream to itself, there is no channel binding and no security layer, and EXTERNAL is
//! used only when the client names it. lettre does not wipe its copies of the lines, and its
//! `tracing` feature logs them.

use std::error::Error as _;

use ::lettre::transport::smtp::client::SmtpConnection;
use ::lettre::transport::smtp::commands::Ehlo;
use ::lettre::transport::smtp::extension::ClientId;
use sasl_core::{Client, Connection, Error, ErrorKind, Properties, Result};

use crate::mail::{Capabilities, ClientAction, ClientExchange};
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
    let mut offer = Capabilities::default();
    for line in extensions.message().skip(1) {
        smtp::read_extension(line.as_bytes(), &mut offer);
    }
    let connection = match smtp.is_encrypted() {
        true => Connection::tls(),
        false => Connection::cleartext(),
    };
    let mut exchange = smtp::client_exchange(client.session(&connection, &offer.mechanisms)?);
    converse(smtp, &mut exchange).map_err(|error| exchange.fail(error))?;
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
