//! A new session, the exchange and its drop, on one side. saslkit plays the other, off the clock.

use anyhow::{Context, Result};

use crate::account::{PASSWORD, WRONG_PASSWORD};
use crate::exchange::{BATCH, Batch, Side};
use crate::parties::{CYRUS, Client, GSASL, Keys, OURS, RSASL, SCRAM, Server};
use crate::parties::{cyrus, gsasl, ours, rsasl};
use crate::row::{Field, Goal, Row};
use crate::sample::Contender;

pub(crate) const ROWS: &[Row] = &[
    Row {
        name: "scram-server",
        title: "SCRAM-SHA-256 server, stored keys",
        field: || {
            let rsasl = server(RSASL, SCRAM, rsasl::Server::new)?;
            Ok(servers(SCRAM, Goal::must(8.0), Goal::NONE)?
                .against(rsasl, Goal::must(1.2).aim(2.0)))
        },
    },
    Row {
        name: "scram-client",
        title: "SCRAM-SHA-256 client, 4096 rounds",
        field: cold_clients,
    },
    Row {
        name: "scram-reuse",
        title: "SCRAM-SHA-256 client, reused keys",
        field: reusing_clients,
    },
    // A goal against the faster C peer holds against both.
    Row {
        name: "cram-md5",
        title: "CRAM-MD5 server",
        field: || {
            let goal = Goal::must(4.0).aim(8.0);
            servers("CRAM-MD5", goal, goal)
        },
    },
    Row {
        name: "digest-md5",
        title: "DIGEST-MD5 server",
        field: || {
            let goal = Goal::must(1.6).aim(2.5);
            servers("DIGEST-MD5", goal, goal)
        },
    },
    Row {
        name: "plain",
        title: "PLAIN server",
        field: || {
            let rsasl = server(RSASL, "PLAIN", rsasl::Server::new)?;
            Ok(servers("PLAIN", Goal::must(5.0), Goal::NONE)?.against(rsasl, Goal::NONE.aim(1.0)))
        },
    },
];

/// Our server beside the two in C.
fn servers(mechanism: &'static str, cyrus_goal: Goal, gsasl_goal: Goal) -> Result<Field> {
    let cyrus = server(CYRUS, mechanism, |name| cyrus::Server::new(name, 0))?;
    Ok(Field::new(server(OURS, mechanism, ours::Server::new)?)
        .against(cyrus, cyrus_goal)
        .against(server(GSASL, mechanism, gsasl::Server::new)?, gsasl_goal))
}

fn cold_clients() -> Result<Field> {
    let keys = Keys::Cold;
    let cyrus = client(CYRUS, keys, |password, _| {
        cyrus::Client::new(SCRAM, password, 0)
    })?;
    let rsasl = client(RSASL, keys, rsasl::Client::new)?;
    Ok(Field::new(client(OURS, keys, our_client)?)
        .against(cyrus, Goal::must(10.0))
        .against(client(GSASL, keys, gsasl::Client::new)?, Goal::NONE)
        .against(rsasl, Goal::must(1.5).aim(1.8)))
}

/// Cyrus SASL can't reuse keys.
fn reusing_clients() -> Result<Field> {
    let keys = Keys::Reused;
    let cold = client("saslkit, cold", Keys::Cold, our_client)?;
    Ok(Field::new(client(OURS, keys, our_client)?)
        .against(cold, Goal::must(100.0))
        .against(client(GSASL, keys, gsasl::Client::new)?, Goal::NONE)
        .against(client(RSASL, keys, rsasl::Client::new)?, Goal::NONE))
}

fn our_client(password: &str, keys: Keys) -> Result<ours::Client> {
    ours::Client::new(SCRAM, password, keys)
}

fn server<S: Server + 'static>(
    name: &'static str,
    mechanism: &'static str,
    new: impl Fn(&'static str) -> Result<S>,
) -> Result<Contender> {
    checked(name, |password| {
        let client = ours::Client::new(mechanism, password, Keys::Reused)?;
        Ok(Batch::new(client, new(mechanism)?, Side::Server, BATCH))
    })
}

fn client<C: Client + 'static>(
    name: &'static str,
    keys: Keys,
    new: impl Fn(&'static str, Keys) -> Result<C>,
) -> Result<Contender> {
    let size = if keys == Keys::Cold { 1 } else { BATCH };
    checked(name, |password| {
        let server = ours::Server::new(SCRAM)?;
        Ok(Batch::new(new(password, keys)?, server, Side::Client, size))
    })
}

/// Times the right password, once the wrong one has been refused.
fn checked<C: Client + 'static, S: Server + 'static>(
    name: &'static str,
    batch: impl Fn(&'static str) -> Result<Batch<C, S>>,
) -> Result<Contender> {
    let refusal = batch(WRONG_PASSWORD)?.refused().check();
    refusal.with_context(|| format!("{name}, with a wrong password"))?;
    let mut batch = batch(PASSWORD)?;
    Ok(Contender::new(name, move || batch.run()))
}
