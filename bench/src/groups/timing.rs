//! Whether the time of a refusal tells that a user exists, on a store of SCRAM-SHA-256 keys.

use anyhow::{Result, ensure};

use crate::account::{STRANGER, USER, WRONG_PASSWORD};
use crate::exchange::{BATCH, Batch, Side, on_the_clock};
use crate::parties::{Client, Keys, SCRAM, Server, Turn, ours};
use crate::row::{Field, Goal, Row};
use crate::sample::{Contender, Lap};

pub(crate) const ROWS: &[Row] = &[
    Row {
        name: "timing-plain",
        title: "PLAIN, unknown user",
        field: || {
            field("PLAIN", |name, client, server| {
                Ok(refusal(name, client, server, 1))
            })
        },
    },
    Row {
        name: "timing-scram",
        title: "SCRAM-SHA-256, unknown user",
        field: || {
            field(SCRAM, |name, client, server| {
                Ok(refusal(name, client, server, BATCH))
            })
        },
    },
    Row {
        name: "timing-challenge",
        title: "The same, first challenge alone",
        field: || field(SCRAM, challenge),
    },
];

type Enter = fn(&'static str, ours::Client, ours::Server) -> Result<Contender>;

fn field(mechanism: &'static str, enter: Enter) -> Result<Field> {
    let server = ours::Server::on(ours::connection(), ours::Server::builder(SCRAM)?, mechanism)?;
    let contender = |name, user| {
        let client = ours::Client::builder(WRONG_PASSWORD, Keys::Reused).user(user);
        let client = ours::Client::on(ours::connection(), client, mechanism)?;
        enter(name, client, server.clone())
    };
    let known = contender("wrong password", USER)?;
    Ok(Field::new(contender("unknown user", STRANGER)?).against(known, Goal::NONE))
}

fn refusal(
    name: &'static str,
    client: ours::Client,
    server: ours::Server,
    size: usize,
) -> Contender {
    let mut batch = Batch::new(client, server, Side::Server, size).refused();
    Contender::new(name, move || batch.run())
}

/// A client can time each reply by itself.
fn challenge(name: &'static str, client: ours::Client, server: ours::Server) -> Result<Contender> {
    let (mut first, mut reply) = (Vec::new(), Vec::new());
    client.start(&mut first)?;
    Ok(Contender::new(name, move || {
        let time = on_the_clock(&mut || {
            for _ in 0..BATCH {
                reply.clear();
                let (_, turn) = server.start(Some(&first), &mut reply)?;
                ensure!(turn == Turn::Challenge, "a login ended as {turn:?}");
            }
            Ok(())
        })?;
        Ok(Lap { time, count: BATCH })
    }))
}
