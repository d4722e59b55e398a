//! What the server's loop asks of a protocol.

use std::any::Any;
use std::{fmt, io};

use sasl_core::layer::SecurityLayer;
use sasl_core::task::BoxFuture;
use sasl_core::{Connection, Error, ErrorKind, Message, Properties, Result, Server};

use crate::transport::{Framing, ServerOptions, TimeLimits, is_timeout};

/// One protocol's answers to one client, without I/O.
pub(crate) trait Responder: Any + fmt::Debug + Send + Sync {
    fn greeting(&self, offer: &Offer) -> Message;

    /// How to find the end of the next message. `limit` replaces the protocol's own.
    fn framing(&self, offer: &Offer, limit: Option<usize>) -> Framing;

    /// The next message for the log, with whatever may be a secret masked.
    fn describe(&self, message: &[u8]) -> String;

    /// Answers the next message. With `hand_over`, a command that has nothing to do with a login
    /// changes nothing and gives [`NextStep::HandOver`]; without, it is refused.
    fn respond<'a>(
        &'a mut self,
        message: &'a [u8],
        offer: &'a Offer,
        hand_over: bool,
    ) -> BoxFuture<'a, Result<Response>>;

    /// The last words to a client that is being dropped.
    fn farewell(&self, reason: Farewell) -> Message;

    /// Fails the login that is in progress, if there is one, and gives the error that it ended with.
    fn fail(&mut self, error: Error) -> Option<Error>;

    /// Forgets all that the client has said, because TLS has started.
    fn tls_started(&mut self, offer: &Offer);

    /// The login that is in effect.
    fn properties(&self) -> Option<&Properties>;

    fn failures(&self) -> u32;

    /// Whether the next message is no command, but the answer to a challenge.
    fn awaits_response(&self) -> bool {
        false
    }

    /// Whether the protocol has real work for clients that never log in.
    fn serves_anonymous_clients(&self) -> bool {
        true
    }

    fn ehlo_name(&self) -> Option<&str> {
        None
    }
}

/// What the connection allows now.
#[derive(Debug)]
pub(crate) struct Offer {
    pub(crate) server: Server,
    pub(crate) options: ServerOptions,
    pub(crate) connection: Connection,
    pub(crate) starttls: StartTls,
    /// Whether more input is waiting behind the message in hand.
    pub(crate) pipelined: bool,
    pub(crate) in_transaction: bool,
}

/// Whether the connection can go over to TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StartTls {
    Unsupported,
    Offered,
    /// TLS is on, or the client has logged in.
    TooLate,
}

/// The bytes to send, and what follows the last of them.
pub(crate) struct Response {
    pub(crate) bytes: Message,
    pub(crate) next: NextStep,
}

pub(crate) enum NextStep {
    Continue,
    /// The client has started afresh.
    Reset,
    LoggedIn(Option<SecurityLayer>),
    Failed(Error),
    StartTls,
    /// The message is for the application, and stays unread.
    HandOver,
    Close,
}

impl Response {
    pub(crate) fn new(bytes: impl Into<Message>, next: NextStep) -> Self {
        let bytes = bytes.into();
        Self { bytes, next }
    }

    pub(crate) fn silent(next: NextStep) -> Self {
        Self::new(Message::default(), next)
    }
}

/// Why a client is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Farewell {
    /// A message is too long, or can't be decoded.
    Unreadable,
    LayerFailed,
    Idle,
    Overdue,
    TooManyFailures,
    TooManyCommands,
    /// The application has refused the connection.
    Unavailable,
}

impl Farewell {
    /// What to tell the client after an error, if it can still hear.
    pub(super) fn after(error: &Error, limits: TimeLimits) -> Option<Self> {
        let timed_out = error.find_cause::<io::Error>().is_some_and(is_timeout);
        match error.kind() {
            ErrorKind::Protocol => Some(Self::Unreadable),
            ErrorKind::Layer => Some(Self::LayerFailed),
            _ if timed_out && limits.is_overdue() => Some(Self::Overdue),
            _ => timed_out.then_some(Self::Idle),
        }
    }

    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::Unreadable => "Line too long",
            Self::LayerFailed => "The security layer failed",
            Self::Idle => "Idle for too long",
            Self::Overdue => "Timed out without a login",
            Self::TooManyFailures => "Too many failed logins",
            Self::TooManyCommands => "Too many commands without a login",
            Self::Unavailable => "Service not available",
        }
    }
}
