//! The server's side of the authentication command, without I/O.

use std::mem;

use sasl_core::task::run_blocking;
use sasl_core::{Connection, Error, ErrorKind, Message, Result, Server, ServerSession, ServerStep};

use crate::mail::line::{decode, encode_line, split_word, without_line_end};
use crate::trace::HIDDEN;

/// A server's side of one IMAP AUTHENTICATE or SMTP AUTH command. It does no I/O.
///
/// Get one from the protocol's `server_exchange`. Pass the command's arguments to
/// [`start`](Self::start), and the client's answer to each challenge to [`step`](Self::step). A
/// failed login is always an `Err`: send its [`refusal`](Self::refusal).
#[derive(Debug)]
pub struct ServerExchange {
    replies: &'static LoginReplies,
    /// What a final reply starts with.
    tag: String,
    state: State,
}

#[derive(Debug)]
enum State {
    New(Server, Connection),
    Started(Box<dyn ServerSession>),
    Over,
}

/// What a server does next. Each line ends in CRLF.
#[derive(Debug)]
#[must_use = "a challenge is not a success"]
#[non_exhaustive]
pub enum ServerAction {
    /// Send this line, and read the client's answer.
    Challenge(Message),
    /// The login has succeeded.
    #[non_exhaustive]
    Success {
        /// The line to send.
        reply: Message,
        /// It tells who has logged in, and holds any security layer for all that follows the reply.
        session: Box<dyn ServerSession>,
    },
}

/// One protocol's replies to its authentication command.
#[derive(Debug)]
pub(crate) struct LoginReplies {
    pub(crate) challenge: &'static str,
    pub(crate) success: &'static str,
    pub(crate) refusal: fn(ErrorKind) -> &'static str,
}

impl ServerExchange {
    pub(crate) fn new(
        server: &Server,
        connection: &Connection,
        tag: String,
        replies: &'static LoginReplies,
    ) -> Self {
        Self {
            replies,
            tag,
            state: State::New(server.clone(), connection.clone()),
        }
    }

    /// Begins with what follows the command's name: the mechanism, and perhaps a space and an
    /// initial response.
    pub fn start(&mut self, arguments: &[u8]) -> Result<ServerAction> {
        run_blocking(self.start_async(arguments))
    }

    /// Like [`start`](Self::start), for async callers and callbacks.
    pub async fn start_async(&mut self, arguments: &[u8]) -> Result<ServerAction> {
        let State::New(server, connection) = mem::replace(&mut self.state, State::Over) else {
            return Err(Error::new(ErrorKind::Misuse, "`start` was called twice"));
        };
        let (mechanism, response) = split_word(arguments.trim_ascii_end());
        if mechanism.is_empty() {
            let text = "the client named no mechanism";
            return Err(Error::new(ErrorKind::Protocol, text));
        }
        let session = server.session(&connection, &String::from_utf8_lossy(mechanism))?;
        self.state = State::Started(session);
        let response = match response {
            b"" => Ok(None),
            b"=" => Ok(Some(Message::default())),
            text => read_response(text).map(Some),
        };
        let step = match response {
            Ok(response) => self.session()?.start_async(response.as_deref()).await,
            Err(error) => Err(error),
        };
        self.proceed(step)
    }

    /// Takes the client's next line, with or without its CRLF.
    pub fn step(&mut self, line: &[u8]) -> Result<ServerAction> {
        run_blocking(self.step_async(line))
    }

    /// Like [`step`](Self::step), for async callers and callbacks.
    pub async fn step_async(&mut self, line: &[u8]) -> Result<ServerAction> {
        let session = self.session()?;
        let step = match without_line_end(line) {
            // Only an initial response is written so, but some clients do it throughout.
            b"=" => session.step_async(&[]).await,
            text => match read_response(text) {
                Ok(response) => session.step_async(&response).await,
                Err(error) => Err(error),
            },
        };
        self.proceed(step)
    }

    /// Fails and logs an unfinished login because the connection broke. Returns the error to
    /// report.
    pub fn fail(&mut self, error: Error) -> Error {
        match &mut self.state {
            State::Started(session) => session.fail(error),
            State::New(..) | State::Over => error,
        }
    }

    /// The line that reports a failure to the client. It tells no more than the error's kind.
    pub fn refusal(&self, error: &Error) -> Message {
        let kind = error.kind();
        let status = (self.replies.refusal)(kind);
        format!("{}{status} {}\r\n", self.tag, kind.peer_text()).into()
    }

    /// The name that the client has given so far, **proved or not**, for counting failures.
    pub fn claimed_name(&self) -> Option<&str> {
        match &self.state {
            State::Started(session) => session.properties().claimed_name(),
            State::New(..) | State::Over => None,
        }
    }

    pub(super) fn success(&self) -> Message {
        format!("{}{}\r\n", self.tag, self.replies.success).into()
    }

    /// A challenge for the log.
    pub(super) fn masked_challenge(&self) -> String {
        [self.replies.challenge, HIDDEN].concat()
    }

    fn session(&mut self) -> Result<&mut dyn ServerSession> {
        match &mut self.state {
            State::Started(session) => Ok(&mut **session),
            State::New(..) | State::Over => Err(no_challenge()),
        }
    }

    fn proceed(&mut self, step: Result<ServerStep>) -> Result<ServerAction> {
        match step {
            Ok(ServerStep::Success(None)) => match mem::replace(&mut self.state, State::Over) {
                State::Started(session) => {
                    let reply = self.success();
                    Ok(ServerAction::Success { reply, session })
                }
                State::New(..) | State::Over => Err(no_challenge()),
            },
            Ok(ServerStep::Challenge(challenge)) => {
                let line = encode_line(self.replies.challenge, &challenge);
                Ok(ServerAction::Challenge(line))
            }
            Ok(_) => Err(self.fail(Error::new(
                ErrorKind::Misuse,
                "this protocol carries no data with success; drop `Connection::with_success_data`",
            ))),
            Err(error) => Err(self.fail(error)),
        }
    }
}

fn no_challenge() -> Error {
    let text = "`step` was called with no challenge outstanding";
    Error::new(ErrorKind::Misuse, text)
}

fn read_response(text: &[u8]) -> Result<Message> {
    match text {
        b"*" => Err(Error::new(ErrorKind::Aborted, "the client cancelled")),
        text => decode(text),
    }
}
