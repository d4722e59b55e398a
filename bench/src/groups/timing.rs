//! Whether the time of a refusal tells that a user exists. A ratio of 1 means that it does not.

use anyhow::{Result, ensure};

use crate::account::{STRANGER, USER, WRONG_PASSWORD};
use crate::exchange::{BATCH, Batch, Side, on_the_clock};
use crate::parties::{Client, Keys, SCRAM, Server, StepResult, ours};
use crate::row::Row;
use crate::sample::{Contender, Lap};

/// The scheme of a clear password.
const CLEAR: &str = "PLAIN";

pub(crate) const ROWS: &[Row] = &[
    Row {
        name: "timing-scram",
        title: "Unknown user: SCRAM-SHA-256",
        contenders: || unknown_and_known(SCRAM, SCRAM, refusals::<BATCH>),
    },
    Row {
        name: "timing-challenge",
        title: "Unknown user: SCRAM's challenge alone",
        contenders: || unknown_and_known(SCRAM, SCRAM, challenges),
    },
    Row {
        name: "timing-plain",
        title: "Unknown user: PLAIN, SCRAM keys",
        contenders: || unknown_and_known("PLAIN", SCRAM, refusals::<1>),
    },
    Row {
        name: "timing-plain-clear",
        title: "Unknown user: PLAIN, clear password",
        contenders: || unknown_and_known("PLAIN", CLEAR, refusals::<BATCH>),
    },
    Row {
        name: "timing-cram",
        title: "Unknown user: CRAM-MD5, stored key",
        contenders: || unknown_and_known("CRAM-MD5", "CRAM-MD5", refusals::<BATCH>),
    },
    Row {
        name: "timing-cram-clear",
        title: "Unknown user: CRAM-MD5, clear password",
        contenders: || unknown_and_known("CRAM-MD5", CLEAR, refusals::<BATCH>),
    },
    Row {
        name: "timing-digest",
        title: "Unknown user: DIGEST-MD5, stored key",
        contenders: || unknown_and_known("DIGEST-MD5", "DIGEST-MD5", refusals::<BATCH>),
    },
    Row {
        name: "timing-digest-clear",
        title: "Unknown user: DIGEST-MD5, clear password",
        contenders: || unknown_and_known("DIGEST-MD5", CLEAR, refusals::<BATCH>),
    },
];

type NewContender = fn(&'static str, ours::Client, ours::Server) -> Result<Contender>;

/// Two clients with a wrong password, against a store of secrets of the scheme `stored`.
fn unknown_and_known(
    mechanism: &'static str,
    stored: &str,
    new: NewContender,
) -> Result<Vec<Contender>> {
    let server = ours::Server::on(
        ours::connection(),
        ours::Server::builder(stored)?,
        mechanism,
    )?;
    let contender = |name, user| {
        let client = ours::Client::builder(WRONG_PASSWORD, Keys::Reused).user(user);
        let client = ours::Client::on(ours::connection(), client, mechanism)?;
        new(name, client, server.clone())
    };
    Ok(vec![
        contender("unknown user", STRANGER)?,
        contender("wrong password", USER)?,
    ])
}

fn refusals<const SIZE: usize>(
    name: &'static str,
    client: ours::Client,
    server: ours::Server,
) -> Result<Contender> {
    let mut batch = Batch::new(client, server, Side::Server, SIZE).refused();
    Ok(Contender::new(name, move || batch.run()))
}

/// A client can time each reply by itself.
fn challenges(name: &'static str, client: ours::Client, server: ours::Server) -> Result<Contender> {
    let (mut first, mut reply) = (Vec::new(), Vec::new());
    client.start(&mut first)?;
    Ok(Contender::new(name, move || {
        let time = on_the_clock(&mut || {
            for _ in 0..BATCH {
                reply.clear();
                let (_, turn) = server.start(Some(&first), &mut reply)?;
                ensure!(turn == StepResult::Challenge, "a login ended as {turn:?}");
            }
            Ok(())
        })?;
        Ok(Lap { time, count: BATCH })
    }))
}
