//! Connections to the first of several hosts that works.
//!
//! Work takes a connection and gives it back with its result, so one that failed or timed out is
//! never used again. An error of the kind `Io` blames the host, and the next is tried.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, mem, process};

use sasl_core::task::BoxFuture;
use sasl_core::{Error, ErrorKind, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::worker::Worker;
use super::{Host, Network};

/// How long a host that has failed goes last.
const PENALTY: Duration = Duration::from_secs(30);
/// Ends the use of a stand-in host, and of connections that a firewall has forgotten.
const MAX_AGE: Duration = Duration::from_secs(300);

/// The [`Network`] settings bound how long each method takes.
pub(crate) struct Pool<C> {
    config: Arc<PoolConfig<C>>,
    /// With the ID of the process that started it.
    running: Mutex<Option<(u32, Arc<Running<C>>)>>,
}

type Connect<C> = dyn Fn(usize) -> BoxFuture<'static, Result<C>> + Send + Sync;

struct PoolConfig<C> {
    hosts: Vec<Host>,
    network: Network,
    connect: Box<Connect<C>>,
}

struct Running<C> {
    state: Arc<State<C>>,
    worker: Worker,
}

struct State<C> {
    config: Arc<PoolConfig<C>>,
    idle: Mutex<Vec<(Origin, C)>>,
    failed_at: Mutex<Vec<Option<Instant>>>,
    shared_permits: Arc<Semaphore>,
    leased_permits: Arc<Semaphore>,
}

#[derive(Clone, Copy)]
struct Origin {
    host: usize,
    opened: Instant,
}

impl<C: Send + 'static> Pool<C> {
    /// `connect` gets an index into `hosts`. Nothing is opened until it is needed.
    pub(crate) fn new(
        hosts: Vec<Host>,
        network: Network,
        connect: impl Fn(usize) -> BoxFuture<'static, Result<C>> + Send + Sync + 'static,
    ) -> Self {
        Self {
            config: Arc::new(PoolConfig {
                hosts,
                network,
                connect: Box::new(connect),
            }),
            running: Mutex::default(),
        }
    }

    /// Does work that is safe to repeat.
    pub(crate) async fn run<T: Send + 'static, F>(
        &self,
        work: impl Fn(C) -> F + Send + Sync + 'static,
    ) -> Result<T>
    where
        F: Future<Output = Result<(C, T)>> + Send,
    {
        let running = self.running()?;
        let state = Arc::clone(&running.state);
        let job = async move {
            let _permit = state.wait_for(&state.shared_permits).await?;
            let (origin, connection, value) = match state.on_idle(&work).await? {
                Some(done) => done,
                None => state.on_new(&work).await?,
            };
            lock(&state.idle).push((origin, connection));
            Ok(value)
        };
        running.worker.run(job).await
    }

    /// Opens a connection for the caller alone, to the first host on which `begin` works. It
    /// blocks.
    pub(crate) fn lease<F>(
        &self,
        begin: impl Fn(C) -> F + Send + Sync + 'static,
    ) -> Result<Lease<C>>
    where
        F: Future<Output = Result<(C, ())>> + Send,
    {
        let running = self.running()?;
        let state = Arc::clone(&running.state);
        let (permit, connection) = running.worker.run_blocking(async move {
            let permit = state.wait_for(&state.leased_permits).await?;
            Ok((permit, state.on_new(&begin).await?.1))
        })?;
        Ok(Lease {
            connection: Some(connection),
            running,
            _permit: permit,
        })
    }

    fn running(&self) -> Result<Arc<Running<C>>> {
        let mut slot = lock(&self.running);
        forget_if_inherited(&mut slot);
        if let Some((_, running)) = &*slot {
            return Ok(Arc::clone(running));
        }
        let permits = || Arc::new(Semaphore::new(self.config.network.pool_size.into()));
        let running = Arc::new(Running {
            state: Arc::new(State {
                config: Arc::clone(&self.config),
                idle: Mutex::default(),
                failed_at: Mutex::new(vec![None; self.config.hosts.len()]),
                shared_permits: permits(),
                leased_permits: permits(),
            }),
            worker: Worker::start()?,
        });
        *slot = Some((process::id(), Arc::clone(&running)));
        Ok(running)
    }
}

impl<C> Drop for Pool<C> {
    fn drop(&mut self) {
        forget_if_inherited(&mut lock(&self.running));
    }
}

/// A forked child has no worker thread, and must neither use nor close its parent's connections.
fn forget_if_inherited<T>(slot: &mut Option<(u32, T)>) {
    mem::forget(slot.take_if(|(owner, _)| *owner != process::id()));
}

impl<C> Drop for Running<C> {
    fn drop(&mut self) {
        self.worker.discard(mem::take(&mut *lock(&self.state.idle)));
    }
}

impl<C> State<C> {
    async fn wait_for(&self, permits: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit> {
        let permit = Arc::clone(permits).acquire_owned();
        let permit = tokio::time::timeout(self.config.network.query_timeout, permit).await;
        let busy = || Error::new(ErrorKind::Temporary, "all the store's connections are busy");
        permit.ok().and_then(Result::ok).ok_or_else(busy)
    }

    /// Gives `None` if there is no idle connection, or it has gone bad.
    async fn on_idle<T, F>(&self, work: &impl Fn(C) -> F) -> Result<Option<(Origin, C, T)>>
    where
        F: Future<Output = Result<(C, T)>>,
    {
        lock(&self.idle).retain(|(origin, _)| origin.opened.elapsed() < MAX_AGE);
        let Some((origin, connection)) = lock(&self.idle).pop() else {
            return Ok(None);
        };
        let (limit, start) = (self.config.network.query_timeout, Instant::now());
        match within(limit, work(connection)).await {
            Ok((connection, value)) => Ok(Some((origin, connection, value))),
            Err(error) if error.kind() != ErrorKind::Io => Err(error),
            // A host that closes idle connections is sound, but one that hangs is not.
            Err(error) if start.elapsed() >= limit => {
                self.blame(origin.host, &error);
                Ok(None)
            }
            Err(_) => Ok(None),
        }
    }

    async fn on_new<T, F>(&self, work: &impl Fn(C) -> F) -> Result<(Origin, C, T)>
    where
        F: Future<Output = Result<(C, T)>>,
    {
        let (config, mut failures) = (&self.config, Vec::new());
        for host in self.order() {
            let error = match within(config.network.connect_timeout, (config.connect)(host)).await {
                Ok(connection) => {
                    match within(config.network.query_timeout, work(connection)).await {
                        Ok((connection, value)) => {
                            lock(&self.failed_at)[host] = None;
                            let opened = Instant::now();
                            return Ok((Origin { host, opened }, connection, value));
                        }
                        Err(error) if error.kind() != ErrorKind::Io => return Err(error),
                        Err(error) => error,
                    }
                }
                Err(error) => error,
            };
            self.blame(host, &error);
            failures.push(format!("{}: {error}", config.hosts[host]));
        }
        let text = format!("can't use {}", failures.join("; nor "));
        Err(Error::new(ErrorKind::Temporary, text))
    }

    fn order(&self) -> Vec<usize> {
        let failed_at = lock(&self.failed_at);
        let mut hosts: Vec<usize> = (0..failed_at.len()).collect();
        hosts.sort_by_cached_key(|&host| failed_at[host].is_some_and(|at| at.elapsed() < PENALTY));
        hosts
    }

    fn blame(&self, index: usize, error: &Error) {
        let host = &self.config.hosts[index];
        tracing::info!(target: "saslkit::store", %host, %error, "a store's host failed");
        lock(&self.failed_at)[index] = Some(Instant::now());
        lock(&self.idle).retain(|(origin, _)| origin.host != index);
    }
}

/// A connection that is closed on drop, which rolls back whatever was not committed.
pub(crate) struct Lease<C> {
    connection: Option<C>,
    running: Arc<Running<C>>,
    _permit: OwnedSemaphorePermit,
}

impl<C: Send + 'static> Lease<C> {
    /// Does work once, and blocks meanwhile. A failure closes the connection.
    pub(crate) fn run<T: Send + 'static, F>(&mut self, work: impl FnOnce(C) -> F) -> Result<T>
    where
        F: Future<Output = Result<(C, T)>> + Send + 'static,
    {
        let connection = self.connection.take().ok_or_else(|| broken("it is closed"));
        let limit = self.running.state.config.network.query_timeout;
        let (connection, value) = self
            .running
            .worker
            .run_blocking(within(limit, work(connection?)))?;
        self.connection = Some(connection);
        Ok(value)
    }
}

impl<C> Drop for Lease<C> {
    fn drop(&mut self) {
        self.running.worker.discard(self.connection.take());
    }
}

/// An error that blames the host.
pub(crate) fn broken(cause: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("the connection failed: {cause}"))
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let outcome = tokio::time::timeout(limit, work).await;
    outcome.map_err(|_| broken(format_args!("no answer in {limit:?}")))?
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
