//! SQLite as it grows: importing a users file of stored keys, and looking users up.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::time::Instant;
use std::{array, env};

use anyhow::{Context, Result, ensure};
use saslkit::User;
use saslkit::scram::{Hash, StoredKeys};
use saslkit::store::{Import, Sqlite, Store, StoredSecret};
use saslkit::task::run_blocking;

use crate::account::ITERATIONS;
use crate::exchange::{BATCH, on_the_clock};
use crate::process::peak_kib;
use crate::report::{self, number};
use crate::sample::{Contender, Lap, time_in_turn};

const SIZES: [u32; 2] = [100_000, 1_000_000];
const MIB: f64 = 1024.0 * 1024.0;

pub(crate) fn run() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (mut imports, mut contenders) = (Vec::new(), Vec::new());
    for size in SIZES {
        let [users, database] =
            ["txt", "db"].map(|end| folder.path().join(format!("{size}.{end}")));
        write_users(&users, size)?;
        let (seconds, peak_kib) = import_in_a_child(&users, &database, size)?;
        imports.push([
            size.to_string(),
            number(seconds),
            number(seconds * 1e6 / f64::from(size)),
            number(peak_kib / 1024.0),
            number(fs::metadata(&database)?.len() as f64 / MIB),
        ]);
        contenders.push(look_ups(Sqlite::open(&database)?, size));
    }
    let times = time_in_turn(&mut contenders)?;

    report::table(
        "SQLite",
        "Each user has SCRAM-SHA-256 keys, and the file is in no order. Look-ups are of random \
         users, with the database in the page cache: best / median.",
        &[
            "Users",
            "Import, s",
            "Per user, µs",
            "Peak memory, MiB",
            "Database, MiB",
            "Look-up, µs",
        ],
    );
    for ([size, seconds, each, peak, file], times) in imports.iter().zip(times) {
        report::line(&[size, seconds, each, peak, file, &report::micros(&times)]);
    }
    Ok(())
}

/// The child's part: imports a file, and prints the users, the seconds and its peak memory.
pub(crate) fn import(users: &str, database: &str) -> Result<()> {
    let start = Instant::now();
    let summary = Import::new(users).run(&Sqlite::open_or_create(database)?)?;
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "{} {seconds} {}",
        summary.imported(),
        peak_kib(process::id())?
    );
    Ok(())
}

/// Only a process of its own shows an import's peak memory.
fn import_in_a_child(users: &Path, database: &Path, size: u32) -> Result<(f64, f64)> {
    let mut child = Command::new(env::current_exe()?);
    child.arg("import").args([users, database]);
    let output = String::from_utf8(child.stderr(Stdio::inherit()).output()?.stdout)?;
    let mut figures = output.split_whitespace().map(str::parse::<f64>);
    let mut next = || anyhow::Ok(figures.next().context("the import failed")??);
    ensure!(next()? == f64::from(size), "the import left users out");
    Ok((next()?, next()?))
}

/// The keys are random bytes, as deriving a million would take many minutes.
fn write_users(path: &Path, size: u32) -> Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    for index in 0..size {
        let bytes: [u8; 80] = array::from_fn(|_| fastrand::u8(..));
        let (salt, stored, server) = (&bytes[..16], &bytes[16..48], &bytes[48..]);
        let keys = StoredKeys::new(Hash::Sha256, ITERATIONS, salt, stored, server)?;
        writeln!(
            file,
            "{}:{}",
            name(index),
            *StoredSecret::from(keys).expose_text()
        )?;
    }
    Ok(file.flush()?)
}

fn look_ups(store: Sqlite, size: u32) -> Contender {
    Contender::new("a look-up", move || {
        let users = (0..BATCH).map(|_| User::new(&name(fastrand::u32(..size)), None));
        let users = users.collect::<Result<Vec<_>, _>>()?;
        let time = on_the_clock(&mut || {
            for user in &users {
                let secrets = run_blocking(store.lookup(user))?;
                ensure!(secrets.is_some_and(|it| !it.is_empty()), "{user:?} is lost");
            }
            Ok(())
        })?;
        Ok(Lap { time, count: BATCH })
    })
}

/// Multiplying by an odd number scatters the names and keeps them distinct.
fn name(index: u32) -> String {
    format!("user{:08x}", index.wrapping_mul(0x9e37_79b1))
}
