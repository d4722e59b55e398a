//! The parties that the fuzz targets talk to. Run the targets with `scripts/fuzz`.

// By path, as the rest of the tests' crate would take minutes to build with instrumentation.
#[path = "../../test-support/src/exchange.rs"]
pub mod exchange;

use std::path::PathBuf;
use std::sync::LazyLock;

use saslkit::digest_md5::DigestMd5;
use saslkit::oauth::{Denial, Token, Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::query::InsecureNonce;
use saslkit::scram::{Hash, IterationBounds, StoredKeys};
use saslkit::store::{MemoryStore, Scheme, StoredSecret};
use saslkit::{Builder, ChannelBinding, Client, Connection, Secret, Server, User};

/// `ann`'s password and token. The server holds only hashes of it, so comparisons leak nothing
/// that would lead the fuzzer to it.
pub const RIGHT: &str = "Qx7-vT2!mK9_zR4w";
pub const WRONG: &str = "guess";

pub const MECHANISMS: [&str; 14] = [
    "SCRAM-SHA-256",
    "SCRAM-SHA-256-PLUS",
    "SCRAM-SHA-1",
    "SCRAM-SHA-1-PLUS",
    "SCRAM-SHA-512",
    "SCRAM-SHA-512-PLUS",
    "DIGEST-MD5",
    "CRAM-MD5",
    "PLAIN",
    "LOGIN",
    "OAUTHBEARER",
    "XOAUTH2",
    "ANONYMOUS",
    "EXTERNAL",
];

/// Nonces are fixed, so that a finding can be replayed.
pub static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let (ann, password) = (User::new("ann", None).unwrap(), Secret::from(RIGHT));
    let keys = |hash| StoredKeys::derive(hash, &password, b"salt", 1).unwrap();
    let scram =
        [Hash::Sha1, Hash::Sha256, Hash::Sha512].map(|hash| StoredSecret::Scram(keys(hash)));
    let legacy = [Scheme::CramMd5, Scheme::DigestMd5]
        .map(|scheme| StoredSecret::derive(scheme, &ann, &password).unwrap());
    let secrets: saslkit::store::Secrets = scram.into_iter().chain(legacy).collect();
    let users = MemoryStore::new().with_secrets("ann", secrets).unwrap();
    let token = keys(Hash::Sha256);
    saslkit::server("imap", "h")
        .store(users.with_decoy_key("key"))
        .mechanism(DigestMd5::new().with_weak_ciphers())
        .mechanisms(&MECHANISMS.join(" "))
        .answer::<InsecureNonce>("S")
        .callback(move |query: VerifyToken| {
            Ok(match token.verify(query.token()) {
                true => Verdict::accept("ann"),
                false => Verdict::deny(Denial::invalid_token()),
            })
        })
        .build()
        .unwrap()
});

pub fn client(secret: &str) -> Builder<Client> {
    saslkit::client("imap", "h")
        .mechanism(DigestMd5::new().with_weak_ciphers())
        .mechanisms(&MECHANISMS.join(" "))
        .user("ann")
        .password(secret)
        .answer::<Token>(secret)
        .answer::<InsecureNonce>("C")
        .answer::<IterationBounds>(1..=8)
}

/// A connection on which every mechanism is usable. EXTERNAL logs in as `CN=guest`.
pub fn connection() -> Connection {
    Connection::tls()
        .with_channel_binding(ChannelBinding::new("b", "data").unwrap())
        .with_external_identity("CN=guest")
        .with_layer_support()
}

/// Writes this process's one scratch file.
pub fn file_with(data: &[u8]) -> PathBuf {
    static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
    let path = FOLDER.path().join("input");
    std::fs::write(&path, data).unwrap();
    path
}

/// Checks that an error can go into a log as one line.
pub fn assert_printable(error: &saslkit::Error) {
    assert!(
        !error.to_string().contains(char::is_control),
        "{:?}",
        error.to_string()
    );
}
