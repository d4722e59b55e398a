//! `saslkit serve` beside slapd, each in a process of its own on loopback.

mod bind;
mod servers;

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use self::bind::Bind;
use self::servers::LdapServer;
use crate::account::{PASSWORD, WRONG_PASSWORD};
use crate::parties::{Keys, SCRAM, Turn, ours};
use crate::process::{cpu_seconds, resident_kib};
use crate::report::{self, number};
use crate::row::Goal;
use crate::sample::quantile;

const ROUNDS: usize = 9;
const CLIENTS: usize = 4;
/// A client's round ends after this many logins, or this long.
const ROUND_LOGINS: usize = 1000;
const ROUND_TIME: Duration = Duration::from_secs(1);

const HELD: [usize; 2] = [1000, 10_000];
/// A server may drop a login that has been idle for longer.
const HOLD_TIME: Duration = Duration::from_secs(50);
const MUST_KIB: f64 = 32.0;

pub(super) fn run() -> Result<()> {
    // The servers inherit the limit.
    let needed = HELD[1] as u64 + 1000;
    let limit = rlimit::increase_nofile_limit(needed)?;
    ensure!(
        limit >= needed,
        "{needed} descriptors are needed; raise `ulimit -Hn` from {limit}"
    );
    let program = servers::build_program()?;

    let note = format!(
        "{CLIENTS} clients on the same machine each connect, bind, unbind and close, in a loop. They \
         reuse their SCRAM keys. The rate is the best / median of {ROUNDS} interleaved rounds. \
         saslkit logs each login to a file, and slapd logs nothing."
    );
    let columns = [
        "Mechanism",
        "Server",
        "Logins a second",
        "p50, µs",
        "p99, µs",
        "Server's CPU per login, µs",
    ];
    report::table("LDAP logins on loopback", &note, &columns);
    for mechanism in [SCRAM, "PLAIN"] {
        rates(&program, mechanism)?;
    }

    let note = "The growth of the resident memory, which leaves out the kernel's sockets.";
    let columns = [
        "Server",
        "Open logins",
        "Resident, MiB",
        "KiB each",
        "Must reach",
        "Verdict",
    ];
    report::table("Logins held open in mid-SCRAM", note, &columns);
    let [ours, slapd] = LdapServer::both(&program, SCRAM)?;
    hold(&ours, Some(MUST_KIB)).context(ours.name)?;
    hold(&slapd, None).context(slapd.name)
}

#[derive(Default)]
struct Tally {
    rates: Vec<f64>,
    latencies: Vec<f64>,
    cpu_seconds: f64,
}

fn rates(program: &Path, mechanism: &'static str) -> Result<()> {
    let client = |password| ours::Client::new(mechanism, password, Keys::Reused);
    let (right, wrong) = (client(PASSWORD)?, client(WRONG_PASSWORD)?);
    let servers = LdapServer::both(program, mechanism)?;
    for server in &servers {
        let turn = Bind::start(server.address, &wrong)?.finish()?;
        ensure!(
            turn == Turn::Refused,
            "{} took a wrong password",
            server.name
        );
        log_in(server, &right)?;
    }

    let mut tallies = [Tally::default(), Tally::default()];
    for _ in 0..ROUNDS {
        for (server, tally) in servers.iter().zip(&mut tallies) {
            round(server, &right, tally).context(server.name)?;
        }
    }
    for (server, mut tally) in servers.iter().zip(tallies) {
        let [best, median] = [1.0, 0.5].map(|share| number(quantile(&mut tally.rates, share)));
        let [p50, p99] =
            [0.5, 0.99].map(|share| number(quantile(&mut tally.latencies, share) * 1e6));
        let cpu = number(tally.cpu_seconds * 1e6 / tally.latencies.len() as f64);
        report::line(&[
            mechanism,
            server.name,
            &format!("{best} / {median}"),
            &p50,
            &p99,
            &cpu,
        ]);
    }
    Ok(())
}

fn round(server: &LdapServer, client: &ours::Client, tally: &mut Tally) -> Result<()> {
    let (cpu_before, logins_before) = (cpu_seconds(server.id)?, tally.latencies.len());
    let start = Instant::now();
    let load = || {
        let turns = (0..ROUND_LOGINS).take_while(|_| start.elapsed() < ROUND_TIME);
        turns
            .map(|_| log_in(server, client))
            .collect::<Result<Vec<_>>>()
    };
    thread::scope(|scope| {
        for thread in [(); CLIENTS].map(|()| scope.spawn(load)) {
            let latencies = thread.join().map_err(|_| anyhow!("a client panicked"))??;
            tally.latencies.extend(latencies);
        }
        anyhow::Ok(())
    })?;
    let logins = tally.latencies.len() - logins_before;
    tally
        .rates
        .push(logins as f64 / start.elapsed().as_secs_f64());
    tally.cpu_seconds += cpu_seconds(server.id)? - cpu_before;
    Ok(())
}

/// The seconds that one login takes.
fn log_in(server: &LdapServer, client: &ours::Client) -> Result<f64> {
    let start = Instant::now();
    let turn = Bind::start(server.address, client)?.finish()?;
    ensure!(
        turn == Turn::Accepted,
        "{} refused the right password",
        server.name
    );
    Ok(start.elapsed().as_secs_f64())
}

fn hold(server: &LdapServer, must_kib: Option<f64>) -> Result<()> {
    let client = ours::Client::new(SCRAM, PASSWORD, Keys::Reused)?;
    log_in(server, &client)?;
    let (idle_kib, start) = (resident_kib(server.id)?, Instant::now());
    let (mut binds, mut figures) = (Vec::new(), Vec::new());
    for count in HELD {
        while binds.len() < count {
            ensure!(
                start.elapsed() < HOLD_TIME,
                "only {} logins opened in time",
                binds.len()
            );
            binds.push(Bind::start(server.address, &client)?);
        }
        figures.push((count, resident_kib(server.id)?));
    }
    // The figures count only if the server still had every login.
    for bind in binds {
        ensure!(bind.finish()? == Turn::Accepted, "a held login was refused");
    }

    for (count, kib) in figures {
        let each = (kib - idle_kib) / count as f64;
        let must = must_kib.map_or_else(String::new, |must| format!("under {must}"));
        let verdict = must_kib.map_or("", |must| Goal::must(-must).verdict(-each));
        let [count, resident, each] = [count as f64, kib / 1024.0, each].map(number);
        report::line(&[server.name, &count, &resident, &each, &must, verdict]);
    }
    Ok(())
}
