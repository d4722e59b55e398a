//! Where an IMAP and an SMTP client differ.

use std::fmt;

use sasl_core::mechanism::is_mechanism_name;
use sasl_core::{ClientSession, Message, Result, Secret};

use super::exchange::ClientExchange;
use super::reply::ReplyReader;

/// How many of a server's mechanisms are kept.
const MAX_MECHANISMS: usize = 256;

/// One protocol's words for what a client does around a login.
pub(crate) trait ClientDialect: fmt::Debug + Send + Sync {
    fn awaits_greeting(&self) -> bool {
        true
    }

    /// The line to send without its CRLF, which is empty for a greeting, and a reader of the reply.
    fn request(&mut self, command: Command) -> (String, ReplyReader);

    /// The capabilities in the lines of a reply, if they announce any.
    fn capabilities(&self, command: Command, lines: &[String]) -> Option<Capabilities>;

    fn exchange(&mut self, session: Box<dyn ClientSession>, offer: &Capabilities)
    -> ClientExchange;

    /// Fails unless the server takes a name and a password outside SASL.
    fn check_password_command(&self, offer: &Capabilities) -> Result<()>;

    fn password_command(&mut self, name: &str, password: &Secret) -> Result<PasswordCommand>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Greeting,
    Capabilities,
    StartTls,
    Login,
    Noop,
    Logout,
}

/// A command with a name and a password.
pub(crate) struct PasswordCommand {
    /// Each part after the first waits for the server's prompt.
    pub(crate) parts: Vec<Message>,
    /// The command for the log.
    pub(crate) masked: String,
    pub(crate) reader: ReplyReader,
}

/// What a server has said of itself.
#[derive(Debug, Default)]
pub(crate) struct Capabilities {
    /// IMAP's capabilities or the lines of SMTP's reply to EHLO, as they came.
    pub(crate) all: Vec<String>,
    pub(crate) mechanisms: Vec<String>,
    /// Whether IMAP's AUTHENTICATE may carry an initial response.
    pub(crate) initial_response: bool,
}

impl Capabilities {
    /// Whether `name` is one of them, or the first word of one, in any case.
    pub(crate) fn has(&self, name: &str) -> bool {
        let mut keywords = self.all.iter().filter_map(|line| line.split(' ').next());
        keywords.any(|keyword| keyword.eq_ignore_ascii_case(name))
    }

    /// Keeps a name if it is valid (RFC 4422 section 3.1).
    pub(crate) fn add_mechanism(&mut self, name: &str) {
        let name = name.to_ascii_uppercase();
        let has_room = self.mechanisms.len() < MAX_MECHANISMS;
        if has_room && is_mechanism_name(&name) && !self.mechanisms.contains(&name) {
            self.mechanisms.push(name);
        }
    }
}
