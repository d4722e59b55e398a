//! Repeated PLAIN logins over IMAP against a SHA512-CRYPT hash, with the cache of verified
//! passwords and without, beside Dovecot on the same hash.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr};

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit_test_support::peers::{Dovecot, Run, dovecot, program};

use super::load::{CLIENTS, ROUNDS, Tally, connect};
use super::servers::{self, ServerProcess};
use crate::account::{PASSWORD, WRONG_PASSWORD};
use crate::parties::StepResult;
use crate::report::{self, number};

/// The tests' Dovecot has other passwords for its own users.
const USER: &str = "carol";

/// Dovecot at its fastest: it reuses its processes, and hashes on every core. Its own cache keeps
/// the stored hash, so each login still computes it.
const DOVECOT_SETTINGS: &str = "
    auth_verbose = no
    auth_cache_size = 1M
    auth_cache_verify_password_with_worker = yes
    service imap-login {
      service_count = 0
    }
    service imap {
      service_count = 0
    }
";

pub(crate) fn run() -> Result<()> {
    let mut doveadm = program("doveadm", "dovecot-imapd");
    doveadm.args(["-O", "pw", "-s", "SHA512-CRYPT", "-p", PASSWORD]);
    let users = format!("{USER}:{}", doveadm.run().expect_success().stdout);
    let users_file = tempfile::NamedTempFile::new()?;
    fs::write(&users_file, &users)?;
    let passdb = format!(
        "passdb {{\ndriver = passwd-file\nargs = {}\n}}",
        users_file.path().display()
    );

    let saslkit = servers::saslkit_program()?;
    let cached = ServerProcess::saslkit(&saslkit, "imap", &users, &["--cache", "3600"])?;
    let uncached = ServerProcess::saslkit(&saslkit, "imap", &users, &[])?;
    let dovecot = Dovecot::start_with(&dovecot::Options {
        config: [DOVECOT_SETTINGS, &passdb].concat(),
        ..Default::default()
    });
    let servers = [
        ("saslkit, with the cache", cached.address),
        ("saslkit, without", uncached.address),
        ("Dovecot", (Ipv4Addr::LOCALHOST, dovecot.port).into()),
    ];

    let mut tallies: [Tally; 3] = Default::default();
    for _ in 0..ROUNDS {
        for (&(name, address), tally) in servers.iter().zip(&mut tallies) {
            let outcome = tally.run_round(|| expect(StepResult::Accepted, address, PASSWORD));
            outcome.context(name)?;
        }
    }
    // Last, so that the caches are warm.
    for (name, address) in servers {
        expect(StepResult::Refused, address, WRONG_PASSWORD).context(name)?;
    }
    print(servers.map(|(name, _)| name), &tallies);
    Ok(())
}

fn print(names: [&str; 3], tallies: &[Tally; 3]) {
    let note = format!(
        "{CLIENTS} clients on the same machine each connect, log in as one user, log out and close, \
         in a loop. The hash has 5000 rounds. Rates and ratios are the best / median of {ROUNDS} \
         interleaved rounds. Dovecot reuses its processes, and also sets up a mail session."
    );
    let columns = [
        "Server",
        "Logins a second",
        "p50, µs",
        "p99, µs",
        "Ratio to Dovecot",
    ];
    report::table(
        "Repeated PLAIN logins over IMAP, against SHA512-CRYPT",
        &note,
        &columns,
    );
    let dovecot = tallies[2].best_and_median();
    for (name, tally) in names.into_iter().zip(tallies) {
        let [best, median] = [0, 1].map(|at| number(tally.best_and_median()[at] / dovecot[at]));
        let [rate, p50, p99] = tally.cells();
        report::line(&[name, &rate, &p50, &p99, &format!("{best}× / {median}×")]);
    }
}

/// Connects, logs in, logs out and closes.
fn expect(expected: StepResult, address: SocketAddr, password: &str) -> Result<()> {
    let mut stream = BufReader::new(connect(address)?);
    let mut exchange = |command: &str, tag: &str| {
        stream.get_mut().write_all(command.as_bytes())?;
        for line in (&mut stream).lines() {
            if let Some(status) = line?.strip_prefix(tag) {
                return Ok(status.to_owned());
            }
        }
        bail!("the server hung up")
    };
    exchange("", "* OK")?;
    let message = BASE64_STANDARD.encode(format!("\0{USER}\0{password}"));
    let status = exchange(&format!("a AUTHENTICATE PLAIN {message}\r\n"), "a ")?;
    let wanted = match expected {
        StepResult::Accepted => "OK",
        _ => "NO [AUTHENTICATIONFAILED]",
    };
    ensure!(status.starts_with(wanted), "a login ended as {status:?}");
    exchange("b LOGOUT\r\n", "b ").map(drop)
}
