//! How a command fails: an exit status, the cause, and what to try.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use saslkit::mechanism::Side;
use saslkit::{Error, ErrorKind, FailedLogin};

use crate::advice::{self, Tls};
use crate::output;

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) struct Failure {
    status: Status,
    cause: String,
    hints: Vec<String>,
    /// The mechanism of a login that was tried.
    mechanism: Option<String>,
}

#[derive(Clone, Copy, Debug)]
enum Status {
    Refused = 1,
    Usage = 2,
    Other = 3,
}

impl Failure {
    /// Trouble with a connection, a protocol or a file.
    pub(crate) fn new(cause: impl Display) -> Self {
        Self {
            status: Status::Other,
            cause: cause.to_string(),
            hints: Vec::new(),
            mechanism: None,
        }
    }

    /// The command line is wrong.
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self {
            status: Status::Usage,
            ..Self::new(cause)
        }
    }

    /// The library refuses the settings that the flags gave it.
    pub(crate) fn settings(error: &Error, side: Side) -> Self {
        Self {
            hints: advice::for_rejections(advice::rejections(error), side, Tls::Unknown),
            ..Self::usage(advice::cause(error))
        }
    }

    /// A client's login failed.
    pub(crate) fn login(error: &Error, hints: Vec<String>) -> Self {
        let status = match error.kind() {
            ErrorKind::BadCredentials
            | ErrorKind::NotAuthorized
            | ErrorKind::NoMechanism
            | ErrorKind::NoCredentials
            | ErrorKind::TooWeak
            | ErrorKind::EncryptionRequired
            | ErrorKind::ChannelBinding
            | ErrorKind::ServerNotVerified => Status::Refused,
            _ => Status::Other,
        };
        let mechanism = FailedLogin::of(error).and_then(FailedLogin::mechanism);
        Self {
            status,
            cause: advice::cause(error),
            hints,
            mechanism: mechanism.map(String::from),
        }
    }

    /// Adds a line on what to try.
    pub(crate) fn hint(mut self, hint: impl Display) -> Self {
        self.hints.push(hint.to_string());
        self
    }

    pub(crate) fn cause(&self) -> &str {
        &self.cause
    }

    pub(crate) fn mechanism(&self) -> Option<&str> {
        self.mechanism.as_deref()
    }

    /// Records the mechanism of a login that succeeded before this failure.
    pub(crate) fn after_login(mut self, mechanism: &str) -> Self {
        self.mechanism = Some(mechanism.into());
        self
    }

    /// Writes to standard error, and gives the exit status.
    pub(crate) fn report(self) -> ExitCode {
        output::note(format_args!("saslkit: {}", self.cause));
        for hint in &self.hints {
            output::note(format_args!("  {hint}"));
        }
        ExitCode::from(self.status as u8)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        // Outside a login and the flags, only a server's configuration file rules mechanisms out.
        Self {
            status: Status::Other,
            ..Self::settings(&error, Side::Server)
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}
