//! The daemon beside Cyrus SASL's saslauthd and Dovecot's auth service, each on its Unix socket.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::Mutex;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use saslkit::store::StoredSecret;
use saslkit_test_support::auth_sockets::{DovecotClient, ask_saslauthd, saslauthd_request};
use saslkit_test_support::peers::{Daemon, Run, Site, Syslog, is_root, program};
use tempfile::TempDir;

use super::load::{CLIENTS, ROUNDS, Tally};
use super::servers::{self, SUFFIX, ServerProcess};
use crate::account::{PASSWORD, STORED_KEYS, USER, WRONG_PASSWORD};
use crate::parties::{Keys, SCRAM, ours};
use crate::process::{cpu_seconds, tree_cpu_seconds};
use crate::report::{self, number};

/// What Postfix sends with each login.
const POSTFIX_FIELDS: &str = "nologin lip=127.0.0.1 rip=192.0.2.1 secured";

/// One of the daemons in a comparison.
struct Entrant<'a> {
    name: &'static str,
    /// `None` for a thread of ours.
    id: Option<u32>,
    /// Logs in with the right password or with a wrong one, and gives the reply.
    log_in: Box<dyn Fn(bool) -> String + Sync + 'a>,
}

pub(crate) fn run() -> Result<()> {
    ensure!(
        is_root(),
        "giving the daemons a syslog of their own needs root"
    );
    let saslkit = servers::saslkit_program()?;
    let note = format!(
        "{CLIENTS} clients on the same machine log in as one user, in a loop. Rates and ratios are the \
         best / median of {ROUNDS} interleaved rounds. saslkit logs each login, to syslog or to a \
         file; the others log no success. The CPU time leaves out slapd's. `bare socket` is a thread \
         that compares each request with the right one's bytes and logs nothing: no daemon can be faster."
    );
    let columns = [
        "Logins",
        "Daemon",
        "Logins a second",
        "p50, µs",
        "p99, µs",
        "CPU per login, µs: daemon + clients",
        "Ratio",
    ];
    report::table("The daemon", &note, &columns);
    let (slapd, syslog) = (ServerProcess::slapd_on(None, "PLAIN")?, Syslog::start());
    for (title, is_cached) in [("cached (`-c`)", true), ("LDAP search and bind", false)] {
        let mut ours = Command::new(&saslkit);
        ours.arg("saslauthd");
        let start = |command| Saslauthd::start(command, &slapd, is_cached, &syslog);
        let (ours, theirs) = (start(ours)?, start(program("saslauthd", "sasl2-bin"))?);
        let bare = ours.socket.with_file_name("bare");
        let mut entrants = vec![
            saslauthd_entrant("saslkit", Some(ours.id), &ours.socket),
            saslauthd_entrant("saslauthd", Some(theirs.id), &theirs.socket),
        ];
        if is_cached {
            serve_bare_socket(&bare)?;
            entrants.insert(1, saslauthd_entrant("bare socket", None, &bare));
        }
        compare(title, &entrants).context(title)?;
    }
    compare_scram(&saslkit)
}

/// The last entrant is the one to compare with.
fn compare(title: &str, entrants: &[Entrant<'_>]) -> Result<()> {
    let mut results: Vec<(Tally, [f64; 2])> = entrants.iter().map(|_| Default::default()).collect();
    for _ in 0..ROUNDS {
        for (entrant, (tally, spent)) in entrants.iter().zip(&mut results) {
            let before = entrant.cpu_seconds()?;
            tally.run_round(|| entrant.expect(true))?;
            let after = entrant.cpu_seconds()?;
            *spent = [0, 1].map(|at| spent[at] + after[at] - before[at]);
        }
    }
    let theirs = results[results.len() - 1].0.best_and_median();
    for (entrant, (tally, spent)) in entrants.iter().zip(&results) {
        // Last, so that the cache is warm.
        entrant.expect(false)?;
        let [daemon, clients] = spent.map(|it| number(it / tally.logins() as f64 * 1e6));
        let [best, median] = [0, 1].map(|at| number(tally.best_and_median()[at] / theirs[at]));
        let cpu = match entrant.id {
            Some(_) => format!("{daemon} + {clients}"),
            None => format!("{clients} together"),
        };
        let ([rate, p50, p99], ratio) = (tally.cells(), format!("{best}× / {median}×"));
        report::line(&[title, entrant.name, &rate, &p50, &p99, &cpu, &ratio]);
    }
    Ok(())
}

impl Entrant<'_> {
    /// The daemon's so far, and our own.
    fn cpu_seconds(&self) -> Result<[f64; 2]> {
        let daemon = self.id.map_or(Ok(0.0), tree_cpu_seconds)?;
        Ok([daemon, cpu_seconds(process::id())?])
    }

    fn expect(&self, is_right: bool) -> Result<()> {
        let reply = (self.log_in)(is_right);
        let expected: &[&str] = if is_right { &["OK"] } else { &["NO", "FAIL"] };
        let is_expected = expected.iter().any(|word| reply.starts_with(word));
        ensure!(is_expected, "{} answered {reply:?}", self.name);
        Ok(())
    }
}

fn saslauthd_entrant<'a>(name: &'static str, id: Option<u32>, socket: &'a Path) -> Entrant<'a> {
    let log_in = Box::new(move |is_right| {
        let password = if is_right { PASSWORD } else { WRONG_PASSWORD };
        ask_saslauthd(socket, &[USER, password, "smtp", ""])
    });
    Entrant { name, id, log_in }
}

/// Does the least that the protocol allows, which shows what the kernel and the clients cost.
fn serve_bare_socket(path: &Path) -> Result<()> {
    let listener = UnixListener::bind(path)?;
    let right = saslauthd_request(&[USER, PASSWORD, "smtp", ""]);
    thread::spawn(move || -> io::Result<()> {
        loop {
            let (mut stream, mut request) = (listener.accept()?.0, [0; 64]);
            let len = stream.read(&mut request)?;
            stream.write_all(if request[..len] == right {
                b"\0\x02OK"
            } else {
                b"\0\x02NO"
            })?;
        }
    });
    Ok(())
}

/// A daemon that has forked, as under its init script. In the foreground, Cyrus's would log at length.
struct Saslauthd {
    id: u32,
    socket: PathBuf,
    _folder: TempDir,
}

impl Saslauthd {
    fn start(
        mut command: Command,
        slapd: &ServerProcess,
        is_cached: bool,
        syslog: &Syslog,
    ) -> Result<Self> {
        let folder = TempDir::with_prefix("saslkit-saslauthd-")?;
        let config = folder.path().join("saslauthd.conf");
        let settings = format!(
            "ldap_servers: ldap://{}\nldap_search_base: {SUFFIX}\n",
            slapd.address
        );
        fs::write(&config, settings)?;
        command
            .args(["-a", "ldap", "-n", "5"])
            .args(is_cached.then_some("-c"));
        command.arg("-O").arg(config).arg("-m").arg(folder.path());
        syslog.wrap(&command).run().expect_success();
        let id = fs::read_to_string(folder.path().join("saslauthd.pid"))?;
        Ok(Self {
            id: id.trim().parse()?,
            socket: folder.path().join("mux"),
            _folder: folder,
        })
    }
}

impl Drop for Saslauthd {
    fn drop(&mut self) {
        let kill = format!("kill -TERM {}", self.id);
        let _ = Command::new("sh").args(["-c", &kill]).status();
    }
}

/// Each client keeps its connection, as Postfix does, and reuses its SCRAM keys.
fn compare_scram(saslkit: &Path) -> Result<()> {
    let secret = StoredSecret::from(STORED_KEYS.clone());
    let users = format!("{USER}:{}\n", &*secret.expose_text());
    let (ours, our_socket) = Daemon::start("authd", |site| {
        let (mut command, socket) = (Command::new(saslkit), site.socket("auth"));
        command.args(["authd", "--dovecot"]).arg(&socket);
        command.arg("--users").arg(site.write("users", &users));
        (command, socket)
    });
    let (theirs, their_socket) = Daemon::start("dovecot", |site| dovecot(site, &users));

    let client = |password| ours::Client::builder(password, Keys::Reused).build();
    let (right, wrong) = (client(PASSWORD)?, client(WRONG_PASSWORD)?);
    let entrant = |name, daemon: &Daemon, socket: &Path| {
        let pool = Mutex::new(
            [(); CLIENTS]
                .map(|()| DovecotClient::connect(socket))
                .into(),
        );
        let (pool, right, wrong): (Mutex<Vec<_>>, _, _) = (pool, &right, &wrong);
        let log_in = move |is_right| {
            let mut connection = pool.lock().unwrap().pop().expect("one for each client");
            let reply =
                connection.relay(if is_right { right } else { wrong }, SCRAM, POSTFIX_FIELDS);
            pool.lock().unwrap().push(connection);
            reply
        };
        Entrant {
            name,
            id: Some(daemon.id()),
            log_in: Box::new(log_in),
        }
    };
    let entrants = [
        entrant("saslkit", &ours, &our_socket),
        entrant("Dovecot", &theirs, &their_socket),
    ];
    compare(SCRAM, &entrants).context(SCRAM)
}

/// Dovecot with only its auth service, and without the look-up of each address's failures.
fn dovecot(site: &mut Site, users: &str) -> (Command, PathBuf) {
    let socket = site.socket("auth");
    let (users, log) = (site.write("users", users), site.log_file());
    let [folder, users, log] = [site.folder(), &users, &log].map(Path::display);
    let config = format!(
        "base_dir = {folder}/run
        state_dir = {folder}/state
        log_path = {log}
        protocols = none
        ssl = no
        auth_mechanisms = {SCRAM}
        passdb {{
          driver = passwd-file
          args = {users}
        }}
        service auth {{
          unix_listener {folder}/auth {{
          }}
        }}
        service anvil {{
          unix_listener anvil-auth-penalty {{
            mode = 0
          }}
        }}
        "
    );
    let mut command = program("dovecot", "dovecot-core");
    command
        .args(["-F", "-c"])
        .arg(site.write("dovecot.conf", config));
    (command, socket)
}
