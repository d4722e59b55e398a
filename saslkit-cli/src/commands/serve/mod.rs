//! `saslkit serve`: a server that only checks logins.

mod attend;
mod listener;
mod setup;
mod tokens;

use std::sync::Arc;

use saslkit::mechanism::Side;
use saslkit::{Connection, Obstacle, Server};
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;

use self::attend::{Limits, Service};
use self::listener::Listener;
use self::setup::Setup;
use crate::failure::{Failure, Outcome};
use crate::url::{Address, Url};
use crate::{advice, log, output};

/// For key derivations and stores. More would only cost memory.
const BLOCKING_THREADS: usize = 32;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to listen, such as imap://127.0.0.1:1143; port 0 picks a free one
    url: String,
    #[command(flatten)]
    setup: Setup,
    #[command(flatten)]
    limits: Limits,
    /// Log each exchange decoded, with secrets and proofs masked
    #[arg(short, long)]
    verbose: bool,
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::INFO, args.verbose);
    let url = Url::parse(&args.url)?;
    let options = args.setup.options(&url)?;
    let server = args.setup.server(&url)?;
    let service = Arc::new(Service::new(&url, server.clone(), options, &args.limits));

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(BLOCKING_THREADS)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(async {
        // Before the first line, on which a script may send a signal at once.
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let (listener, address) = Listener::bind(&url.address).await.map_err(|error| {
            Failure::new(format!("can't listen on {url}: {error}"))
                .hint("choose another address; port 0 picks a free port")
        })?;
        let url = Url { address, ..url };
        output::line(format_args!("listening on {url}"))?;
        explain_offer(&server, &url);
        tokio::select! {
            never = service.run(&listener) => match never {},
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!("stopped");
        Ok(())
    });
    runtime.shutdown_background();
    outcome
}

/// Logs what a client sees before TLS, and which flags would change that.
fn explain_offer(server: &Server, url: &Url) {
    if url.implicit_tls || matches!(url.address, Address::Unix(_)) {
        return;
    }
    let connection = Connection::cleartext().with_layer_support();
    let offer = server.mechanisms(&connection).join(" ");
    tracing::info!("offering outside TLS: [{offer}]");
    let mut withheld = server.rejections(&connection);
    withheld.retain(|rejection| {
        let obstacle = rejection.obstacle();
        matches!(
            obstacle,
            Some(Obstacle::PlaintextExposed | Obstacle::TooWeak { .. })
        )
    });
    for line in advice::for_rejections(&withheld, Side::Server) {
        tracing::info!("not offering {line}");
    }
}
