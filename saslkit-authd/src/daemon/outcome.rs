//! The one log line of each login.

use std::fmt;
use std::time::Duration;

use saslkit::{Connection, Error, ErrorKind, Report};

use super::LOG;
use super::metrics::Metrics;
use crate::refusal::is_refusal;

/// What the library calls a password that came outside SASL, as saslauthd's do.
pub(super) const SIMPLE: &str = "SIMPLE";

/// A login that has ended.
pub(super) struct Login<'a> {
    pub(super) connection: &'a Connection,
    /// The service if the connection names none.
    pub(super) default_service: &'a str,
    pub(super) mechanism: &'a str,
    /// Proved after a success, and otherwise as the client typed it.
    pub(super) user: Option<&'a str>,
    /// Whom the user acts as, if that is someone else.
    pub(super) acts_as: Option<&'a str>,
    pub(super) error: Option<&'a Error>,
    pub(super) elapsed: Duration,
}

impl<'a> Login<'a> {
    pub(super) fn of(report: &'a Report<'_>, default_service: &'a str) -> Self {
        let properties = report.properties();
        let user = properties.authcid().or(properties.claimed_name());
        Self {
            connection: report.connection(),
            default_service,
            mechanism: report.mechanism(),
            user,
            acts_as: properties.identity().filter(|&name| Some(name) != user),
            error: report.error(),
            elapsed: report.elapsed(),
        }
    }

    pub(super) fn record(&self, metrics: &Metrics) {
        metrics.count(self.mechanism, self.outcome(), self.elapsed);
        let error = self.error.map(|error| error as &dyn std::error::Error);
        tracing::info!(target: LOG, error, "{self}");
    }

    fn outcome(&self) -> &'static str {
        match self.error.map(Error::kind) {
            None => "succeeded",
            Some(ErrorKind::Aborted) => "abandoned",
            Some(kind) if is_refusal(kind) => "failed",
            Some(_) => "deferred",
        }
    }
}

/// The fail2ban filter reads the outcome and the address. They come before any text of the client's.
impl fmt::Display for Login<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "login {}: client=", self.outcome())?;
        match self.connection.peer_addr() {
            Some(address) => write!(f, "{}", address.ip())?,
            None => f.write_str("unknown")?,
        }
        let service = self.connection.service().unwrap_or(self.default_service);
        write!(f, " service={service} mechanism={}", self.mechanism)?;
        if let Some(user) = self.user {
            write!(f, " user={user:?}")?;
        }
        self.acts_as
            .map_or(Ok(()), |name| write!(f, " as={name:?}"))
    }
}
