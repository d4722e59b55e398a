//! `saslkit authd`: checks logins for mail servers.

mod sockets;

use std::net::IpAddr;
use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;
use std::thread::available_parallelism;

use saslkit::mechanism::Side;
use saslkit::{Builder, Server, Throttle};
use saslkit_authd::Daemon;

use self::sockets::SocketFlags;
use crate::daemon::account::AccountFlag;
use crate::daemon::{self, Process, log};
use crate::failure::{Failure, Outcome};
use crate::location::StoreLocation;
use crate::open_files::affordable_connections;
use crate::security::mechanism_names;
use crate::server::{Caching, OpenStores, ServerFlags};
use crate::system_accounts::SHADOW_FILE;

/// For a request that names no service.
const SERVICE: &str = "smtp";

#[derive(clap::Args)]
#[command(mut_arg("offer_common", |flag| flag.help(OFFER_COMMON_HELP)))]
#[command(mut_arg("host", |flag| flag.help(HOST_HELP)))]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    #[command(flatten)]
    sockets: SocketFlags,
    #[command(flatten)]
    server: ServerFlags,
    #[command(flatten)]
    account: AccountFlag,
    /// Check the slow hash at every login
    #[arg(long)]
    no_cache: bool,
    /// Don't slow down repeated failures
    #[arg(long)]
    no_throttle: bool,
    /// Count failures from this address, such as a webmail host's, only by account; repeat for more
    #[arg(long, value_name = "IP", conflicts_with = "no_throttle")]
    throttle_exempt: Vec<IpAddr>,
    /// The most connections at once; one more closes the one that has been silent for longest
    #[arg(long, value_name = "N", default_value_t = daemon::MAX_CONNECTIONS)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: u32,
    /// Log each exchange, with secrets and proofs masked
    #[arg(short, long)]
    verbose: bool,
}

const OFFER_COMMON_HELP: &str = "Offer only the mechanisms that every user can log in with [default unless --mechanisms is given]";
const HOST_HELP: &str = "The name by which clients reach the mail server; repeat for more \
                         [default: localhost and the machine's]";
const AFTER_HELP: &str = "With no flag for users, they come from the store of `saslkit passwd`.";

pub(crate) fn run(mut args: Args) -> Outcome {
    log::start(args.verbose);
    let sockets = args.sockets.plan()?;
    let default_store = StoreLocation::of(None);
    if !args.server.checks_users() {
        args.server.source.db = Some(default_store.into_name());
    } else if !args.server.source.is_given() && default_store.file().is_none_or(Path::exists) {
        tracing::warn!(
            "the store of `saslkit passwd` is not used, so neither its passwords nor its locks \
             count; name it with --db to keep it beside tokens or a keytab"
        );
    }
    args.server.offer_common |= args.server.mechanisms.is_none();

    let mut account = args.account.account()?;
    if args.server.source.pam {
        account.stay_root();
    } else if args.server.source.shadow {
        account.must_read(Path::new(SHADOW_FILE))?;
    }
    let (builder, stores) = account.open(|| args.open())?;
    let daemon = Daemon::new(builder).map_err(|error| Failure::settings(&error, Side::Server))?;
    if sockets.has_dovecot() {
        check_offer(&daemon, args.server.mechanisms.as_deref())?;
        stores.warn_of_users_left_out(daemon.server());
    }
    if sockets.has_saslauthd()
        && !daemon
            .server()
            .accepts_password(&saslkit::Connection::local())
    {
        return Err(Failure::usage(
            "the saslauthd socket needs a store of passwords",
        ));
    }
    let daemon =
        daemon.max_connections(affordable_connections(args.max_connections.into()) as usize);

    let process = Process::new(available_parallelism().unwrap_or(NonZero::<usize>::MIN))?;
    let daemon = sockets.listen(daemon)?;
    account.enter()?;
    let stores = Arc::new(stores);
    let reloaded = Arc::clone(&stores);
    let outcome = process.serve(daemon, move || reloaded.reload());
    stores.close();
    outcome
}

impl Args {
    fn open(&self) -> Outcome<(Builder<Server>, OpenStores)> {
        let mut builder = daemon::with_policy(self.server.builder(SERVICE, None)?);
        if !self.no_throttle {
            let exempt: Vec<_> = self
                .throttle_exempt
                .iter()
                .map(IpAddr::to_canonical)
                .collect();
            builder = builder.throttle(Throttle::new().exempt(move |ip| exempt.contains(&ip)));
        }
        let caching = match self.no_cache {
            true => Caching::Off,
            false => Caching::On(None),
        };
        self.server.open(builder, caching)
    }
}

/// Logs the offer, and refuses a list with a mechanism that could never be in it.
fn check_offer(daemon: &Daemon, list: Option<&str>) -> Outcome {
    let offer: Vec<_> = daemon.mechanisms().collect();
    let listed = mechanism_names(list)?;
    let is_offered = |name: &str| offer.iter().any(|it| it.eq_ignore_ascii_case(name));
    if let Some(name) = listed.iter().find(|name| !is_offered(name)) {
        return Err(Failure::usage(format!("can't offer {name} to a mail server")).hint(
            "it passes on no channel binding and no certificate, and would relay for an anonymous \
             client",
        ));
    }
    tracing::info!("offering [{}]", offer.join(" "));
    Ok(())
}
