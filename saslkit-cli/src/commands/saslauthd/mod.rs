//! `saslkit saslauthd`: the daemon behind the flags of Cyrus SASL's saslauthd.

mod backend;
#[cfg(feature = "gssapi")]
mod kerberos5;
mod ldap;
mod rimap;

use std::env;
use std::ffi::OsString;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use saslkit::Throttle;
use saslkit::mechanism::Side;
use saslkit::prelude::*;
use saslkit::store::{Chain, PasswordCache};
use saslkit_authd::{Daemon, Listener, RealmRule};

use crate::daemon::account::AccountFlag;
use crate::daemon::detach::{Detached, PidFile};
use crate::daemon::{self, Process, log};
use crate::failure::{Failure, Outcome};
use crate::open_files::affordable_connections;
use crate::output;

/// As in Cyrus SASL, the folder's permissions guard the socket.
const SOCKET_MODE: u32 = 0o777;
/// For a request that names no service. It is PAM's fallback too.
const SERVICE: &str = "other";
/// What the cache may take for one password, in bytes.
const CACHE_ENTRY_LEN: usize = 512;

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(crate) struct Args {
    /// The back end that checks passwords; -v lists them
    #[arg(
        short = 'a',
        value_name = "BACKEND",
        required_unless_present = "version"
    )]
    backend: Option<String>,
    /// The back end's option: a file or a host
    #[arg(short = 'O', short_alias = 'H', value_name = "OPTION")]
    option: Option<String>,
    /// The folder for the socket, mux, and for saslauthd.pid
    #[arg(short = 'm', value_name = "DIR", default_value = "/var/run/saslauthd")]
    folder: PathBuf,
    /// How many logins PAM checks at once, each in a new process; 0 for as many as there are threads
    #[arg(short = 'n', value_name = "N", default_value_t = 5)]
    processes: u16,
    /// Append @ and the realm to each name
    #[arg(short = 'r')]
    append_realm: bool,
    /// Remember right passwords
    #[arg(short = 'c')]
    cache: bool,
    /// How long to remember one, if the back end only says yes or no [default: 300]
    #[arg(short = 't', value_name = "SECONDS")]
    cache_seconds: Option<u32>,
    /// The size of the cache [default: room for 100,000 passwords]
    #[arg(short = 's', value_name = "KB")]
    cache_kilobytes: Option<u32>,
    /// Accepted for compatibility; limits on the time of day come from PAM, and always hold
    #[arg(short = 'T')]
    _time_of_day: bool,
    /// Accepted for compatibility; there is no lock to turn off
    #[arg(short = 'l')]
    _no_accept_lock: bool,
    /// Stay in the foreground, and log to standard error too; implies -V
    #[arg(short = 'd')]
    foreground: bool,
    /// Log more
    #[arg(short = 'V')]
    verbose: bool,
    /// Print the version and the back ends
    #[arg(short = 'v')]
    version: bool,
    #[command(flatten)]
    account: AccountFlag,
}

/// The program's arguments. Under the name `saslauthd`, they are those of this command.
pub(crate) fn program_arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = env::args_os().collect();
    let name = arguments.first().map(Path::new).and_then(Path::file_name);
    if name.is_some_and(|name| name == "saslauthd") {
        arguments.splice(..1, ["saslkit".into(), "saslauthd".into()]);
    }
    arguments
}

pub(crate) fn run(args: &Args) -> Outcome {
    let Some(name) = args.backend.as_deref().filter(|_| !args.version) else {
        let (version, names) = (env!("CARGO_PKG_VERSION"), backend::NAMES.join(" "));
        output::note(format_args!("saslauthd (saslkit) {version}"));
        output::note(format_args!("authentication mechanisms: {names}"));
        return Ok(());
    };
    if !args.folder.is_absolute() {
        return Err(Failure::usage("-m needs an absolute path"));
    }
    log::start(args.verbose || args.foreground);
    log::add_syslog(c"saslauthd")?;
    let detached = (!args.foreground).then(Detached::fork).transpose()?;
    serve(args, name, detached).inspect_err(|failure| log::error_to_syslog(failure.cause()))
}

fn serve(args: &Args, name: &str, detached: Option<Detached>) -> Outcome {
    let mut account = args.account.account()?;
    let backend = backend::open(name, args, &mut account)?;
    let cache = args.cache.then(|| args.cached(backend.store.clone()));
    let store = match &cache {
        Some(cache) => Chain::new().with(cache.clone()),
        None => backend.store,
    };
    let builder = daemon::with_policy(saslkit::server(SERVICE, "localhost"))
        .realm(backend.default_realm.unwrap_or_default())
        .throttle(Throttle::new())
        .store(store);
    let daemon = Daemon::new(builder)
        .map_err(|error| Failure::settings(&error, Side::Server))?
        .max_connections(affordable_connections(daemon::MAX_CONNECTIONS.into()) as usize)
        .realm_rule(match args.append_realm {
            true => RealmRule::Append,
            false => backend.realm_rule,
        });

    // A second thread would spend more on being woken than a request takes.
    let process = Process::new(NonZero::<usize>::MIN)?;
    let socket = args.folder.join("mux");
    let daemon = daemon.saslauthd(Listener::unix(&socket, SOCKET_MODE, None)?);
    let _pid_file = PidFile::write(args.folder.join("saslauthd.pid"))?;
    if detached.is_some() {
        log::leave_stderr();
    }
    tracing::info!(
        "listening on {} for saslauthd, with the back end {name}",
        socket.display()
    );
    account.enter()?;
    detached.map(Detached::ready).transpose()?;
    process.serve(daemon, move || {
        if let Some(cache) = &cache {
            cache.clear();
            tracing::info!("cleared the cache of passwords");
        }
    })
}

impl Args {
    fn cached(&self, store: Chain) -> PasswordCache<Chain> {
        let mut cache = PasswordCache::new(store);
        if let Some(seconds) = self.cache_seconds {
            cache = cache.with_lifetime(Duration::from_secs(seconds.into()));
        }
        if let Some(kilobytes) = self.cache_kilobytes {
            cache =
                cache.with_capacity((kilobytes as usize).saturating_mul(1024 / CACHE_ENTRY_LEN));
        }
        cache
    }
}
