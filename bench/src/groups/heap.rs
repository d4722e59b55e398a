//! The memory of a server's session that waits for the client's SCRAM proof.

use anyhow::{Result, ensure};

use crate::account::PASSWORD;
use crate::parties::{CYRUS, Client, GSASL, Keys, OURS, RSASL, SCRAM, Server, StepResult};
use crate::parties::{cyrus, gsasl, malloc, ours, rsasl};
use crate::report;

const SESSIONS: usize = 10_000;

pub(crate) fn run() -> Result<()> {
    let servers = [
        (OURS, bytes_each(&ours::Server::new(SCRAM)?)?),
        (CYRUS, bytes_each(&cyrus::Server::new(SCRAM, 0)?)?),
        (GSASL, bytes_each(&gsasl::Server::new(SCRAM)?)?),
        (RSASL, bytes_each(&rsasl::Server::new(SCRAM)?)?),
    ];
    report::table(
        "Heap per server session in mid-SCRAM",
        "By malloc's own count, so with its headers and padding, and with the session's handle.",
        &["Server", "Bytes"],
    );
    for (name, bytes) in servers {
        report::line(&[name, &report::number(bytes)]);
    }
    Ok(())
}

fn bytes_each(server: &impl Server) -> Result<f64> {
    let (mut first, mut challenge) = (Vec::new(), Vec::new());
    ours::Client::new(SCRAM, PASSWORD, Keys::Cold)?.start(&mut first)?;
    let mut open = || {
        challenge.clear();
        let (session, turn) = server.start(Some(&first), &mut challenge)?;
        ensure!(turn == StepResult::Challenge, "a login ended as {turn:?}");
        Ok(session)
    };
    // What a library sets up at its first login is not a session's.
    open()?;

    let before = malloc::bytes_in_use();
    let mut sessions = Vec::with_capacity(SESSIONS);
    for _ in 0..SESSIONS {
        sessions.push(open()?);
    }
    Ok((malloc::bytes_in_use() - before) as f64 / sessions.len() as f64)
}
