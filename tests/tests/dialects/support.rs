//! A SCRAM client and a server with fixed nonces.

use saslkit::query::InsecureNonce;
use saslkit::scram::{Hash, LookupKeys, Sha256, StoredKeys};
use saslkit::{Builder, ChannelBinding, Client, Connection, Server};
use saslkit_test_support::exchange::Exchange;

pub const SCRAM: &str = "SCRAM-SHA-256";
pub const SALT: &[u8] = b"salt";
pub const ITERATIONS: u32 = 4096;
/// SASLprep makes `IX` of it.
pub const NINE: &str = "\u{2168}";

pub fn keys(password: &str) -> StoredKeys {
    StoredKeys::derive(Hash::Sha256, &password.into(), SALT, ITERATIONS).unwrap()
}

pub fn client(user: &str, password: &str) -> Builder<Client> {
    let client = saslkit::client("db", "h.test").answer::<InsecureNonce>("C");
    client.user(user).password(password)
}

/// A server with one user.
pub fn server(user: &'static str, keys: StoredKeys) -> Builder<Server> {
    saslkit::server("db", "h.test")
        .answer::<InsecureNonce>("S")
        .callback(move |query: LookupKeys<Sha256>| {
            Ok((query.user().name() == user).then(|| keys.clone()))
        })
}

pub fn login(client: Builder<Client>, server: Builder<Server>) -> Exchange {
    login_on(&Connection::tls(), client, server)
}

pub fn login_on(
    connection: &Connection,
    client: Builder<Client>,
    server: Builder<Server>,
) -> Exchange {
    Exchange::open(
        &client.build().unwrap(),
        &server.build().unwrap(),
        connection,
    )
    .run()
}

/// TLS with a channel binding.
pub fn bound() -> Connection {
    Connection::tls().with_channel_binding(ChannelBinding::new("tls-exporter", "data").unwrap())
}

pub fn first_message(exchange: &Exchange) -> &str {
    str::from_utf8(&exchange.responses[0]).unwrap()
}

pub fn pairs(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    let owned = |&(key, value): &(&str, &str)| (key.to_owned(), value.to_owned());
    pairs.iter().map(owned).collect()
}
