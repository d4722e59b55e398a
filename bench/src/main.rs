//! Measures saslkit beside Cyrus SASL, GNU SASL, rsasl, slapd and Dovecot, and prints Markdown tables.
//!
//! Run `cargo run --release -p saslkit-bench -- --help` for what there is. It needs Linux with
//! glibc, and the Debian packages that `scripts/test` installs.

mod account;
mod exchange;
mod groups;
mod parties;
mod process;
mod report;
mod row;
mod sample;

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use saslkit_test_support::peers::Kdc;

use crate::groups::{Group, Work};
use crate::report::chart::Chart;
use crate::row::Row;

const USAGE: &str = "\
usage: saslkit-bench [--chart FILE.svg] [all | GROUP | ROW]...
       saslkit-bench profile ROW [COUNT]

`profile` does only saslkit's part of a row, COUNT times (100000). The other side of each login
runs too, but what is timed is all inside one function:
  valgrind --tool=callgrind --toggle-collect='*on_the_clock*' --trace-children=yes \\
      target/release/saslkit-bench profile plain 1000

`serve`, `cache` and `daemon` build the saslkit program, unless SASLKIT_PROGRAM names one.
`libsasl2` builds the C library, unless SASLKIT_LIBSASL2 names one.

Groups and their rows; those marked * run when none is named:";

/// Set in a process whose environment names a running KDC.
const IN_REALM: &str = "SASLKIT_BENCH_IN_REALM";

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let mut arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        ["-h" | "--help"] => {
            print_usage();
            Ok(())
        }
        _ if cfg!(debug_assertions) => bail!("a debug build's figures mean nothing; add --release"),
        ["import", users, database] => groups::store::import(users, database),
        ["c-party", mechanism, side] => groups::serve::libsasl2::work(mechanism, side),
        ["profile", row] => profile(row, 100_000),
        ["profile", row, count] => profile(row, count.parse().context("the count")?),
        _ => {
            let chart = take_option(&mut arguments, "--chart")?;
            measure(&arguments, chart)
        }
    }
}

fn print_usage() {
    println!("{USAGE}");
    for group in groups::ALL {
        let rows: Vec<_> = group.rows().iter().map(|row| row.name).collect();
        let mark = if group.is_default { '*' } else { ' ' };
        println!("  {mark} {:9} {}", group.name, rows.join(" "));
    }
}

fn take_option<'a>(arguments: &mut Vec<&'a str>, name: &str) -> Result<Option<&'a str>> {
    let Some(at) = arguments.iter().position(|&argument| argument == name) else {
        return Ok(None);
    };
    ensure!(at + 1 < arguments.len(), "{name} needs a value");
    Ok(arguments.drain(at..at + 2).next_back())
}

fn measure(names: &[&str], chart: Option<&str>) -> Result<()> {
    let chosen = choose(names)?;
    if chosen.iter().any(|(group, _)| lacks_realm(group)) {
        return run_again_in_a_realm();
    }
    if chosen.iter().any(|(_, rows)| !rows.is_empty()) {
        let note = "Times are best / median. Ratios are that of the best times / the median of each \
                    round's own. Above 1, the first time is the shorter.";
        report::table("Speed", note, report::COMPARISON);
    }
    let (mut comparisons, mut durations) = (Vec::new(), Vec::new());
    for (group, rows) in chosen {
        let start = Instant::now();
        for row in rows {
            comparisons.extend(row.run()?.into_iter().inspect(report::comparison));
        }
        if let Work::Tables(run) = group.work {
            run().context(group.name)?;
        }
        durations.push(format!("{} {:.1?}", group.name, start.elapsed()));
    }
    eprintln!("\ntook: {}", durations.join(", "));
    if let Some(path) = chart {
        let svg = Chart::new(&comparisons).to_string();
        fs::write(path, svg).with_context(|| format!("cannot write {path}"))?;
    }
    Ok(())
}

fn profile(name: &str, count: usize) -> Result<()> {
    let (group, row) = find_row(name)?;
    if lacks_realm(group) {
        return run_again_in_a_realm();
    }
    row.profile(count)
}

/// The groups that these names touch, each with the rows of it to run.
fn choose(names: &[&str]) -> Result<Vec<(&'static Group, Vec<&'static Row>)>> {
    for &name in names {
        if name != "all" && groups::ALL.iter().all(|group| group.name != name) {
            find_row(name)?;
        }
    }
    let part = |group: &'static Group| {
        let is_whole = names.contains(&"all")
            || names.contains(&group.name)
            || names.is_empty() && group.is_default;
        let rows = group.rows().iter();
        let rows: Vec<_> = rows
            .filter(|row| is_whole || names.contains(&row.name))
            .collect();
        (is_whole || !rows.is_empty()).then_some((group, rows))
    };
    Ok(groups::ALL.iter().filter_map(part).collect())
}

fn find_row(name: &str) -> Result<(&'static Group, &'static Row)> {
    let within = |group: &'static Group| {
        let row = group.rows().iter().find(|row| row.name == name)?;
        Some((group, row))
    };
    let found = groups::ALL.iter().find_map(within);
    found.with_context(|| format!("there is no row {name:?}; --help lists the names"))
}

fn lacks_realm(group: &Group) -> bool {
    group.name == groups::KERBEROS && env::var_os(IN_REALM).is_none()
}

/// MIT Kerberos takes its settings from the environment, which only a new process gets safely.
fn run_again_in_a_realm() -> Result<()> {
    let kdc = Kdc::start();
    let status = Command::new(env::current_exe()?)
        .args(env::args_os().skip(1))
        .envs(kdc.realm.env())
        .env(IN_REALM, "yes")
        .status()?;
    ensure!(status.success(), "the run ended with {status}");
    Ok(())
}
