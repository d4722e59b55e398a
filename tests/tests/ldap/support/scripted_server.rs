//! Responses for our client.

use saslkit::ldap::{self, Greeted};
use saslkit::{ClientOptions, Connection};

use super::ber::*;

/// A server that shows its root DSE, and then sends these.
pub fn script(responses: &[Vec<u8>]) -> Script {
    let names = ["plain", "CRAM-MD5", "SCRAM-SHA-256", "\x1b[2J"];
    Script::new(&[
        message(1, entry("", "supportedSASLMechanisms", &names)),
        message(1, result(0x65, 0, "", vec![])),
        responses.concat(),
    ])
}

pub fn connect(script: &mut Script) -> Greeted<&mut Script> {
    ldap::connect(script, &ClientOptions::new().connection(Connection::tls())).unwrap()
}

pub fn bound(id: u8, code: u16, credentials: &str) -> Vec<u8> {
    message(id, result(0x61, code, "", value(0x87, credentials)))
}
