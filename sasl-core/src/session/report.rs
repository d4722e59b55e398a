//! The one report that ends each login.

use std::time::{Duration, Instant};

use tracing::field;

use crate::config::Config;
use crate::connection::Connection;
use crate::error::{Error, ErrorKind};
use crate::name::user::User;
use crate::session::properties::Properties;

/// How a login ended, for an [observer](crate::Builder::observer).
///
/// Each session that was started gives exactly one report, and so does each login that a server
/// refuses before it has a session. The log gets the same as `login succeeded` or `login failed`.
#[derive(Debug)]
pub struct Report<'a> {
    pub(crate) properties: &'a Properties,
    pub(crate) connection: &'a Connection,
    pub(crate) account: Option<&'a User>,
    pub(crate) error: Option<&'a Error>,
    pub(crate) started: Option<Instant>,
}

/// The three ends of a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// The client is in.
    Success,
    /// The login was refused, or could not be judged. The error's kind says which.
    Failure,
    /// It was cancelled, cut off or dropped before there was a verdict.
    Abandoned,
}

impl Report<'_> {
    /// How the login ended.
    pub fn outcome(&self) -> Outcome {
        match self.error.map(Error::kind) {
            None => Outcome::Success,
            Some(ErrorKind::Aborted | ErrorKind::Io) => Outcome::Abandoned,
            Some(_) => Outcome::Failure,
        }
    }

    /// The mechanism's name. A client that asked for no valid name has `INVALID`.
    pub fn mechanism(&self) -> &str {
        self.properties.mechanism()
    }

    /// Who logged in or, after a failure, the name that was [claimed](Properties::claimed_name).
    pub fn properties(&self) -> &Properties {
        self.properties
    }

    /// On a server, the account that was tried, in canonical form, **proved or not**. Count
    /// failures by this, since one account has many spellings.
    pub fn claimed_user(&self) -> Option<&User> {
        self.account
    }

    /// The connection, with the client's address and your own values.
    pub fn connection(&self) -> &Connection {
        self.connection
    }

    /// Why the login did not succeed.
    pub fn error(&self) -> Option<&Error> {
        self.error
    }

    /// The time since the first step began.
    pub fn elapsed(&self) -> Duration {
        self.started
            .map_or(Duration::ZERO, |started| started.elapsed())
    }

    pub(crate) fn send(&self, config: &Config) {
        if let Some(throttle) = &config.throttle {
            throttle.observe(self);
        }
        self.log();
        for observer in &config.observers {
            observer(self);
        }
    }

    fn log(&self) {
        let login = self.properties;
        let peer = self.connection.peer_addr().map(field::display);
        match self.error {
            None => tracing::info!(
                target: "saslkit::session",
                mechanism = login.mechanism(),
                user = login.authcid().map(field::debug),
                authzid = login.authzid().map(field::debug),
                peer,
                ssf = login.ssf(),
                binding = login.channel_binding(),
                "login succeeded",
            ),
            Some(error) => tracing::info!(
                target: "saslkit::session",
                mechanism = login.mechanism(),
                claimed = login.claimed_name().map(field::debug),
                peer,
                kind = ?error.kind(),
                error = error as &dyn std::error::Error,
                "login failed",
            ),
        }
    }
}
