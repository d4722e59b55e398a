//! Which mechanisms a store makes a server offer.

use saslkit::prelude::*;
use saslkit::store::Scheme::{self, *};
use saslkit::store::{Chain, MemoryStore, Secrets};
use saslkit::{Connection, ErrorKind};

use crate::chain::Verifier;
use crate::hashes::SSHA;
use crate::support::*;

/// The offer beside PLAIN and LOGIN.
fn offer(store: impl Store) -> String {
    let server = server(store);
    let mut offer = server.mechanisms(&Connection::tls());
    offer.retain(|name| !PLAINTEXT.contains(name));
    offer.join(" ").replace("SCRAM-SHA-", "")
}

#[test]
fn the_offer_follows_what_users_have() {
    let cases: [(&[Scheme], &[Scheme], &str); 9] = [
        (&[ScramSha256], &[ScramSha256], "256"),
        (&[ScramSha256], &[], "256"),
        (&[Plain], &[Plain], "512 256 1 DIGEST-MD5 CRAM-MD5"),
        (Scheme::SCRAM, &[ScramSha256], "256 1"),
        (&[Plain], &[ScramSha256], "256 1 DIGEST-MD5 CRAM-MD5"),
        (&[ScramSha256], &[ScramSha1], "256 1"),
        (Scheme::SCRAM, &[CramMd5], "512 256 1 CRAM-MD5"),
        (&[Plain], &[CramMd5], "DIGEST-MD5 CRAM-MD5"),
        (&[], &[], ""),
    ];
    for (ann, bob, expected) in cases {
        let users = memory([
            ("ann", keys(ann, "ann", "pw")),
            ("bob", keys(bob, "bob", "pw")),
        ]);
        assert_eq!(offer(users), expected, "{ann:?} and {bob:?}");
    }
}

#[test]
fn an_empty_database_offers_what_new_users_get() {
    let folder = Folder::new();
    assert_eq!(offer(folder.sqlite()), "512 256 1");
}

#[test]
fn the_offer_can_be_set() {
    let users = memory([("ann", Secrets::password("pw"))]);
    assert_eq!(offer(users.clone().offering(&[ScramSha256])), "256");
    assert_eq!(offer(users.offering(&[ScramSha256, Plain])), "256");
    assert_eq!(offer(MemoryStore::new().offering(&[CramMd5])), "CRAM-MD5");
}

#[test]
fn listing_a_mechanism_that_nobody_can_use_fails_at_once() {
    let users = memory([("ann", keys(&[ScramSha256], "ann", "pw"))]);
    let builder = saslkit::server("imap", "h.test").mechanisms("CRAM-MD5");
    assert_eq!(
        builder.store(users).build().unwrap_err().kind(),
        ErrorKind::Config
    );
}

#[test]
fn a_second_store_replaces_the_first_wholly() {
    let first = memory([("ann", Secrets::password("old"))]);
    let second = memory([("bob", keys(&[ScramSha256], "bob", "new"))]);
    let builder = saslkit::server("imap", "mail.example.org").store(first);
    let server = builder.store(second).build().unwrap();
    assert_eq!(
        server.mechanisms(&Connection::tls()),
        ["SCRAM-SHA-256", "PLAIN", "LOGIN"]
    );
    for mechanism in MECHANISMS {
        assert!(login(&server, mechanism, "ann", "old").is_err());
    }
}

#[test]
fn a_profile_counts_who_has_a_scheme_and_who_cannot_use_it() {
    let users = memory([
        ("clear", Secrets::password("pw")),
        ("keys", keys(&[ScramSha256, DigestMd5], "keys", "pw")),
        ("hash", SSHA.parse().unwrap()),
        ("locked", Secrets::default()),
    ]);
    let profile = Chain::new().with(users.clone()).with(users).profile();
    let schemes = [ScramSha256, DigestMd5, CramMd5, Plain];
    assert_eq!(profile.user_count(), 6);
    assert_eq!(schemes.map(|s| profile.users_with(s)), [2, 2, 0, 2]);
    assert_eq!(schemes.map(|s| profile.users_unable(s)), [2, 2, 4, 0]);
    assert!(profile.offers(CramMd5) && !profile.offers(ScramSha512));
}

#[test]
fn the_common_offer_is_what_every_user_can_use() {
    let cases: [(&[Scheme], &[Scheme], &str); 5] = [
        (&[Plain], &[Plain], "512 256 1 DIGEST-MD5 CRAM-MD5"),
        (&[Plain], &[], "512 256 1 DIGEST-MD5 CRAM-MD5"),
        (&[Plain], &[ScramSha256], "256"),
        (&[ScramSha256], &[ScramSha1], ""),
        (Scheme::WITH_LEGACY, &[ScramSha1, CramMd5], "1 CRAM-MD5"),
    ];
    for (ann, bob, expected) in cases {
        let [ann, bob] = [("ann", ann), ("bob", bob)].map(|(name, s)| (name, keys(s, name, "pw")));
        assert_eq!(offer(memory([ann, bob]).offering_common()), expected);
    }
}

#[test]
fn a_hash_or_a_store_that_only_verifies_leaves_nothing_in_common() {
    let clear = || memory([("ann", Secrets::password("pw"))]);
    let then = |other: Chain| Chain::new().with(clear()).with(other).with(clear());
    let hashed = memory([("bob", SSHA.parse().unwrap())]);
    assert_eq!(offer(then(Chain::new().with(hashed)).offering_common()), "");
    assert_eq!(
        offer(then(Chain::new().with(Verifier)).offering_common()),
        ""
    );
    let narrowed = Chain::new().with(clear().offering(&[CramMd5]));
    assert_eq!(offer(then(narrowed).offering_common()), "CRAM-MD5");
}
