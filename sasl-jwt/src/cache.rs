//! The issuer's keys as last loaded, and when to load them again.
//!
//! Logins do the loading, one at a time, so no thread runs between them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sasl_core::task::{sleep, unblock};
use sasl_core::{Error, Result};

use crate::keys::KeySet;
use crate::source::Source;

/// How often a login looks whether another one's load has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// When keys are loaded, and for how long they count.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    /// Keys of this age are loaded again.
    pub(crate) refresh_interval: Duration,
    /// How much longer they count while that fails.
    pub(crate) outage_grace: Duration,
    /// The least time after a load that failed, and between loads for unknown keys.
    pub(crate) retry_interval: Duration,
    /// How long a load may take.
    pub(crate) timeout: Duration,
}

pub(crate) struct KeyCache {
    source: Source,
    schedule: Schedule,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    keys: Option<Loaded>,
    load: Load,
}

struct Loaded {
    keys: Arc<KeySet>,
    /// When their load began, as the issuer may have withdrawn them at any time since.
    as_of: Instant,
}

#[derive(Default)]
enum Load {
    #[default]
    NotTried,
    Running {
        since: Instant,
    },
    Ended {
        at: Instant,
        reason: Reason,
        outcome: Result<Arc<KeySet>>,
    },
}

/// Why the keys are loaded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reason {
    Refresh,
    /// A token names a key that we lack. Anyone can send such a token.
    UnknownKey,
}

enum NextStep {
    Load,
    Wait,
    Take(Result<Arc<KeySet>>),
}

impl KeyCache {
    pub(crate) fn new(source: Source, schedule: Schedule) -> Self {
        Self {
            source,
            schedule,
            state: Mutex::default(),
        }
    }

    pub(crate) fn source(&self) -> &Source {
        &self.source
    }

    /// The keys that count now.
    pub(crate) async fn current(self: &Arc<Self>) -> Result<Arc<KeySet>> {
        let Schedule {
            refresh_interval,
            outage_grace,
            ..
        } = self.schedule;
        if let Some(keys) = self.younger_than(refresh_interval) {
            return Ok(keys);
        }
        let usable = || self.younger_than(refresh_interval.saturating_add(outage_grace));
        if self.is_loading(&self.state())
            && let Some(keys) = usable()
        {
            return Ok(keys);
        }
        let newest = self.newest(Reason::Refresh).await;
        newest.or_else(|error| usable().ok_or(error))
    }

    /// Loads the keys again, or shares the outcome of a load that is running or has just ended.
    pub(crate) async fn newest(self: &Arc<Self>, reason: Reason) -> Result<Arc<KeySet>> {
        let mut has_waited = false;
        loop {
            match self.next_step(reason, has_waited) {
                NextStep::Take(outcome) => return outcome,
                NextStep::Wait => sleep(POLL_INTERVAL).await,
                NextStep::Load => {
                    let this = Arc::clone(self);
                    return unblock(move || this.load(reason)).await;
                }
            }
            has_waited = true;
        }
    }

    /// Blocks.
    pub(crate) fn load(&self, reason: Reason) -> Result<Arc<KeySet>> {
        let as_of = Instant::now();
        let outcome = self.source.load().map(Arc::new);
        let mut state = self.state();
        match &outcome {
            Ok(keys) if state.keys.as_ref().is_none_or(|held| held.as_of <= as_of) => {
                let keys = Arc::clone(keys);
                state.keys = Some(Loaded { keys, as_of });
            }
            Ok(_) => {}
            Err(error) if state.keys.is_some() && !self.schedule.outage_grace.is_zero() => {
                warn(error)
            }
            Err(_) => {}
        }
        state.load = Load::Ended {
            at: Instant::now(),
            reason,
            outcome: outcome.clone(),
        };
        outcome
    }

    fn next_step(&self, wanted_for: Reason, has_waited: bool) -> NextStep {
        let mut state = self.state();
        match &state.load {
            Load::Running { .. } if self.is_loading(&state) => return NextStep::Wait,
            Load::Running { .. } if has_waited => {
                return NextStep::Take(Err(self.source.unusable("no answer came in time")));
            }
            Load::Ended {
                at,
                reason,
                outcome,
            } => {
                let is_rationed =
                    outcome.is_err() || [*reason, wanted_for] == [Reason::UnknownKey; 2];
                if has_waited || is_rationed && at.elapsed() < self.schedule.retry_interval {
                    return NextStep::Take(outcome.clone());
                }
            }
            Load::Running { .. } | Load::NotTried => {}
        }
        let since = Instant::now();
        state.load = Load::Running { since };
        NextStep::Load
    }

    /// A load that is overdue may never end: its thread may have been left behind by a fork.
    fn is_loading(&self, state: &State) -> bool {
        matches!(state.load, Load::Running { since } if since.elapsed() < self.schedule.timeout)
    }

    fn younger_than(&self, age: Duration) -> Option<Arc<KeySet>> {
        let state = self.state();
        let held = state.keys.as_ref()?;
        (held.as_of.elapsed() < age).then(|| Arc::clone(&held.keys))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Logins may go on with the old keys for a while, so they would not tell the operator.
fn warn(error: &Error) {
    tracing::warn!(target: "saslkit::jwt", "{error}");
}
