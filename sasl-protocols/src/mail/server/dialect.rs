//! Where an IMAP and an SMTP server differ.

use std::fmt;

use sasl_core::Secret;
use sasl_core::mechanism::is_mechanism_name;

use super::exchange::ServerExchange;
use crate::mail::line::split_word;
use crate::server::{Farewell, Offer};
use crate::trace::HIDDEN;

/// One protocol's words for what a server does around a login.
pub(crate) trait ServerDialect: fmt::Debug + Send + Sync {
    fn greeting(&self, offer: &Offer) -> String;

    /// Decides on a command, which comes without its last CRLF.
    fn command<'a>(&mut self, command: &'a [u8], offer: &Offer, logged_in: bool) -> Action<'a>;

    /// A command for the log, with whatever may be a secret masked.
    fn describe(&self, command: &[u8]) -> String;

    /// The last words to a client that is being dropped.
    fn farewell(&self, reason: Farewell) -> String;

    /// Whether the protocol has real work for clients that never log in.
    fn serves_anonymous_clients(&self) -> bool;

    /// How many bytes the client sends after this line without waiting for an answer, as part of
    /// the same command. Another line follows them.
    fn literal_after(&self, _line: &[u8]) -> Option<usize> {
        None
    }

    fn ehlo_name(&self) -> Option<&str> {
        None
    }
}

pub(crate) enum Action<'a> {
    Reply(String),
    /// The command is the application's. This is the reply if it does not take it.
    HandOver(String),
    /// Reply, and tell the application that the client has started afresh.
    Reset(String),
    /// Reply, and close the connection.
    Close(String),
    /// Reply, and run the handshake.
    StartTls(String),
    /// Start the exchange with these arguments.
    Authenticate(ServerExchange, &'a [u8]),
    /// Check a name and a password. The exchange only words the reply.
    Password(ServerExchange, String, Secret),
    /// Send the prompt, if there is one. The command goes on with this many bytes and another line.
    Literal(&'static str, usize),
}

/// A command from its name on, for the log. Only what is known to be harmless is shown, since a
/// client that is out of step may send credentials on any line.
pub(crate) fn describe_command(command: &[u8], known: &[&str]) -> Option<String> {
    let (name, arguments) = split_word(command);
    let is_named = |known: &&&str| known.as_bytes().eq_ignore_ascii_case(name);
    let name = *known.iter().find(is_named)?;
    let (first, rest) = split_word(arguments);
    let first = String::from_utf8_lossy(&first[..first.len().min(255)]);
    let shows_first = match name {
        "AUTH" | "AUTHENTICATE" => is_mechanism_name(&first),
        "EHLO" | "HELO" => true,
        _ => false,
    };
    Some(match (shows_first, arguments, rest) {
        (_, [], _) => name.to_owned(),
        (true, _, []) => format!("{name} {first}"),
        (true, _, _) => format!("{name} {first} {HIDDEN}"),
        (false, _, _) => format!("{name} {HIDDEN}"),
    })
}
