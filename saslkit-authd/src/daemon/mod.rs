//! The daemon: sockets, tasks and limits round the two protocols.

mod connections;
mod limits;
pub(crate) mod listener;
mod metrics;
mod outcome;
mod requests;
mod serve_dovecot;
pub(crate) mod serve_saslauthd;
mod socket_file;
mod stream;

use std::fmt;
use std::sync::Arc;

use saslkit::mechanism::{Feature, Info};
use saslkit::{Builder, Connection, Error, ErrorKind, Result, Server};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use self::connections::Connections;
use self::listener::{Acceptor, Listener};
use self::metrics::Metrics;
use self::outcome::Login;
use self::serve_saslauthd::RealmRule;
use self::stream::Stream;

/// The target of all our log events.
const LOG: &str = "saslkit::authd";

/// A [`Server`] behind any number of sockets.
///
/// The client of a socket is trusted to name the service and the address of its own client, and can
/// try passwords. Let only mail servers reach it.
#[must_use = "a daemon does nothing until `run` is called"]
pub struct Daemon {
    server: Server,
    mechanisms: Vec<Info>,
    metrics: Arc<Metrics>,
    realm_rule: RealmRule,
    max_connections: usize,
    listeners: Vec<(Service, Listener)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Service {
    Dovecot,
    Saslauthd,
    Metrics,
}

/// What the tasks of a running daemon have in common.
struct Shared {
    server: Server,
    mechanisms: Vec<Info>,
    metrics: Arc<Metrics>,
    realm_rule: RealmRule,
    connections: Connections,
    spare_requests: Arc<Semaphore>,
    stopping: watch::Sender<bool>,
}

impl Daemon {
    /// Builds the server, with an observer that logs and counts each login. Each request's own
    /// service replaces the builder's.
    ///
    /// # Errors
    ///
    /// Those of [`Builder::build`].
    pub fn new(builder: Builder<Server>) -> Result<Self> {
        let registry = builder.registry().clone();
        let metrics = Arc::new(Metrics::new(&registry));
        let (counted, service) = (Arc::clone(&metrics), builder.service().to_owned());
        let server = builder
            .observer(move |report| Login::of(report, &service).record(&counted))
            .build()?;
        let offer = server.mechanisms(&Connection::tls());
        let offer = offer.into_iter().filter_map(|name| registry.get(name));
        let mechanisms = offer.filter(|info| !info.has(Feature::Anonymous));
        Ok(Self {
            mechanisms: mechanisms.cloned().collect(),
            server,
            metrics,
            realm_rule: RealmRule::default(),
            max_connections: limits::CONNECTIONS,
            listeners: Vec::new(),
        })
    }

    /// The server that was built.
    pub fn server(&self) -> &Server {
        &self.server
    }

    /// The mechanisms on offer over Dovecot's protocol.
    ///
    /// Mail servers pass on no channel binding and no certificate, which rules out the `-PLUS` forms
    /// and EXTERNAL. ANONYMOUS is never offered, since a mail server relays for whoever logs in.
    pub fn mechanisms(&self) -> impl Iterator<Item = &str> {
        self.mechanisms.iter().map(Info::name)
    }

    /// Speaks Dovecot's auth protocol on this socket. It protects nothing: over TCP, passwords
    /// travel in the clear.
    pub fn dovecot(self, listener: Listener) -> Self {
        self.listen(Service::Dovecot, listener)
    }

    /// Speaks saslauthd's protocol on this socket.
    pub fn saslauthd(self, listener: Listener) -> Self {
        self.listen(Service::Saslauthd, listener)
    }

    /// Answers `GET /metrics` on this socket with counts and times of logins, for Prometheus.
    pub fn metrics(self, listener: Listener) -> Self {
        self.listen(Service::Metrics, listener)
    }

    /// Sets what becomes of the realm in a request to the saslauthd socket.
    pub fn realm_rule(mut self, rule: RealmRule) -> Self {
        self.realm_rule = rule;
        self
    }

    /// Sets how many connections may be open, in place of 16,384. One more closes the connection
    /// that has been silent for longest. Keep it below the process's limit of open files.
    pub fn max_connections(mut self, count: usize) -> Self {
        self.max_connections = count.clamp(1, Semaphore::MAX_PERMITS);
        self
    }

    /// Serves until `stop` is ready, and then gives logins in flight 15 seconds to finish. It needs
    /// a tokio runtime with I/O and time.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) if there is a Dovecot socket and no mechanism to offer on it.
    /// [`Io`](ErrorKind::Io) if the runtime refuses a socket.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let mut services = self.listeners.iter().map(|(service, _)| *service);
        if self.mechanisms.is_empty() && services.any(|service| service == Service::Dovecot) {
            let text = "there is no mechanism to offer on the Dovecot socket";
            return Err(Error::new(ErrorKind::Config, text));
        }
        let shared = Arc::new(Shared {
            connections: Connections::new(self.max_connections, &self.metrics),
            server: self.server,
            mechanisms: self.mechanisms,
            metrics: self.metrics,
            realm_rule: self.realm_rule,
            spare_requests: Arc::new(Semaphore::new(limits::SPARE_REQUESTS)),
            stopping: watch::Sender::new(false),
        });
        let mut sockets = JoinSet::new();
        for (service, listener) in self.listeners {
            let acceptor = listener.into_acceptor()?;
            sockets.spawn(serve_socket(Arc::clone(&shared), service, acceptor));
        }

        stop.await;
        shared.stopping.send_replace(true);
        if timeout(limits::STOP, sockets.join_all()).await.is_err() {
            let limit = limits::STOP;
            tracing::warn!(target: LOG, "gave up on logins that did not finish in {limit:?}");
        }
        Ok(())
    }

    fn listen(mut self, service: Service, listener: Listener) -> Self {
        self.listeners.push((service, listener));
        self
    }
}

impl fmt::Debug for Daemon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Daemon")
            .field("server", &self.server)
            .field("listeners", &self.listeners)
            .finish_non_exhaustive()
    }
}

impl Shared {
    fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    async fn told_to_stop(&self) {
        // The sender is our own, so this can't fail.
        let _ = self.stopping.subscribe().wait_for(|&stop| stop).await;
    }
}

/// Gives each connection a task, until the daemon stops and those tasks have ended.
async fn serve_socket(shared: Arc<Shared>, service: Service, acceptor: Acceptor) {
    let mut tasks = JoinSet::new();
    let accept_for_ever = async {
        loop {
            match acceptor.accept().await {
                Ok(stream) => spawn_connection(&mut tasks, &shared, service, stream).await,
                Err(error) => shared.connections.recover_from(&error).await,
            }
        }
    };
    tokio::select! {
        () = accept_for_ever => {}
        () = shared.told_to_stop() => {}
    }
    for stream in acceptor.close() {
        spawn_connection(&mut tasks, &shared, service, stream).await;
    }
    if service != Service::Metrics {
        while tasks.join_next().await.is_some() {}
    }
}

async fn spawn_connection(
    tasks: &mut JoinSet<()>,
    shared: &Arc<Shared>,
    service: Service,
    stream: Stream,
) {
    while tasks.try_join_next().is_some() {}
    let place = shared.connections.admit().await;
    let shared = Arc::clone(shared);
    match service {
        Service::Dovecot => tasks.spawn(serve_dovecot::serve(shared, stream, place)),
        Service::Saslauthd => tasks.spawn(serve_saslauthd::serve(shared, stream, place)),
        Service::Metrics => tasks.spawn(metrics::serve(shared, stream, place)),
    };
}

/// Runs one step of a login, and fails it as temporary if it takes too long.
async fn within_step_limit<T>(step: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(limits::STEP, step).await.unwrap_or_else(|_| {
        let text = format!("the store gave no verdict in {:?}", limits::STEP);
        Err(Error::new(ErrorKind::Temporary, text))
    })
}
