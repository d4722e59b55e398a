//! A client and a server that can use every mechanism but Kerberos.

use std::sync::LazyLock;

use saslkit::oauth::{Denial, Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::scram::{Hash, StoredKeys};
use saslkit::store::{MemoryStore, Scheme, Secrets, StoredSecret};
use saslkit::{Builder, ChannelBinding, Client, Connection, Secret, Server, User};

pub const HOST: &str = "h.test";
/// It serves as the bearer token too.
pub const PASSWORD: &str = "correct-horse";

pub fn ann() -> Builder<Client> {
    saslkit::client("imap", HOST).user("ann").password(PASSWORD)
}

/// Stored keys for every mechanism, and no clear password.
pub fn stored_keys(name: &str, password: &str, iterations: u32) -> Secrets {
    let (user, password) = (User::new(name, None).unwrap(), Secret::from(password));
    let scram = [Hash::Sha1, Hash::Sha256, Hash::Sha512].map(|hash| {
        StoredSecret::Scram(StoredKeys::derive(hash, &password, b"some salt", iterations).unwrap())
    });
    let legacy = [Scheme::CramMd5, Scheme::DigestMd5]
        .map(|scheme| StoredSecret::derive(scheme, &user, &password).unwrap());
    scram.into_iter().chain(legacy).collect()
}

pub fn server() -> Builder<Server> {
    static KEYS: LazyLock<Secrets> = LazyLock::new(|| stored_keys("ann", PASSWORD, 4096));
    saslkit::server("imap", HOST)
        .store(
            MemoryStore::new()
                .with_secrets("ann", KEYS.clone())
                .unwrap(),
        )
        .callback(|query: VerifyToken| {
            Ok(if *query.token() == PASSWORD.into() {
                Verdict::accept("ann")
            } else {
                Verdict::deny(Denial::invalid_token())
            })
        })
}

/// TLS with a channel binding.
pub fn bound() -> Connection {
    Connection::tls().with_channel_binding(ChannelBinding::new("tls-exporter", "channel").unwrap())
}
