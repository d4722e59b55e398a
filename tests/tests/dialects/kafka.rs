//! Kafka's SCRAM and OAUTHBEARER.

use saslkit::ErrorKind::{BadCredentials, Config, Malformed};
use saslkit::mechanism::{Mechanism, Side};
use saslkit::oauth::{self, Denial, Token, Verdict, VerifyToken};
use saslkit::scram::{
    Dialect, Hash, KeyCache, LookupKeys, ReuseKeys, Scram, SendExtensions, Sha256, StoredKeys,
    UseDialect,
};
use saslkit::{Builder, Client, Connection, Server};
use saslkit_test_support::exchange::Exchange;

use crate::support::*;

/// SASLprep turns its no-break space into a plain one.
pub const PASSWORD: &str = "a\u{a0}b";

pub fn kafka_client(password: &str) -> Builder<Client> {
    client("ann", password).answer::<UseDialect>(Dialect::Kafka)
}

/// ann's password is [`PASSWORD`], and her delegation token's is `hmac`.
pub fn broker() -> Builder<Server> {
    server("ann", keys("unused"))
        .answer::<UseDialect>(Dialect::Kafka)
        .callback(|query: LookupKeys<Sha256>| {
            let password = match query.extension("tokenauth") {
                Some("true") => "hmac",
                _ => PASSWORD,
            };
            let keys =
                StoredKeys::derive_unprepared(Hash::Sha256, &password.into(), SALT, ITERATIONS)?;
            Ok((query.user().name() == "ann").then_some(keys))
        })
}

pub fn token_client(password: &str) -> Builder<Client> {
    kafka_client(password).answer::<SendExtensions>(pairs(&[("tokenauth", "true")]))
}

#[test]
fn the_look_up_sees_an_extension_with_a_long_key() {
    let exchange = login(token_client("hmac"), broker());
    assert_eq!(first_message(&exchange), "n,,n=ann,r=C,tokenauth=true");
    assert_eq!(exchange.identity(), Some("ann"));
    assert_eq!(
        login(token_client(PASSWORD), broker()).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(kafka_client("hmac"), broker()).refusal(),
        BadCredentials
    );
}

#[test]
fn the_proof_covers_the_extensions() {
    let (client, server) = (
        token_client("hmac").build().unwrap(),
        broker().build().unwrap(),
    );
    let exchange =
        Exchange::open(&client, &server, &Connection::tls()).run_altered(|at, message| {
            if at == 0 {
                message.extend(b",more=yes");
            }
        });
    assert_eq!(exchange.refusal(), BadCredentials);
}

#[test]
fn a_standard_server_takes_only_keys_of_one_letter() {
    let standard = || server("ann", keys("hmac"));
    assert_eq!(login(token_client("hmac"), standard()).refusal(), Malformed);
    let short = client("ann", "hmac").answer::<SendExtensions>(pairs(&[("x", "a=b")]));
    assert_eq!(login(short, standard()).identity(), Some("ann"));
}

#[test]
fn a_scram_extension_cannot_break_out_of_its_place() {
    for (dialect, key, value) in [
        (Dialect::Standard, "tokenauth", "true"),
        (Dialect::Kafka, "", "x"),
        (Dialect::Kafka, "m", "x"),
        (Dialect::Kafka, "n", "boss"),
        (Dialect::Kafka, "a=b", "x"),
        (Dialect::Kafka, "key", ""),
        (Dialect::Kafka, "key", "x,tokenauth=true"),
        (Dialect::Kafka, "key", "x\0"),
    ] {
        let client = client("ann", "hmac").answer::<UseDialect>(dialect);
        let client = client.answer::<SendExtensions>(pairs(&[(key, value)]));
        let error = client
            .build()
            .unwrap()
            .session(&Connection::tls(), [SCRAM])
            .unwrap_err();
        assert_eq!(error.kind(), Config, "{key}={value}");
    }
}

#[test]
fn traces_hide_extensions() {
    let shown = Scram::<Sha256>::new().show(Side::Client, b"n,,n=ann,r=C,tokenauth=true");
    assert_eq!(shown.unwrap(), "n,,n=ann,r=C,***");
}

#[test]
fn a_password_is_hashed_without_saslprep() {
    let cache = KeyCache::new();
    let run = |client: Builder<Client>| login(client.answer::<ReuseKeys>(cache.clone()), broker());
    assert_eq!(run(client("ann", PASSWORD)).refusal(), BadCredentials);
    assert_eq!(run(kafka_client(PASSWORD)).identity(), Some("ann"));
    assert_eq!(run(kafka_client("a b")).refusal(), BadCredentials);
}

#[test]
fn the_client_never_says_that_it_could_bind() {
    let first =
        |client| first_message(&login_on(&bound(), client, broker().mechanisms(SCRAM))).to_owned();
    assert_eq!(first(client("ann", PASSWORD)), "y,,n=ann,r=C");
    assert_eq!(first(kafka_client(PASSWORD)), "n,,n=ann,r=C");
}

fn bearer(token: &str, extensions: &[(&str, &str)]) -> Builder<Client> {
    saslkit::client("kafka", "h.test")
        .answer::<Token>(token)
        .answer::<oauth::SendExtensions>(pairs(extensions))
}

/// It takes the token `good`, and attaches the extensions that it saw.
fn token_broker() -> Builder<Server> {
    saslkit::server("kafka", "h.test").callback(|query: VerifyToken| {
        let seen: Vec<_> = query.extensions().collect();
        query.context().attach(pairs(&seen));
        Ok(
            match (
                *query.token() == "good".into(),
                query.extension("logicalCluster"),
            ) {
                (true, Some("lkc-1")) => Verdict::accept("ann"),
                _ => Verdict::deny(Denial::invalid_token()),
            },
        )
    })
}

#[test]
fn oauthbearer_carries_extra_pairs() {
    let extensions = [("logicalCluster", "lkc-1"), ("pool", "a=b c")];
    let exchange = login(bearer("good", &extensions), token_broker());
    assert_eq!(
        first_message(&exchange),
        "n,,\x01host=h.test\x01logicalCluster=lkc-1\x01pool=a=b c\x01auth=Bearer good\x01\x01"
    );
    assert_eq!(exchange.identity(), Some("ann"));
    assert_eq!(
        exchange.server.properties().extension(),
        Some(&pairs(&extensions))
    );
    assert_eq!(
        login(bearer("bad", &extensions), token_broker()).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(bearer("good", &[]), token_broker()).refusal(),
        BadCredentials
    );
}

#[test]
fn the_pairs_may_follow_the_token_as_kafkas_client_puts_them() {
    let server = token_broker().build().unwrap();
    let mut session = server.session(&Connection::tls(), "OAUTHBEARER").unwrap();
    let message = b"n,,\x01auth=Bearer good\x01logicalCluster=lkc-1\x01\x01";
    let _success = session.start(Some(message)).unwrap();
    assert_eq!(session.properties().identity(), Some("ann"));
}

#[test]
fn an_oauthbearer_extension_cannot_break_out_of_its_place() {
    for (key, value) in [
        ("auth", "Bearer x"),
        ("host", "x"),
        ("", "x"),
        ("a=b", "x"),
        ("key", "x\x01port=1"),
    ] {
        let client = bearer("good", &[(key, value)]).build().unwrap();
        let error = client
            .session(&Connection::tls(), ["OAUTHBEARER"])
            .unwrap_err();
        assert_eq!(error.kind(), Config, "{key}={value}");
    }
}
