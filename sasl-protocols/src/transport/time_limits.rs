//! How long a driver waits.

use std::io;
use std::time::{Duration, Instant};

use sasl_core::{Error, ErrorKind};

/// A limit on each wait for the peer, and one on all the time since the clock was started.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeLimits {
    idle: Duration,
    total: Duration,
    /// `None` when it is too far off to count.
    deadline: Option<Instant>,
}

impl TimeLimits {
    pub(crate) fn from_now(idle: Duration, total: Duration) -> Self {
        Self {
            idle,
            total,
            deadline: Instant::now().checked_add(total),
        }
    }

    /// A moment more, to tell a peer why it is being dropped.
    pub(crate) fn for_farewell(self) -> Self {
        Self::from_now(self.idle, Duration::from_secs(5))
    }

    pub(crate) fn deadline(self) -> Option<Instant> {
        self.deadline
    }

    pub(crate) fn time_left(self) -> Duration {
        let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        self.deadline.map_or(Duration::MAX, left)
    }

    pub(crate) fn is_overdue(self) -> bool {
        self.time_left().is_zero()
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn next_wait(self) -> Duration {
        self.idle.min(self.time_left())
    }

    /// The error for whichever limit has been reached.
    pub(crate) fn overrun(self) -> io::Error {
        let text = match self.is_overdue() {
            true => format!("the limit is {:?} in all", self.total),
            false => format!("the limit is {:?}", self.idle),
        };
        io::Error::new(io::ErrorKind::TimedOut, text)
    }

    /// Converts an error of the stream, and names a time-out as one.
    pub(crate) fn explain(self, error: io::Error) -> Error {
        if !is_timeout(&error) {
            return error.into();
        }
        let cause = match self.is_overdue() {
            true => self.overrun(),
            false => error,
        };
        Error::new(ErrorKind::Io, "timed out waiting for the peer").with_cause(cause)
    }
}

/// A blocking socket on Unix reports its time-out as `WouldBlock`.
pub(crate) fn is_timeout(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock
    )
}
