//! Attending to clients, within limits.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use clap::value_parser;
use saslkit::{Connection, Error, ErrorKind, Server, ServerOptions, imap, ldap, smtp};
use tokio::io::AsyncWriteExt;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::listener::Listener;
use crate::dial::Stream;
use crate::log::PEER;
use crate::security::seconds;
use crate::url::{Protocol, Url};

/// File descriptors that are kept from clients, for the store and the keytab.
const SPARE_DESCRIPTORS: u64 = 128;
/// The wait after a failure to accept, which would otherwise repeat at once.
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct Limits {
    /// Turn clients away beyond this many open connections
    #[arg(long, value_name = "N", default_value_t = 16384)]
    #[arg(value_parser = value_parser!(u32).range(1..=10_000_000))]
    max_connections: u32,
    /// Drop a client at this many failed logins
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..))]
    max_failures: u32,
    /// Drop a client that is silent for this long before its login
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    idle_timeout: Duration,
    /// Drop a client that has not logged in after this long
    #[arg(long, value_name = "SECONDS", default_value = "180", value_parser = seconds)]
    login_timeout: Duration,
    /// Drop a client this long after its login
    #[arg(long, value_name = "SECONDS", default_value = "1800", value_parser = seconds)]
    session_timeout: Duration,
}

pub(super) struct Service {
    url: Url,
    server: Server,
    options: ServerOptions,
    limits: Limits,
    places: Arc<Semaphore>,
}

impl Service {
    pub(super) fn new(url: &Url, server: Server, options: ServerOptions, limits: &Limits) -> Self {
        let options = options
            .max_failures(limits.max_failures)
            .idle_timeout(limits.idle_timeout)
            .total_timeout(limits.login_timeout)
            .session_timeout(limits.session_timeout);
        Self {
            url: url.clone(),
            server,
            options,
            limits: limits.clone(),
            places: Arc::new(Semaphore::new(
                affordable(limits.max_connections.into()) as usize
            )),
        }
    }

    pub(super) async fn run(self: Arc<Self>, listener: &Listener) -> Infallible {
        // A flood gets one line in the log, not one for each connection.
        let mut strained = false;
        loop {
            let trouble = match listener.accept().await {
                Ok(None) => continue,
                Ok(Some(caller)) => match Arc::clone(&self.places).try_acquire_owned() {
                    Ok(place) => {
                        let service = Arc::clone(&self);
                        tokio::spawn(PEER.scope(caller.name, async move {
                            service.attend(caller.stream, caller.connection).await;
                            drop(place);
                        }));
                        strained = false;
                        continue;
                    }
                    Err(_) => {
                        self.turn_away(caller.stream).await;
                        "too many connections (--max-connections); turning clients away".into()
                    }
                },
                Err(error) => {
                    sleep(PAUSE).await;
                    format!("can't accept a connection: {error}")
                }
            };
            if !std::mem::replace(&mut strained, true) {
                tracing::warn!("{trouble}");
            }
        }
    }

    async fn attend(&self, stream: Stream, connection: Connection) {
        match self.converse(stream, connection).await {
            Ok(()) => tracing::debug!("closed"),
            // A failed login has had its line already.
            Err(error) if error.kind() == ErrorKind::Aborted => tracing::debug!(%error, "closed"),
            Err(error) if error.find_cause::<Error>().is_some() => {
                tracing::debug!(%error, "closed")
            }
            Err(error) => tracing::info!(%error, "closed"),
        }
    }

    /// Each phase is boxed, so that a connection holds the state of only the one that it is in.
    async fn converse(&self, stream: Stream, connection: Connection) -> saslkit::Result<()> {
        let options = self
            .options
            .clone()
            .connection(connection.with_layer_support());
        let (server, options) = (&self.server, &options);
        let session: saslkit::task::BoxFuture<'_, _> = match self.url.protocol {
            Protocol::Imap => Box::pin(
                Box::pin(imap::accept_async(stream, server, options))
                    .await?
                    .serve_async(),
            ),
            Protocol::Smtp => Box::pin(
                Box::pin(smtp::accept_async(stream, server, options))
                    .await?
                    .serve_async(),
            ),
            Protocol::Ldap => Box::pin(
                Box::pin(ldap::accept_async(stream, server, options))
                    .await?
                    .serve_async(),
            ),
        };
        let ended = timeout(self.limits.session_timeout, session).await;
        ended.map_err(|_| Error::new(ErrorKind::Io, "the session reached --session-timeout"))?
    }

    async fn turn_away(&self, mut stream: Stream) {
        let farewell = match self.url.protocol {
            _ if self.url.implicit_tls => return,
            Protocol::Imap => "* BYE [UNAVAILABLE] Too many connections\r\n",
            Protocol::Smtp => "421 4.3.2 Too many connections\r\n",
            Protocol::Ldap => return,
        };
        // A new socket has room for a line, so this does not wait for the client.
        let _ = timeout(PAUSE, stream.write_all(farewell.as_bytes())).await;
    }
}

/// Raises the limit on file descriptors, and tells how many of the connections it allows.
fn affordable(wanted: u64) -> u64 {
    let needed = wanted + SPARE_DESCRIPTORS;
    let limit = rlimit::increase_nofile_limit(needed).unwrap_or(needed);
    let allowed = wanted.min(limit - SPARE_DESCRIPTORS.min(limit / 2));
    if allowed < wanted {
        tracing::warn!(
            "{limit} file descriptors allow only {allowed} connections; see `ulimit -Hn`"
        );
    }
    allowed
}
