//! The time limit of a client's command.

use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::failure::{Failure, Outcome};

/// A time limit whose clock can stop. Clones share the clock.
#[derive(Clone)]
pub(crate) struct Deadline {
    limit: Duration,
    start: Arc<Mutex<Instant>>,
}

impl Deadline {
    pub(crate) fn new(limit: Duration) -> Self {
        let start = Arc::new(Mutex::new(Instant::now()));
        Self { limit, start }
    }

    /// Starts the clock, and runs `work` on this thread until it ends or the time is up.
    pub(crate) fn run<T>(&self, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        *self.start() = Instant::now();
        let outcome = runtime.block_on(async {
            let mut work = pin!(work);
            while let Some(left) = self.left() {
                if let Ok(outcome) = tokio::time::timeout(left, &mut work).await {
                    return outcome;
                }
            }
            Err(Failure::new(format!("timed out after {:?}", self.limit))
                .hint("check that the URL's scheme suits the port, or raise --timeout"))
        });
        // A name server or a KDC that is still being waited for must not hold up the exit.
        runtime.shutdown_background();
        outcome
    }

    /// Stops the clock while `wait` blocks the thread of [`run`](Self::run).
    pub(crate) fn pause<T>(&self, wait: impl FnOnce() -> T) -> T {
        let paused = Instant::now();
        let result = wait();
        *self.start() += paused.elapsed();
        result
    }

    fn left(&self) -> Option<Duration> {
        self.limit.checked_sub(self.start().elapsed())
    }

    fn start(&self) -> MutexGuard<'_, Instant> {
        self.start.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
