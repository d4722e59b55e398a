//! What `saslkit authd` and `saslkit saslauthd` share: life as a system's daemon.
//!
//! Each starts in this order: fork, open the store, make the [`Process`], listen, give up root, say
//! that it is ready. No thread exists before the store is open, so a store may fork too.

pub(crate) mod account;
pub(crate) mod detach;
pub(crate) mod log;

use std::convert::Infallible;
use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use saslkit::{Builder, PlaintextPolicy, Policy, Server};
use saslkit_authd::Daemon;
use sd_notify::NotifyState;
use tokio::runtime::{self, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::failure::Outcome;

pub(crate) const MAX_CONNECTIONS: u32 = 16_384;
/// For key derivations and stores. More would only cost memory.
const BLOCKING_THREADS: usize = 32;
/// For what is still running when the logins have had their time.
const LAST_WAIT: Duration = Duration::from_secs(2);

/// The mail server owns the client's connection, so it decides whether PLAIN needs TLS.
pub(crate) fn with_policy(builder: Builder<Server>) -> Builder<Server> {
    builder.policy(Policy::new().plaintext(PlaintextPolicy::Always))
}

/// The runtime and the signals. Make it before any socket, since a script that has seen the socket
/// may send a signal at once.
pub(crate) struct Process {
    interrupt: Signal,
    terminate: Signal,
    hangup: Signal,
    runtime: Runtime,
}

impl Process {
    /// `threads` serve the sockets. Hashes and stores run on others.
    pub(crate) fn new(threads: NonZero<usize>) -> Outcome<Self> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(threads.get())
            .max_blocking_threads(BLOCKING_THREADS)
            .enable_all()
            .build()?;
        let _context = runtime.enter();
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
            hangup: signal(SignalKind::hangup())?,
            runtime,
        })
    }

    /// Serves until SIGTERM or SIGINT. Each SIGHUP calls `reload`, which may block.
    pub(crate) fn serve(
        mut self,
        daemon: Daemon,
        reload: impl Fn() + Send + Sync + 'static,
    ) -> Outcome {
        notify(NotifyState::Ready);
        tracing::info!("ready");
        let stop = async {
            tokio::select! {
                _ = self.interrupt.recv() => {}
                _ = self.terminate.recv() => {}
                never = reload_on(&mut self.hangup, reload) => match never {},
            }
            notify(NotifyState::Stopping);
            tracing::info!("stopping once the logins in flight have ended");
        };
        let outcome = self.runtime.block_on(daemon.run(stop));
        self.runtime.shutdown_timeout(LAST_WAIT);
        outcome?;
        tracing::info!("stopped");
        Ok(())
    }
}

async fn reload_on(signal: &mut Signal, reload: impl Fn() + Send + Sync + 'static) -> Infallible {
    let reload = Arc::new(reload);
    while signal.recv().await.is_some() {
        tracing::info!("got SIGHUP");
        let reload = Arc::clone(&reload);
        let _ = tokio::task::spawn_blocking(move || reload()).await;
    }
    std::future::pending().await
}

fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!("can't reach the service manager at $NOTIFY_SOCKET: {error}");
    }
}
