//! What the server's driver asks of a protocol.

use std::fmt;

use sasl_core::{Connection, Error, Secret, Server};

use super::server_exchange::ServerExchange;

/// One protocol's words for what a server does around a login.
pub(crate) trait ServerDialect: fmt::Debug + Send + Sync {
    fn greeting(&self, offer: &Offer) -> String;

    /// Decides on a command, which comes without its last CRLF.
    fn command<'a>(&mut self, command: &'a [u8], offer: &Offer) -> Action<'a>;

    /// The last words to a client that is being dropped.
    fn farewell(&self, reason: Farewell) -> String;
}

/// What the connection allows now.
#[derive(Debug)]
pub(crate) struct Offer {
    pub(crate) server: Server,
    pub(crate) connection: Connection,
    pub(crate) starttls: bool,
    pub(crate) logged_in: bool,
}

pub(crate) enum Action<'a> {
    Reply(String),
    /// Reply, and close the connection.
    Close(String),
    /// Reply, and run the handshake.
    StartTls(String),
    /// Start the exchange with these arguments.
    Authenticate(ServerExchange, &'a [u8]),
    /// Check a name and a password. The exchange only words the reply.
    #[cfg_attr(not(feature = "imap"), expect(dead_code))]
    Password(ServerExchange, String, Secret),
    /// Send the prompt. The command goes on with this many bytes and then another line.
    #[cfg_attr(not(feature = "imap"), expect(dead_code))]
    Literal(&'static str, usize),
}

#[derive(Clone, Copy)]
pub(crate) enum Farewell {
    LineTooLong,
    TimedOut,
    TooManyFailures,
    TooManyCommands,
}

impl Farewell {
    /// What to tell a client whose line could not be read, if it can still hear.
    pub(super) fn after(error: &Error) -> Option<Self> {
        use std::io::ErrorKind::{TimedOut, WouldBlock};

        match error.find_cause::<std::io::Error>().map(|e| e.kind()) {
            Some(TimedOut | WouldBlock) => Some(Self::TimedOut),
            _ => (error.kind() == sasl_core::ErrorKind::Protocol).then_some(Self::LineTooLong),
        }
    }

    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::LineTooLong => "Line too long",
            Self::TimedOut => "Idle for too long",
            Self::TooManyFailures => "Too many failed logins",
            Self::TooManyCommands => "Too many commands without a login",
        }
    }
}
