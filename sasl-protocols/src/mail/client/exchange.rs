//! The client's side of the authentication command, without I/O.

use sasl_core::task::run_blocking;
use sasl_core::{ClientSession, Error, ErrorKind, Message, Result};

use super::reply::{Progress, ReplyReader};
use crate::mail::line::{decode, encode_line, without_line_end};
use crate::server_reply::ServerReply;
use crate::trace::{self, HIDDEN};

/// A client's side of one IMAP AUTHENTICATE or SMTP AUTH command. It does no I/O.
///
/// Get one from the protocol's `client_exchange`. Send what [`start`](Self::start) gives, then
/// pass each line from the server to [`step`](Self::step) until it reports success or an error.
#[derive(Debug)]
pub struct ClientExchange {
    session: Box<dyn ClientSession>,
    pub(super) reader: ReplyReader,
    /// The command up to the mechanism's name, until it has been sent.
    verb: Option<String>,
    /// How long the command may be with an initial response in it.
    max_command_len: usize,
    pub(super) last_sent: LastSent,
}

/// What this side has sent last, and so what the server's next reply is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LastSent {
    Command,
    InitialResponse,
    Response,
    Cancellation,
}

/// What a client does next.
#[derive(Debug)]
#[must_use = "only `Success` is a login"]
#[non_exhaustive]
pub enum ClientAction {
    /// Send this line, which ends in CRLF, and then read the next.
    Send(Message),
    /// Read the next line.
    Receive,
    /// Both sides accept the login. Any security layer starts after the line just read.
    Success,
}

impl ClientExchange {
    pub(crate) fn new(
        session: Box<dyn ClientSession>,
        verb: String,
        max_command_len: usize,
        reader: ReplyReader,
    ) -> Self {
        Self {
            session,
            reader,
            verb: Some(verb),
            max_command_len,
            last_sent: LastSent::Command,
        }
    }

    /// The command, with its CRLF. It holds the initial response if the protocol has room for it.
    pub fn start(&mut self) -> Result<Message> {
        let Some(verb) = self.verb.take() else {
            return Err(self.misuse("`start` was called twice"));
        };
        let command = format!("{verb} {}", self.session.mechanism());
        let fits = |len: usize| {
            let encoded = (len.div_ceil(3) * 4).max("=".len());
            command.len() + encoded + " \r\n".len() <= self.max_command_len
        };
        let initial_response = match self.session.initial_response_len() {
            Some(len) if !fits(len) => None,
            _ => self.session.start()?,
        };
        let Some(response) = initial_response else {
            return Ok(self.send(&command, &[]));
        };
        self.last_sent = LastSent::InitialResponse;
        let separator = if response.is_empty() { " =" } else { " " };
        Ok(self.send(&(command + separator), &response))
    }

    /// Takes a line from the server, with or without its CRLF.
    ///
    /// When this side can't answer a challenge, the action is to send `*`, which cancels. The
    /// error then comes with the server's reply, so the connection stays in step.
    ///
    /// # Errors
    ///
    /// The server's refusal with its text, or this side's own failure. After
    /// [`ServerNotVerified`](ErrorKind::ServerNotVerified), close the connection.
    pub fn step(&mut self, line: &[u8]) -> Result<ClientAction> {
        run_blocking(self.step_async(line))
    }

    /// Like [`step`](Self::step), for async callers and callbacks.
    pub async fn step_async(&mut self, line: &[u8]) -> Result<ClientAction> {
        if self.verb.is_some() || self.session.is_success() {
            return Err(self.misuse("`step` was called before `start` or after success"));
        }
        let result = self.advance(without_line_end(line)).await;
        result.map_err(|error| self.fail(error))
    }

    /// Fails the login because the connection broke. Returns the error to report, which is an
    /// earlier one if this side had cancelled.
    pub fn fail(&mut self, error: Error) -> Error {
        self.reader.record.explain(self.session.fail(error))
    }

    /// What the server has said so far, with its codes and alerts, whether it said yes or no.
    pub fn reply(&self) -> &ServerReply {
        &self.reader.record.reply
    }

    /// The session, for its properties and its security layer.
    pub fn into_session(self) -> Box<dyn ClientSession> {
        self.session
    }

    /// Whether the server has said no to the login, rather than to its cancellation.
    pub(crate) fn was_refused(&self) -> bool {
        self.last_sent != LastSent::Cancellation && self.reader.record.is_refusal()
    }

    async fn advance(&mut self, line: &[u8]) -> Result<ClientAction> {
        match (self.reader.read(line)?, self.session.error()) {
            (Progress::Unfinished, _) => Ok(ClientAction::Receive),
            (_, Some(cancelled)) => Err(cancelled.clone()),
            (Progress::Challenge(text), None) => Ok(match self.answer(text).await {
                Ok(response) => {
                    self.last_sent = LastSent::Response;
                    ClientAction::Send(self.send("", &response))
                }
                Err(error) => {
                    self.session.fail(error);
                    self.last_sent = LastSent::Cancellation;
                    ClientAction::Send(self.send("*", &[]))
                }
            }),
            (Progress::Success, None) => {
                self.session.finish_async(None).await?;
                Ok(ClientAction::Success)
            }
        }
    }

    async fn answer(&mut self, text: &[u8]) -> Result<Message> {
        // Some servers invite the client's first message with words, such as "+ go on".
        let challenge = match self.session.initial_response_len() {
            Some(_) => Message::default(),
            None => decode(text.trim_ascii_end())?,
        };
        self.session.step_async(&challenge).await
    }

    fn send(&mut self, prefix: &str, response: &[u8]) -> Message {
        trace::client(|| [prefix, if response.is_empty() { "" } else { HIDDEN }].concat());
        let line = encode_line(prefix, response);
        self.reader.hide(without_line_end(&line[prefix.len()..]));
        line
    }

    fn misuse(&mut self, text: &'static str) -> Error {
        self.fail(Error::new(ErrorKind::Misuse, text))
    }
}
