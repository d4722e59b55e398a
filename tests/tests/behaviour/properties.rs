//! Seeded property tests.

use fastrand::Rng;
use saslkit::mechanism::Feature;
use saslkit::oauth::{Token, Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::query::{Authorize, InsecureNonce};
use saslkit::scram::{IterationBounds, KeyCache, ReuseKeys};
use saslkit::store::MemoryStore;
use saslkit::{Connection, User};
use saslkit_test_support::exchange::Exchange;

use crate::parties::{HOST, ann, bound, server, stored_keys};

/// Text full of what some mechanism gives a meaning: separators, quotes, escapes, Latin-1, and
/// characters that SASLprep maps or rejects.
fn text(random: &mut Rng) -> String {
    const PIECES: [&str; 24] = [
        "a",
        "Z",
        "7",
        " ",
        ",",
        "=",
        "=2C",
        "\"",
        "\\",
        ":",
        "/",
        "'",
        "%",
        "*",
        "<",
        "{",
        "é",
        "ÿ",
        "ß",
        "ж",
        "語",
        "\u{a0}",
        "\u{2168}",
        "\u{1f600}",
    ];
    let len = if random.u8(..8) == 0 { 60 } else { 6 };
    (0..random.usize(1..=len))
        .map(|_| PIECES[random.usize(..PIECES.len())])
        .collect()
}

fn name(random: &mut Rng) -> String {
    let realm = if random.u8(..4) == 0 {
        "@example.net"
    } else {
        ""
    };
    // Outer spaces are no part of a name.
    format!("a{}a{realm}", text(random))
}

#[test]
fn any_user_password_and_authzid_round_trip_in_every_mechanism() {
    let mut random = Rng::with_seed(5802);
    for _ in 0..150 {
        let (user, password, authzid) = (name(&mut random), text(&mut random), name(&mut random));
        let [canonical, other] =
            [&user, &authzid].map(|name| User::new(name, None).unwrap().to_string());
        // A stored DIGEST-MD5 key fits one spelling of a name, so that mechanism gets the password.
        let stores = [
            MemoryStore::new()
                .with_secrets(&user, stored_keys(&user, &password, 2))
                .unwrap(),
            MemoryStore::new().with_password(&user, &*password).unwrap(),
        ];
        let [keyed, clear] = stores.map(|store| {
            let owner = canonical.clone();
            saslkit::server("imap", HOST)
                .store(store)
                .answer::<Authorize>(true)
                .callback(move |query: VerifyToken| {
                    Ok(match *query.token() == "right".into() {
                        true => Verdict::accept(&owner),
                        false => Verdict::deny(saslkit::oauth::Denial::invalid_token()),
                    })
                })
                .build()
                .unwrap()
        });

        for name in keyed.mechanisms(&bound()) {
            let server = if name == "DIGEST-MD5" { &clear } else { &keyed };
            let carries = saslkit::registry().get(name).unwrap().has(Feature::Authzid);
            let login = |password: &str, token: &str| {
                let client = saslkit::client("imap", HOST)
                    .mechanisms(name)
                    .user(&user)
                    .password(password)
                    .authzid(if carries { &authzid } else { "" })
                    .answer::<Token>(token)
                    .answer::<IterationBounds>(1..=2);
                Exchange::open(&client.build().unwrap(), server, &bound()).run()
            };
            println!("{name}: {user:?} {password:?} {authzid:?}");
            let exchange = login(&password, "right");
            assert_eq!(
                exchange.identity(),
                Some(if carries { &*other } else { &canonical })
            );
            assert_eq!(exchange.server.properties().authcid(), Some(&*canonical));
            login(&format!("{password}x"), "wrong").refusal();
        }
    }
}

/// Changes each byte of each message in several ways, and hands `on_success` every changed message
/// after which the side that received it still succeeded.
fn alter_every_byte(
    mechanism: &str,
    connection: &Connection,
    on_success: impl Fn(&[u8], &[u8], usize),
) {
    let client = ann()
        .mechanisms(mechanism)
        .authzid("boss")
        .answer::<InsecureNonce>("client")
        .answer::<ReuseKeys>(KeyCache::new())
        .answer::<IterationBounds>(1..=9);
    let users =
        MemoryStore::new().with_secrets("ann", stored_keys("ann", crate::parties::PASSWORD, 2));
    let server = server()
        .store(users.unwrap())
        .answer::<InsecureNonce>("server");
    let (client, server) = (
        client.build().unwrap(),
        server.answer::<Authorize>(true).build().unwrap(),
    );
    // The server succeeds as it sends its proof, and so can't lean on the client's check of it.
    let connection = connection.clone().with_success_data();
    let open = || Exchange::open(&client, &server, &connection);

    let mut messages = Vec::new();
    let honest = open().run_altered(|_, message| messages.push(message.clone()));
    assert_eq!(honest.identity(), Some("boss"));

    let mut random = Rng::with_seed(2831);
    for (index, original) in messages.iter().enumerate() {
        for at in 0..original.len() {
            let [mut flipped, mut shorter, mut longer] = [(); 3].map(|()| original.clone());
            flipped[at] ^= 1 << random.u8(..8);
            shorter.remove(at);
            longer.insert(at, random.alphanumeric() as u8);
            for altered in [flipped, shorter, longer] {
                let exchange = open().run_altered(|current, message| {
                    if current == index {
                        message.clone_from(&altered);
                    }
                });
                // Only the client can judge the server's proof, which comes after the verdict.
                let accepted = match index + 1 == messages.len() {
                    true => exchange.client.is_success(),
                    false => exchange.server.is_success(),
                };
                if accepted {
                    assert_eq!(exchange.server.properties().identity(), Some("boss"));
                    on_success(original, &altered, at);
                }
            }
        }
    }
}

#[test]
fn no_change_to_a_scram_exchange_ends_in_success() {
    for mechanism in ["SCRAM-SHA-1", "SCRAM-SHA-256-PLUS", "SCRAM-SHA-512"] {
        alter_every_byte(mechanism, &bound(), |_, altered, _| {
            panic!("{mechanism} took {}", altered.escape_ascii());
        });
    }
}

#[test]
fn no_change_to_a_signed_part_of_digest_md5_ends_in_success() {
    const SIGNED: [&str; 8] = [
        "username",
        "nonce",
        "cnonce",
        "nc",
        "digest-uri",
        "authzid",
        "response",
        "rspauth",
    ];
    let value = |message: &[u8], key: &str| {
        let text = String::from_utf8_lossy(message).to_lowercase();
        let value = text
            .split(',')
            .find_map(|field| field.strip_prefix(key)?.strip_prefix('='));
        value.map(|value| value.trim_matches('"').to_owned())
    };
    alter_every_byte(
        "DIGEST-MD5",
        &Connection::cleartext(),
        |original, altered, at| {
            for key in SIGNED {
                assert_eq!(
                    value(altered, key),
                    value(original, key),
                    "byte {at}: {}",
                    altered.escape_ascii()
                );
            }
        },
    );
}
