//! `saslkit serve`: a server that only checks logins.

mod flags;
mod listener;
mod service;

use std::convert::Infallible;
use std::sync::Arc;

use saslkit::mechanism::Side;
use saslkit::{Connection, Obstacle};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::Level;

use self::flags::{ServeFlags, ServerParts};
use self::listener::Listener;
use self::service::{Limits, Service};
use crate::advice::{self, Tls};
use crate::failure::{Failure, Outcome};
use crate::url::{Address, Url};
use crate::{log, output};

/// For key derivations and stores. More would only cost memory.
const BLOCKING_THREADS: usize = 32;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to listen, such as imap://127.0.0.1:1143; port 0 picks a free one
    url: String,
    #[command(flatten)]
    flags: ServeFlags,
    #[command(flatten)]
    limits: Limits,
    /// Log each exchange and the protocol's lines, with secrets and proofs masked
    #[arg(short, long)]
    verbose: bool,
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::INFO, args.verbose);
    let url = Url::parse(&args.url)?;
    let parts = Arc::new(args.flags.open(&url)?);
    parts.stores.warn_of_users_left_out(&parts.server);
    let service = Arc::new(Service::new(&url, &parts, &args.limits));

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(BLOCKING_THREADS)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(serve_until_stopped(url, service, &parts));
    runtime.shutdown_background();
    parts.stores.close();
    outcome.inspect(|()| tracing::info!("stopped"))
}

async fn serve_until_stopped(url: Url, service: Arc<Service>, parts: &Arc<ServerParts>) -> Outcome {
    // Before the first line, on which a script may send a signal at once.
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let hangup = signal(SignalKind::hangup())?;
    let (listener, address) = Listener::bind(&url.address).await.map_err(|error| {
        Failure::new(format!("can't listen on {url}: {error}"))
            .hint("choose another address; port 0 picks a free port")
    })?;
    let url = Url { address, ..url };
    output::line(format_args!("listening on {url}"))?;
    explain_offer(parts, &url);
    tokio::select! {
        never = service.run(&listener) => match never {},
        never = reload_on(hangup, parts) => match never {},
        _ = interrupt.recv() => Ok(()),
        _ = terminate.recv() => Ok(()),
    }
}

async fn reload_on(mut signal: Signal, parts: &Arc<ServerParts>) -> Infallible {
    while signal.recv().await.is_some() {
        tracing::info!("got SIGHUP");
        let parts = Arc::clone(parts);
        // Each file logs its own result.
        let _ = tokio::task::spawn_blocking(move || parts.reload()).await;
    }
    std::future::pending().await
}

/// Logs what a client sees before TLS, and which flags would change that.
fn explain_offer(parts: &ServerParts, url: &Url) {
    if url.implicit_tls || matches!(url.address, Address::Unix(_)) {
        return;
    }
    let connection = Connection::cleartext().with_layer_support();
    let offer = parts.server.mechanisms(&connection).join(" ");
    tracing::info!("offering outside TLS: [{offer}]");
    let mut withheld = parts.server.rejections(&connection);
    withheld.retain(|rejection| {
        let obstacle = rejection.obstacle();
        matches!(
            obstacle,
            Some(Obstacle::PlaintextExposed | Obstacle::TooWeak { .. })
        )
    });
    let tls = Tls::of(url, false, parts.tls.is_some());
    for line in advice::for_rejections(&withheld, Side::Server, tls) {
        tracing::info!("not offering {line}");
    }
}
