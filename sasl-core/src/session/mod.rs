//! One login. The traits here are what applications and protocol code see. The modules below wrap
//! a mechanism's steps and keep every invariant for it.

pub(crate) mod client;
pub(crate) mod exchange;
mod gate;
mod progress;
pub(crate) mod properties;
pub(crate) mod report;
pub(crate) mod server;

use std::fmt;

use crate::error::{Error, Result};
use crate::layer::SecurityLayer;
use crate::secret::Message;
use crate::session::properties::Properties;
use crate::task::{BoxFuture, run_blocking};

/// What both sides of a login have in common.
///
/// A session ends once. After success or failure every step is an error and changes nothing. A
/// call out of order fails the session, and so does dropping the future of a step. A session that is
/// dropped in mid-exchange is [reported](crate::Report) as abandoned.
pub trait Session: fmt::Debug + Send + Sync {
    /// The mechanism's name, in upper case.
    fn mechanism(&self) -> &str {
        self.properties().mechanism()
    }

    /// Whether the exchange has neither succeeded nor failed yet.
    fn need_step(&self) -> bool {
        !self.is_success() && self.error().is_none()
    }

    /// Whether the login has succeeded.
    fn is_success(&self) -> bool;

    /// What the exchange used and, after success, who logged in.
    fn properties(&self) -> &Properties;

    /// Why the login failed, if it has.
    fn error(&self) -> Option<&Error>;

    /// Fails an unfinished login because the peer refused or cancelled it, or the connection
    /// broke. Returns the error to report, to which the mechanism may have added what it knows.
    fn fail(&mut self, error: Error) -> Error;

    /// Takes the security layer, once, after success. All later traffic must pass through it.
    fn take_layer(&mut self) -> Option<SecurityLayer>;
}

/// The client's side of a login, from [`Client::session`](crate::Client::session).
///
/// Send the [mechanism](Session::mechanism)'s name with what [`start`](Self::start) gives, answer
/// each challenge with [`step`](Self::step), and pass the server's "OK" to
/// [`finish`](Self::finish). Only `finish` tells whether to believe it.
pub trait ClientSession: Session {
    /// The initial response, or `None` when the server speaks first.
    ///
    /// Where the protocol has no room for one, skip this call: the first `step`, with an empty
    /// challenge, then returns the same message.
    fn start(&mut self) -> Result<Option<Message>>;

    /// The length of an initial response that has not been handed out yet.
    fn initial_response_len(&self) -> Option<usize>;

    /// Whether the mechanism has sent all that it must and checked all that it needs, so that the
    /// server's "OK" may come next. Only [`finish`](Self::finish) makes the login a success.
    fn is_done(&self) -> bool {
        self.is_success()
    }

    /// Answers a challenge.
    fn step(&mut self, challenge: &[u8]) -> Result<Message> {
        run_blocking(self.step_async(challenge))
    }

    /// Like [`step`](Self::step), for async callers and callbacks.
    fn step_async<'a>(&'a mut self, challenge: &'a [u8]) -> BoxFuture<'a, Result<Message>>;

    /// Takes the server's report of success, with the data that came with it, if any.
    ///
    /// # Errors
    ///
    /// [`ServerNotVerified`](crate::ErrorKind::ServerNotVerified) when the report came before the
    /// mechanism was done, or the server's proof is wrong. Close the connection.
    fn finish(&mut self, data: Option<&[u8]>) -> Result<()> {
        run_blocking(self.finish_async(data))
    }

    /// Like [`finish`](Self::finish), for async callers and callbacks.
    fn finish_async<'a>(&'a mut self, data: Option<&'a [u8]>) -> BoxFuture<'a, Result<()>>;
}

/// The server's side of a login, from [`Server::session`](crate::Server::session).
///
/// Call [`start`](Self::start) once, then [`step`](Self::step) with the response to each
/// challenge. A failed login is always an `Err`.
pub trait ServerSession: Session {
    /// Whether the mechanism opens with a message from the client.
    fn is_client_first(&self) -> bool;

    /// Begins with the client's initial response. An empty one is a message; `None` is not.
    fn start(&mut self, initial_response: Option<&[u8]>) -> Result<ServerStep> {
        run_blocking(self.start_async(initial_response))
    }

    /// Like [`start`](Self::start), for async callers and callbacks.
    fn start_async<'a>(
        &'a mut self,
        initial_response: Option<&'a [u8]>,
    ) -> BoxFuture<'a, Result<ServerStep>>;

    /// Takes the client's response to the last challenge.
    fn step(&mut self, response: &[u8]) -> Result<ServerStep> {
        run_blocking(self.step_async(response))
    }

    /// Like [`step`](Self::step), for async callers and callbacks.
    fn step_async<'a>(&'a mut self, response: &'a [u8]) -> BoxFuture<'a, Result<ServerStep>>;
}

/// What a server sends next.
#[derive(Debug)]
#[must_use = "a challenge is not a success"]
#[non_exhaustive]
pub enum ServerStep {
    /// Send this, and wait for the response.
    Challenge(Message),
    /// Report success. A session gives data to send with it only on a connection
    /// [that can carry some](crate::Connection::with_success_data).
    Success(Option<Message>),
}

impl ServerStep {
    /// The challenge, or the data that goes with success.
    pub fn data(&self) -> Option<&[u8]> {
        match self {
            Self::Challenge(message) => Some(message),
            Self::Success(data) => data.as_deref(),
        }
    }
}
