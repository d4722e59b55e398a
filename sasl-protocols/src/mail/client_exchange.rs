//! The client's side of the authentication command, without I/O.

use std::fmt;

use sasl_core::task::run_blocking;
use sasl_core::{ClientSession, Error, ErrorKind, Message, Result};
use zeroize::Zeroizing;

use super::line::{decode, encode_line, without_line_end};

/// How many bytes of a response, as base64, are enough to recognize an echo of it.
const ECHO_LEN: usize = 9;
/// The most lines in one reply, with IMAP's untagged responses.
pub(super) const MAX_REPLY_LINES: u32 = 1000;

/// A client's side of one IMAP AUTHENTICATE or SMTP AUTH command. It does no I/O.
///
/// Get one from the protocol's `client_exchange`. Send what [`start`](Self::start) gives, then
/// pass each line from the server to [`step`](Self::step) until it reports success or an error.
#[derive(Debug)]
pub struct ClientExchange {
    session: Box<dyn ClientSession>,
    reader: Box<dyn ReplyReader>,
    /// The command up to the mechanism's name, until it has been sent.
    verb: Option<String>,
    /// How long the command may be with an initial response in it.
    max_command_len: usize,
    lines: u32,
    /// The start of the last response, as a line.
    sent: Message,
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

/// One protocol's way to read replies to its authentication command.
pub(crate) trait ReplyReader: fmt::Debug + Send + Sync {
    /// Takes a line. A refusal is an error.
    fn read<'a>(&mut self, line: &'a [u8]) -> Result<Reply<'a>>;
}

pub(crate) enum Reply<'a> {
    Unfinished,
    Challenge(&'a [u8]),
    Success,
}

impl ClientExchange {
    pub(crate) fn new(
        session: Box<dyn ClientSession>,
        verb: String,
        max_command_len: usize,
        reader: impl ReplyReader + 'static,
    ) -> Self {
        Self {
            session,
            reader: Box::new(reader),
            verb: Some(verb),
            max_command_len,
            lines: 0,
            sent: Message::default(),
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
        Ok(match initial_response {
            None => encode_line(&command, &[]),
            Some(response) if response.is_empty() => encode_line(&(command + " ="), &[]),
            Some(response) => self.send(&(command + " "), &response),
        })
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
        self.session.fail(error)
    }

    /// The session, for its properties and its security layer.
    pub fn into_session(self) -> Box<dyn ClientSession> {
        self.session
    }

    async fn advance(&mut self, line: &[u8]) -> Result<ClientAction> {
        let reply = self.reader.read(line);
        let reply = reply.map_err(|error| self.without_echo(error))?;
        match (reply, self.session.error()) {
            (Reply::Unfinished, _) if self.lines >= MAX_REPLY_LINES => Err(endless_reply()),
            (Reply::Unfinished, _) => {
                self.lines += 1;
                Ok(ClientAction::Receive)
            }
            (_, Some(cancelled)) => Err(cancelled.clone()),
            (Reply::Challenge(text), None) => Ok(match self.answer(text).await {
                Ok(response) => ClientAction::Send(self.send("", &response)),
                Err(error) => {
                    self.fail(error);
                    ClientAction::Send("*\r\n".into())
                }
            }),
            (Reply::Success, None) => {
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
        self.sent = encode_line("", &response[..response.len().min(ECHO_LEN)]);
        encode_line(prefix, response)
    }

    /// Some servers quote a line that they did not understand, which would put a password in the
    /// log. The quotation may be cut short, so all that follows its start goes.
    fn without_echo(&self, error: Error) -> Error {
        let sent = str::from_utf8(without_line_end(&self.sent)).unwrap_or_default();
        let text = Zeroizing::new(error.to_string());
        match text.split_once(sent).filter(|_| !sent.is_empty()) {
            Some((before, _)) => Error::new(error.kind(), format!("{before}(our response)")),
            None => error,
        }
    }

    fn misuse(&mut self, text: &'static str) -> Error {
        self.fail(Error::new(ErrorKind::Misuse, text))
    }
}

pub(super) fn endless_reply() -> Error {
    let text = format!("the server's reply goes past the limit of {MAX_REPLY_LINES} lines");
    Error::new(ErrorKind::Protocol, text)
}
