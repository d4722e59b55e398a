//! Serving clients, within limits.

use std::convert::Infallible;
use std::error::Error as StdError;
use std::sync::Arc;
use std::time::Duration;

use clap::value_parser;
use saslkit::task::BoxFuture;
use saslkit::{Connection, Error, ErrorKind, Server, ServerOptions, imap, ldap, smtp};
use tokio::io::AsyncWriteExt;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::flags::ServerParts;
use super::listener::Listener;
use crate::connect::Stream;
use crate::log::PEER;
use crate::open_files::affordable_connections;
use crate::security::seconds;
use crate::url::{Protocol, Url};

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
    permits: Arc<Semaphore>,
}

impl Service {
    pub(super) fn new(url: &Url, parts: &ServerParts, limits: &Limits) -> Self {
        let options = match parts.tls.clone() {
            Some(tls) if url.implicit_tls => ServerOptions::new().implicit_tls(tls),
            Some(tls) => ServerOptions::new().starttls(tls),
            None => ServerOptions::new(),
        };
        let options = options
            .max_failures(limits.max_failures)
            .idle_timeout(limits.idle_timeout)
            .total_timeout(limits.login_timeout)
            .session_timeout(limits.session_timeout);
        Self {
            url: url.clone(),
            server: parts.server.clone(),
            options,
            limits: limits.clone(),
            permits: Arc::new(Semaphore::new(
                affordable_connections(limits.max_connections.into()) as usize,
            )),
        }
    }

    pub(super) async fn run(self: Arc<Self>, listener: &Listener) -> Infallible {
        // A flood gets one line in the log, not one for each connection.
        let mut has_warned = false;
        loop {
            let warning = match listener.accept().await {
                Ok(None) => continue,
                Ok(Some(incoming)) => match Arc::clone(&self.permits).try_acquire_owned() {
                    Ok(permit) => {
                        let service = Arc::clone(&self);
                        tokio::spawn(PEER.scope(incoming.name, async move {
                            service
                                .serve_client(incoming.stream, incoming.connection)
                                .await;
                            drop(permit);
                        }));
                        has_warned = false;
                        continue;
                    }
                    Err(_) => {
                        self.turn_away(incoming.stream).await;
                        "too many connections (--max-connections); turning clients away".into()
                    }
                },
                Err(error) => {
                    sleep(PAUSE).await;
                    format!("can't accept a connection: {error}")
                }
            };
            if !std::mem::replace(&mut has_warned, true) {
                tracing::warn!("{warning}");
            }
        }
    }

    async fn serve_client(&self, stream: Stream, connection: Connection) {
        let Err(error) = self.run_protocol(stream, connection).await else {
            return tracing::debug!("closed");
        };
        // A failed login has had its line already.
        let is_logged = error.kind() == ErrorKind::Aborted || error.find_cause::<Error>().is_some();
        let error = &error as &dyn StdError;
        match is_logged {
            true => tracing::debug!(error, "closed"),
            false => tracing::info!(error, "closed"),
        }
    }

    async fn run_protocol(&self, stream: Stream, connection: Connection) -> saslkit::Result<()> {
        let connection = connection.with_layer_support();
        let (server, options) = (&self.server, &self.options.clone().connection(connection));
        match self.url.protocol {
            Protocol::Imap => {
                let accepted = imap::accept_async(stream, server, options).await?;
                self.within_session_timeout(Box::pin(accepted.serve_async()))
                    .await
            }
            Protocol::Smtp => {
                let accepted = smtp::accept_async(stream, server, options).await?;
                self.within_session_timeout(Box::pin(accepted.serve_async()))
                    .await
            }
            Protocol::Ldap => {
                let accepted = ldap::accept_async(stream, server, options).await?;
                self.within_session_timeout(Box::pin(accepted.serve_async()))
                    .await
            }
        }
    }

    /// The session is boxed, or every client that has not logged in would hold room for it.
    async fn within_session_timeout(
        &self,
        session: BoxFuture<'_, saslkit::Result<()>>,
    ) -> saslkit::Result<()> {
        let ended = timeout(self.limits.session_timeout, session).await;
        ended.map_err(|_| Error::new(ErrorKind::Io, "the session reached --session-timeout"))?
    }

    async fn turn_away(&self, mut stream: Stream) {
        let refusal = match self.url.protocol {
            _ if self.url.implicit_tls => return,
            Protocol::Imap => "* BYE [UNAVAILABLE] Too many connections\r\n",
            Protocol::Smtp => "421 4.3.2 Too many connections\r\n",
            Protocol::Ldap => return,
        };
        // A new socket has room for a line, so this does not wait for the client.
        let _ = timeout(PAUSE, stream.write_all(refusal.as_bytes())).await;
    }
}
