//! The life of a session, which is the same on both sides.

use std::mem;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Instant;

use crate::error::{Error, ErrorKind, Result};
use crate::layer::SecurityLayer;
use crate::mechanism::{Feature, Mechanism, Side};
use crate::session::exchange::Exchange;
use crate::session::report::Report;

/// Where an exchange stands. `W` is what one side waits for while the exchange is open.
pub(super) struct Progress<W> {
    pub(super) exchange: Exchange,
    phase: Phase<W>,
    rounds: u32,
    /// When the first step began.
    started: Option<Instant>,
    reported: bool,
}

enum Phase<W> {
    Waiting(W),
    /// A step is running. Seen from outside, its future was dropped or its callback panicked.
    Stepping,
    Succeeded,
    Failed(Error),
}

static INTERRUPTED: LazyLock<Error> =
    LazyLock::new(|| Error::new(ErrorKind::Aborted, "a step was dropped before it finished"));

impl<W> Progress<W> {
    pub(super) fn new(exchange: Exchange, waiting: W) -> Self {
        Self {
            exchange,
            phase: Phase::Waiting(waiting),
            rounds: 0,
            started: None,
            reported: false,
        }
    }

    pub(super) fn waiting(&self) -> Option<&W> {
        match &self.phase {
            Phase::Waiting(waiting) => Some(waiting),
            _ => None,
        }
    }

    /// Begins a step. Until [`Self::end`], the session reads as failed.
    pub(super) fn begin(&mut self) -> Result<W> {
        self.started.get_or_insert_with(Instant::now);
        match mem::replace(&mut self.phase, Phase::Stepping) {
            Phase::Waiting(waiting) => Ok(waiting),
            ended => {
                self.phase = ended;
                Err(match self.error() {
                    Some(error) => {
                        Error::misuse("this login has already failed").with_cause(error.clone())
                    }
                    None => Error::misuse("this login has already succeeded"),
                })
            }
        }
    }

    /// Counts a message from the peer against the limits.
    pub(super) fn count(&mut self, message: &[u8]) -> Result<()> {
        let limits = &self.exchange.config().limits;
        self.rounds = self.rounds.saturating_add(1);
        if message.len() > limits.message_len() {
            return Err(Error::malformed(format!(
                "the peer's message has {} bytes; the limit is {}",
                message.len(),
                limits.message_len()
            )));
        }
        if self.rounds > limits.rounds() {
            let text = format!("the exchange goes past its {} rounds", limits.rounds());
            return Err(Error::malformed(text));
        }
        Ok(())
    }

    /// Ends a step with its output and what to wait for next. `None` there is success.
    pub(super) fn end<T>(&mut self, result: Result<(T, Option<W>)>) -> Result<T> {
        let (output, next) = result.inspect_err(|error| self.record_failure(error))?;
        match next {
            Some(waiting) => self.phase = Phase::Waiting(waiting),
            None => self.record_success(),
        }
        Ok(output)
    }

    fn record_success(&mut self) {
        self.phase = Phase::Succeeded;
        let mutual = self.exchange.info().has(Feature::Mutual);
        let facts = &mut self.exchange.properties.facts;
        facts.success = true;
        facts.server_verified = mutual;
        facts.extensions = self.exchange.context.take_attached();
        if let Some(layer) = &self.exchange.layer {
            facts.ssf = layer.ssf();
            facts.max_plaintext_len = Some(layer.max_plaintext_len());
        }
        self.report(None);
    }

    fn record_failure(&mut self, error: &Error) {
        self.phase = Phase::Failed(error.clone());
        self.report_failure(error);
    }

    /// Drops what only a login that succeeds may hand over, and reports.
    pub(super) fn report_failure(&mut self, error: &Error) {
        self.exchange.layer = None;
        self.exchange.context.take_attached();
        self.report(Some(error));
    }

    fn report(&mut self, error: Option<&Error>) {
        if mem::replace(&mut self.reported, true) {
            return;
        }
        let report = Report {
            properties: &self.exchange.properties,
            connection: self.exchange.connection(),
            account: self.exchange.account.as_ref(),
            error,
            started: self.started,
        };
        report.send(self.exchange.config());
    }

    pub(super) fn fail(&mut self, error: Error) -> Error {
        match self.phase {
            Phase::Waiting(_) => self.record_failure(&error),
            // The caller knows why it dropped the step.
            Phase::Stepping => self.report_failure(&error),
            Phase::Succeeded | Phase::Failed(_) => {}
        }
        self.error().cloned().unwrap_or(error)
    }

    pub(super) fn is_success(&self) -> bool {
        matches!(self.phase, Phase::Succeeded)
    }

    pub(super) fn error(&self) -> Option<&Error> {
        match &self.phase {
            Phase::Failed(error) => Some(error),
            Phase::Stepping => Some(&INTERRUPTED),
            Phase::Waiting(_) | Phase::Succeeded => None,
        }
    }

    pub(super) fn take_layer(&mut self) -> Option<SecurityLayer> {
        let success = self.is_success();
        self.exchange.layer.take_if(|_| success).map(|layer| *layer)
    }

    pub(super) fn debug(&self, name: &str, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct(name)
            .field("properties", &self.exchange.properties)
            .field("is_success", &self.is_success())
            .field("error", &self.error())
            .finish_non_exhaustive()
    }
}

impl<W> Drop for Progress<W> {
    fn drop(&mut self) {
        if self.started.is_some() && !self.reported {
            let text = "the login was abandoned before it finished";
            self.report_failure(&Error::new(ErrorKind::Aborted, text));
        }
    }
}

/// A mechanism's state, which only a step can reach. That makes a session `Sync` whatever the state
/// is, and the lock is never taken.
pub(super) struct SyncWrapper<T>(Mutex<T>);

impl<T> SyncWrapper<T> {
    pub(super) fn new(state: T) -> Self {
        Self(Mutex::new(state))
    }

    pub(super) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn trace(mechanism: &impl Mechanism, sender: Side, message: &[u8]) {
    /// Beyond this, a stranger could fill the log.
    const MAX_SHOWN_LEN: usize = 8 * 1024;
    let shown = || match message.len() {
        0 => Some("(empty)".to_owned()),
        1..=MAX_SHOWN_LEN => Some(format!("{:?}", mechanism.show(sender, message)?)),
        _ => None,
    };
    tracing::trace!(
        target: "saslkit::exchange",
        "{}: {}",
        if sender == Side::Client { "C" } else { "S" },
        shown().as_deref().unwrap_or("(hidden)"),
    );
}
