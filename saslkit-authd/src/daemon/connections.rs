//! The limit on connections. Silent ones make way for new ones, so they can't keep a login out.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::{sleep, timeout};

use super::LOG;
use super::metrics::Metrics;

/// How soon to try again when closing a connection has not made room.
const RETRY: Duration = Duration::from_millis(20);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);

pub(super) struct Connections {
    limit: usize,
    places: Arc<Semaphore>,
    silent: Mutex<Silent>,
    last_warning: Mutex<Option<Instant>>,
    open: Gauge,
    evictions: Counter,
}

/// The connections that wait for their client, in the order in which they began to.
#[derive(Default)]
struct Silent {
    /// Dropping a sender tells its connection to close.
    queue: BTreeMap<u64, oneshot::Sender<()>>,
    next_key: u64,
}

/// One connection's share of the limit.
pub(super) struct Place {
    _permit: OwnedSemaphorePermit,
    open: Gauge,
}

impl Connections {
    pub(super) fn new(limit: usize, metrics: &Metrics) -> Self {
        Self {
            limit,
            places: Arc::new(Semaphore::new(limit)),
            silent: Mutex::default(),
            last_warning: Mutex::default(),
            open: metrics.connections.clone(),
            evictions: metrics.evictions.clone(),
        }
    }

    pub(super) async fn admit(&self) -> Place {
        let places = || Arc::clone(&self.places);
        let mut permit = places().try_acquire_owned().ok();
        loop {
            if let Some(permit) = permit {
                self.open.inc();
                return Place {
                    _permit: permit,
                    open: self.open.clone(),
                };
            }
            let limit = self.limit;
            self.make_room(format_args!("the limit of {limit} connections is reached"));
            let acquired = timeout(RETRY, places().acquire_owned()).await;
            permit = acquired.ok().and_then(Result::ok);
        }
    }

    /// `accept` fails when the process or the system is out of files or memory.
    pub(super) async fn recover_from(&self, error: &io::Error) {
        if error.kind() != io::ErrorKind::ConnectionAborted {
            self.make_room(format_args!("can't accept a connection: {error}"));
            sleep(RETRY).await;
        }
    }

    /// Await this beside a read. When it is ready, the connection must close.
    pub(super) async fn evicted(&self) {
        let (sender, receiver) = oneshot::channel();
        let _queued = Queued(self, self.silent().push(sender));
        let _ = receiver.await;
    }

    fn make_room(&self, why: impl std::fmt::Display) {
        if self.silent().queue.pop_first().is_some() {
            self.evictions.inc();
        }
        let last_warning = self.last_warning.lock();
        let mut last_warning = last_warning.unwrap_or_else(PoisonError::into_inner);
        if last_warning.is_none_or(|time| time.elapsed() > BETWEEN_WARNINGS) {
            *last_warning = Some(Instant::now());
            tracing::warn!(target: LOG, "{why}; closing those that have been silent for longest");
        }
    }

    fn silent(&self) -> MutexGuard<'_, Silent> {
        self.silent.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Silent {
    fn push(&mut self, sender: oneshot::Sender<()>) -> u64 {
        self.next_key += 1;
        self.queue.insert(self.next_key, sender);
        self.next_key
    }
}

/// Takes a connection out of the queue once its client has spoken.
struct Queued<'a>(&'a Connections, u64);

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        self.0.silent().queue.remove(&self.1);
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.open.dec();
    }
}
