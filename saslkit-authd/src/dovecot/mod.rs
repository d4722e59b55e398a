//! The server's side of Dovecot's auth protocol, version 1.2, without I/O.
//!
//! A mail server keeps a connection open, and relays its clients' SASL exchanges over it as lines.
//! Each exchange is a request with a number, and several may be open at once.
//!
//! ```
//! use saslkit_authd::dovecot::{Command, Protocol, Reply};
//!
//! let mut protocol = Protocol::new(saslkit::registry().get("PLAIN"));
//! assert!(protocol.take_output().ends_with("DONE\n"));
//!
//! protocol.receive(b"VERSION\t1\t0\nAUTH\t7\tPLAIN\tservice=smtp\tresp=AGFubgBzZXNhbWU=\n");
//! let Some(Command::Auth { id, response, .. }) = protocol.next_command()? else { panic!() };
//! assert_eq!(response?, Some("\0ann\0sesame".into()));
//!
//! protocol.reply(id, Reply::Success { user: "ann" })?;
//! assert_eq!(protocol.take_output(), "OK\t7\tuser=ann\n");
//! # Ok::<(), saslkit::Error>(())
//! ```

mod command;
mod greeting;
#[cfg(test)]
mod tests;

use std::{fmt, mem};

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::mechanism::Info;
use saslkit::{Error, ErrorKind, Result};

pub use self::command::Command;
use self::command::{Line, violation};
use crate::input::InputBuffer;
use crate::refusal::is_refusal;

/// Four times Dovecot's limit, which leaves room for the largest Kerberos tickets.
const MAX_LINE_LEN: usize = 64 * 1024;

/// The state of one connection from a mail server.
///
/// After any error, send the [output](Self::take_output) and close the connection.
pub struct Protocol {
    state: State,
    input: InputBuffer,
    /// How much of the input is known to hold no line's end.
    scanned: usize,
    output: String,
}

#[derive(Clone, Copy, Debug)]
enum State {
    AwaitingVersion,
    Ready { client_minor: u32 },
    Closed,
}

/// The answer to a [`Command::Auth`] or a [`Command::Continue`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Reply<'a> {
    /// Send this to the client, and relay its response.
    Challenge(&'a [u8]),
    /// The client has logged in.
    Success {
        /// Whose rights the client has.
        user: &'a str,
    },
    /// The login has failed. The client learns only the kind's
    /// [fixed phrase](ErrorKind::peer_text).
    Failure(ErrorKind),
}

impl Protocol {
    /// Begins a connection. The output then holds the greeting, which offers these mechanisms.
    pub fn new<'a>(mechanisms: impl IntoIterator<Item = &'a Info>) -> Self {
        Self {
            state: State::AwaitingVersion,
            input: InputBuffer::default(),
            scanned: 0,
            output: greeting::greeting(mechanisms),
        }
    }

    /// Takes bytes from the mail server. Call [`next_command`](Self::next_command) until it gives
    /// `None` before you read more.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.input.push(bytes);
    }

    /// The next command, or `None` until a whole one has come.
    ///
    /// # Errors
    ///
    /// [`Protocol`](ErrorKind::Protocol) for a line that is not of this protocol, or has more than
    /// 64 KiB.
    pub fn next_command(&mut self) -> Result<Option<Command>> {
        self.parse_lines()
            .inspect_err(|_| self.state = State::Closed)
    }

    /// Adds the answer to a request to the output.
    ///
    /// # Errors
    ///
    /// [`Temporary`](ErrorKind::Temporary) if the reply is a temporary failure and the client
    /// speaks a version before 1.2. Postfix and Exim do, and they would report `code=temp_fail` as a
    /// wrong password; only a closed connection makes them tell their client to try again.
    ///
    /// [`Misuse`](ErrorKind::Misuse) if the user's name is empty or has a control character.
    pub fn reply(&mut self, id: u32, reply: Reply<'_>) -> Result<()> {
        let line = self.reply_line(id, reply);
        self.output += &line.inspect_err(|_| self.state = State::Closed)?;
        Ok(())
    }

    /// Takes all that is to be sent.
    pub fn take_output(&mut self) -> String {
        mem::take(&mut self.output)
    }

    /// Whether the client has sent its version.
    pub fn has_version(&self) -> bool {
        matches!(self.state, State::Ready { .. })
    }

    fn parse_lines(&mut self) -> Result<Option<Command>> {
        loop {
            let client_minor = match self.state {
                State::AwaitingVersion => None,
                State::Ready { client_minor } => Some(client_minor),
                State::Closed => return Err(violation("the connection has failed already")),
            };
            let Some(len) = self.next_line_len()? else {
                return Ok(None);
            };
            let line = Line::parse(&self.input.unread()[..len], client_minor)?;
            self.input.consume(len + 1);
            match line {
                Line::Version { minor } => {
                    self.state = State::Ready {
                        client_minor: minor,
                    }
                }
                Line::ProcessId => {}
                Line::Command(command) => return Ok(Some(command)),
            }
        }
    }

    fn next_line_len(&mut self) -> Result<Option<usize>> {
        let unread = self.input.unread();
        let len = memchr::memchr(b'\n', &unread[self.scanned..]).map(|at| self.scanned + at);
        if len.unwrap_or(unread.len()) > MAX_LINE_LEN {
            return Err(violation(format!("a line has over {MAX_LINE_LEN} bytes")));
        }
        self.scanned = if len.is_some() { 0 } else { unread.len() };
        Ok(len)
    }

    fn reply_line(&self, id: u32, reply: Reply<'_>) -> Result<String> {
        Ok(match reply {
            // Even an empty challenge needs its tab.
            Reply::Challenge(data) => format!("CONT\t{id}\t{}\n", BASE64_STANDARD.encode(data)),
            // Dovecot would escape such a name, but Postfix and Exim do not unescape it.
            Reply::Success { user } if user.is_empty() || user.contains(char::is_control) => {
                let text = format!("the user name {user:?} can't be sent");
                return Err(Error::new(ErrorKind::Misuse, text));
            }
            Reply::Success { user } => format!("OK\t{id}\tuser={user}\n"),
            Reply::Failure(kind) => {
                let code = self.failure_code(kind)?;
                format!("FAIL\t{id}{code}\treason={}\n", kind.peer_text())
            }
        })
    }

    fn failure_code(&self, kind: ErrorKind) -> Result<&'static str> {
        match (kind, self.state) {
            (ErrorKind::NotAuthorized, _) => Ok("\tcode=authz_fail"),
            _ if is_refusal(kind) => Ok(""),
            (_, State::Ready { client_minor: 2.. }) => Ok("\tcode=temp_fail"),
            _ => {
                let text = "this client learns of a temporary failure only by a closed connection";
                Err(Error::new(ErrorKind::Temporary, text))
            }
        }
    }
}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Protocol")
            .field("state", &self.state)
            .finish_non_exhaustive()
    }
}
