//! LDAP binds, beside slapd. Each server has stored keys for SCRAM, or the clear password for PLAIN.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::bind::Bind;
use super::load::{CLIENTS, ROUNDS, Tally};
use super::servers::{self, ServerProcess};
use crate::account::{PASSWORD, USER, WRONG_PASSWORD, rfc5803};
use crate::parties::{Keys, SCRAM, StepResult, ours};
use crate::process::{cpu_seconds, resident_kib};
use crate::report::{self, number};

const HELD: [usize; 2] = [1000, 10_000];
/// A server may drop a login that has been idle for longer.
const HOLD_TIME: Duration = Duration::from_secs(50);

pub(crate) fn run() -> Result<()> {
    // The servers inherit the limit.
    let needed = HELD[1] as u64 + 1000;
    let limit = rlimit::increase_nofile_limit(needed)?;
    ensure!(
        limit >= needed,
        "{needed} descriptors are needed; raise `ulimit -Hn` from {limit}"
    );
    let program = servers::saslkit_program()?;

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
        compare_rates(&start_both(&program, mechanism)?, mechanism)?;
    }

    let note = "The growth of the resident memory, which leaves out the kernel's sockets.";
    let columns = ["Server", "Open logins", "Resident, MiB", "KiB each"];
    report::table("Logins held open in mid-SCRAM", note, &columns);
    for server in start_both(&program, SCRAM)? {
        hold(&server).context(server.name)?;
    }
    Ok(())
}

fn start_both(program: &Path, mechanism: &str) -> Result<[ServerProcess; 2]> {
    let secret = match mechanism {
        SCRAM => rfc5803(),
        _ => format!("{{PLAIN}}{PASSWORD}"),
    };
    Ok([
        ServerProcess::saslkit(program, "ldap", &format!("{USER}:{secret}\n"), &[])?,
        ServerProcess::slapd_on(None, mechanism)?,
    ])
}

pub(super) fn compare_rates(servers: &[ServerProcess; 2], mechanism: &'static str) -> Result<()> {
    let client = |password| ours::Client::new(mechanism, password, Keys::Reused);
    let (right, wrong) = (client(PASSWORD)?, client(WRONG_PASSWORD)?);
    for server in servers {
        let turn = Bind::start(server.address, &wrong)?.finish()?;
        ensure!(
            turn == StepResult::Refused,
            "{} took a wrong password",
            server.name
        );
        log_in(server, &right)?;
    }

    let mut results: [(Tally, f64); 2] = Default::default();
    for _ in 0..ROUNDS {
        for (server, (tally, cpu)) in servers.iter().zip(&mut results) {
            let before = cpu_seconds(server.id)?;
            tally
                .run_round(|| log_in(server, &right))
                .context(server.name)?;
            *cpu += cpu_seconds(server.id)? - before;
        }
    }
    for (server, (tally, cpu)) in servers.iter().zip(results) {
        let [rate, p50, p99] = tally.cells();
        let cpu = number(cpu * 1e6 / tally.logins() as f64);
        report::line(&[mechanism, server.name, &rate, &p50, &p99, &cpu]);
    }
    Ok(())
}

fn log_in(server: &ServerProcess, client: &ours::Client) -> Result<()> {
    let turn = Bind::start(server.address, client)?.finish()?;
    ensure!(
        turn == StepResult::Accepted,
        "{} refused the right password",
        server.name
    );
    Ok(())
}

fn hold(server: &ServerProcess) -> Result<()> {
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
        ensure!(
            bind.finish()? == StepResult::Accepted,
            "a held login was refused"
        );
    }

    for (count, kib) in figures {
        let each = (kib - idle_kib) / count as f64;
        let [count, resident, each] = [count as f64, kib / 1024.0, each].map(number);
        report::line(&[server.name, &count, &resident, &each]);
    }
    Ok(())
}
