//! A new session, the exchange and its drop, on one side. saslkit plays the other, off the clock.

use anyhow::{Context, Result};

use crate::account::{PASSWORD, WRONG_PASSWORD};
use crate::exchange::{BATCH, Batch, Side};
use crate::parties::{CYRUS, Client, GSASL, Keys, OURS, RSASL, SCRAM, Server};
use crate::parties::{cyrus, gsasl, ours, rsasl};
use crate::row::Row;
use crate::sample::Contender;

pub(crate) const ROWS: &[Row] = &[
    Row {
        name: "scram-server",
        title: "SCRAM-SHA-256 server, stored keys",
        contenders: || all_servers(SCRAM),
    },
    Row {
        name: "scram-client",
        title: "SCRAM-SHA-256 client, 4096 rounds",
        contenders: cold_clients,
    },
    Row {
        name: "scram-reuse",
        title: "SCRAM-SHA-256 client, reused keys",
        contenders: reusing_clients,
    },
    Row {
        name: "cram-md5",
        title: "CRAM-MD5 server",
        contenders: || servers("CRAM-MD5"),
    },
    Row {
        name: "digest-md5",
        title: "DIGEST-MD5 server",
        contenders: || servers("DIGEST-MD5"),
    },
    Row {
        name: "plain",
        title: "PLAIN server",
        contenders: || all_servers("PLAIN"),
    },
];

/// Our server and the two in C.
fn servers(mechanism: &'static str) -> Result<Vec<Contender>> {
    Ok(vec![
        server(OURS, mechanism, ours::Server::new)?,
        server(CYRUS, mechanism, |name| cyrus::Server::new(name, 0))?,
        server(GSASL, mechanism, gsasl::Server::new)?,
    ])
}

/// The same and rsasl's, for a mechanism that it has.
fn all_servers(mechanism: &'static str) -> Result<Vec<Contender>> {
    let mut servers = servers(mechanism)?;
    servers.push(server(RSASL, mechanism, rsasl::Server::new)?);
    Ok(servers)
}

fn cold_clients() -> Result<Vec<Contender>> {
    let cyrus = |password, _| cyrus::Client::new(SCRAM, password, 0);
    Ok(vec![
        client(OURS, Keys::Cold, our_client)?,
        client(CYRUS, Keys::Cold, cyrus)?,
        client(GSASL, Keys::Cold, gsasl::Client::new)?,
        client(RSASL, Keys::Cold, rsasl::Client::new)?,
    ])
}

/// Cyrus SASL can't reuse keys.
fn reusing_clients() -> Result<Vec<Contender>> {
    Ok(vec![
        client(OURS, Keys::Reused, our_client)?,
        client(GSASL, Keys::Reused, gsasl::Client::new)?,
        client(RSASL, Keys::Reused, rsasl::Client::new)?,
    ])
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
