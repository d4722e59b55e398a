//! The same C calls, and the same slapd, on our `libsasl2.so.2` and on Cyrus's.
//!
//! A process can load only one of the two. So each library gets a worker, which does a lap for
//! every line on its input, and the workers take turns.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};

use super::ldap::compare_rates;
use super::load::{CLIENTS, ROUNDS};
use super::servers::ServerProcess;
use crate::account::{PASSWORD, WRONG_PASSWORD};
use crate::exchange::{BATCH, Batch, Side};
use crate::parties::{CYRUS, Client, Keys, OURS, SCRAM, Server, cyrus, ours};
use crate::report;
use crate::row::Comparison;
use crate::sample::{Contender, Lap, time_in_turn};

/// The title, the mechanism, and the side that is on the C library.
const ROWS: [[&str; 3]; 10] = [
    ["SCRAM-SHA-256 server, stored keys", SCRAM, "server"],
    ["SCRAM-SHA-256 client, 4096 rounds", SCRAM, "client"],
    ["DIGEST-MD5 server", "DIGEST-MD5", "server"],
    ["DIGEST-MD5 client", "DIGEST-MD5", "client"],
    ["CRAM-MD5 server", "CRAM-MD5", "server"],
    ["CRAM-MD5 client", "CRAM-MD5", "client"],
    ["PLAIN server", "PLAIN", "server"],
    ["PLAIN client", "PLAIN", "client"],
    ["LOGIN server", "LOGIN", "server"],
    ["LOGIN client", "LOGIN", "client"],
];

/// Long enough to hide the caches that the other worker has left cold.
const LAP_TIME: Duration = Duration::from_millis(2);

pub(crate) fn run() -> Result<()> {
    let library = our_library()?;
    let note = "One C party on each library: a new connection, the exchange, and its disposal. \
                Times are best / median. Ratios are that of the best times / the median of each \
                round's own. Above 1, our library is the faster.";
    report::table("The C library", note, report::COMPARISON);
    for [work, mechanism, side] in ROWS {
        let mut workers = [
            start_worker(OURS, Some(&library), mechanism, side)?,
            start_worker(CYRUS, None, mechanism, side)?,
        ];
        let times = time_in_turn(&mut workers).context(work)?;
        report::comparison(&Comparison {
            work,
            against: CYRUS,
            ours: times[0].clone(),
            theirs: times[1].clone(),
        });
    }

    let note = format!(
        "{CLIENTS} clients each connect, bind, unbind and close, in a loop. The rate is the best / \
         median of {ROUNDS} interleaved rounds."
    );
    let columns = [
        "Mechanism",
        "Library",
        "Binds a second",
        "p50, µs",
        "p99, µs",
        "slapd's CPU per bind, µs",
    ];
    report::table("slapd on each library", &note, &columns);
    for mechanism in [SCRAM, "PLAIN"] {
        let mut servers = [
            ServerProcess::slapd_on(library.parent(), mechanism)?,
            ServerProcess::slapd_on(None, mechanism)?,
        ];
        (servers[0].name, servers[1].name) = (OURS, CYRUS);
        check_library(servers[0].id, Some(&library))?;
        check_library(servers[1].id, None)?;
        compare_rates(&servers, mechanism)?;
    }
    Ok(())
}

/// The library that the environment names, or else one that is built now as its users would.
fn our_library() -> Result<PathBuf> {
    if let Some(path) = env::var_os("SASLKIT_LIBSASL2") {
        return Ok(fs::canonicalize(path)?);
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut script = Command::new(root.join("scripts/build-libsasl2"));
    let output = script.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "the C library did not build");
    Ok(root
        .join(String::from_utf8(output.stdout)?.trim())
        .canonicalize()?)
}

/// Checks that a process has our library, or else Cyrus's, which alone has plug-ins.
fn check_library(id: u32, ours: Option<&Path>) -> Result<()> {
    let map = fs::read_to_string(format!("/proc/{id}/maps"))?;
    let has_ours = ours.is_none_or(|path| map.contains(&*path.to_string_lossy()));
    let has_plugins = map.contains("/sasl2/libscram");
    ensure!(
        has_ours && has_plugins == ours.is_none(),
        "process {id} has the wrong library"
    );
    Ok(())
}

fn start_worker(
    name: &'static str,
    library: Option<&Path>,
    mechanism: &str,
    side: &str,
) -> Result<Contender> {
    let mut command = Command::new(env::current_exe()?);
    command.args(["c-party", mechanism, side]);
    command.envs(
        library
            .and_then(Path::parent)
            .map(|it| ("LD_LIBRARY_PATH", it)),
    );
    // It ends when the contender is dropped, with its input.
    let mut worker = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut input = worker.stdin.take().context("no input")?;
    let mut output = BufReader::new(worker.stdout.take().context("no output")?).lines();
    let mut contender = Contender::new(name, move || {
        input.write_all(b"\n")?;
        let line = output.next().context("the worker has ended")??;
        let (nanos, count) = line.split_once(' ').context("the worker's reply")?;
        let (time, count) = (Duration::from_nanos(nanos.parse()?), count.parse()?);
        Ok(Lap { time, count })
    });
    contender.lap()?;
    check_library(worker.id(), library)?;
    Ok(contender)
}

/// The worker's own program.
pub(crate) fn work(mechanism: &str, side: &str) -> Result<()> {
    let Some([_, mechanism, _]) = ROWS.into_iter().find(|row| row[1..] == [mechanism, side]) else {
        bail!("there is no row for a {mechanism} {side}");
    };
    if side == "server" {
        return do_laps(|password| {
            let client = ours::Client::new(mechanism, password, Keys::Reused)?;
            Ok(Batch::new(
                client,
                cyrus::Server::new(mechanism, 0)?,
                Side::Server,
                BATCH,
            ))
        });
    }
    do_laps(|password| {
        let stored = if mechanism == "LOGIN" {
            "PLAIN"
        } else {
            mechanism
        };
        let server = ours::Server::on(
            ours::connection(),
            ours::Server::builder(stored)?,
            mechanism,
        )?;
        let size = if mechanism == SCRAM { 1 } else { BATCH };
        Ok(Batch::new(
            cyrus::Client::new(mechanism, password, 0)?,
            server,
            Side::Client,
            size,
        ))
    })
}

fn do_laps<C: Client, S: Server>(batch: impl Fn(&str) -> Result<Batch<C, S>>) -> Result<()> {
    batch(WRONG_PASSWORD)?.refused().check()?;
    let mut batch = batch(PASSWORD)?;
    for line in io::stdin().lines() {
        line?;
        let mut lap = Lap::default();
        while lap.time < LAP_TIME {
            lap.add(batch.run()?);
        }
        println!("{} {}", lap.time.as_nanos(), lap.count);
    }
    Ok(())
}
