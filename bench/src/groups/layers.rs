//! One message through a security layer: protected by the client and opened by the server.

use anyhow::{Result, ensure};
use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::{Connection, Policy};
use saslkit_test_support::peers::kdc::REALM;

use crate::account::{HOST, PASSWORD, SERVICE};
use crate::exchange::{BATCH, log_in, on_the_clock};
use crate::parties::{CYRUS, Keys, Layer, OURS, cyrus, ours};
use crate::row::Row;
use crate::sample::{Contender, Lap};

const MESSAGE_LEN: usize = 16 * 1024;

pub(crate) const DIGEST_MD5: &[Row] = &[
    Row {
        name: "auth-int",
        title: "auth-int layer, 16 KiB",
        contenders: || contenders("DIGEST-MD5", 1),
    },
    Row {
        name: "rc4",
        title: "rc4 layer, 16 KiB",
        contenders: || contenders("DIGEST-MD5", 128),
    },
];

/// These need a realm in the process's environment.
pub(crate) const KERBEROS: &[Row] = &[Row {
    name: "gssapi",
    title: "GSSAPI sealed layer, 16 KiB",
    contenders: || contenders("GSSAPI", 256),
}];

fn contenders(mechanism: &'static str, ssf: u32) -> Result<Vec<Contender>> {
    let ours = contender(OURS, || our_layer(mechanism, ssf))?;
    let cyrus = contender(CYRUS, || {
        let client = cyrus::Client::new(mechanism, PASSWORD, ssf)?;
        let (from, to) = log_in(&client, &cyrus::Server::new(mechanism, ssf)?)?;
        cyrus::Layer::new(from, to, ssf)
    })?;
    Ok(vec![ours, cyrus])
}

fn our_layer(mechanism: &'static str, ssf: u32) -> Result<ours::Layer> {
    let (client, server) = if mechanism == "GSSAPI" {
        let (ticket, keytab) = (Credentials::default_cache(), Keytab::open_default()?);
        let (client, server) = (
            saslkit::client(SERVICE, HOST),
            saslkit::server(SERVICE, HOST),
        );
        let server = server.realm(REALM).answer::<UseKeytab>(keytab);
        (client.answer::<UseCredentials>(ticket), server)
    } else {
        let client = ours::Client::builder(PASSWORD, Keys::Cold);
        (client, ours::Server::builder(mechanism)?)
    };
    let policy = || Policy::new().min_ssf(ssf).max_ssf(ssf);
    let connection = || Connection::cleartext().with_layer_support();
    let client = ours::Client::on(connection(), client.policy(policy()), mechanism)?;
    let server = ours::Server::on(connection(), server.policy(policy()), mechanism)?;
    let (mut from, mut to) = log_in(&client, &server)?;
    ours::Layer::new(&mut *from, &mut *to, ssf)
}

/// Times a layer, once another of its kind has refused a changed frame.
fn contender<L: Layer + 'static>(
    name: &'static str,
    new: impl Fn() -> Result<L>,
) -> Result<Contender> {
    let message: Vec<u8> = (0..MESSAGE_LEN).map(|_| fastrand::u8(..)).collect();
    let is_refused = new()?.carry(&message, Some(flip_a_bit)).is_err();
    ensure!(is_refused, "{name} took a changed frame");

    let mut layer = new()?;
    Ok(Contender::new(name, move || {
        let time = on_the_clock(&mut || {
            for _ in 0..BATCH {
                ensure!(
                    layer.carry(&message, None)?.len() == MESSAGE_LEN,
                    "bytes were lost"
                );
            }
            Ok(())
        })?;
        ensure!(
            layer.carry(&message, None)? == message,
            "bytes were changed"
        );
        Ok(Lap { time, count: BATCH })
    }))
}

fn flip_a_bit(frame: &[u8]) -> Vec<u8> {
    let mut changed = frame.to_vec();
    changed[frame.len() / 2] ^= 1;
    changed
}
