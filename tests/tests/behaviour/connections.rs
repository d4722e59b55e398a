//! What can differ from one connection to the next, on one server.

use std::sync::{Arc, Mutex};

use saslkit::oauth::{Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::query::{Authorize, Canonicalize};
use saslkit::store::MemoryStore;
use saslkit::{Connection, ErrorKind, Message, Outcome, PlaintextPolicy, Policy, Server};
use saslkit_test_support::exchange::Exchange;

use crate::parties::{HOST, PASSWORD, ann, bound, server, stored_keys};

const TLS: Connection = Connection::tls();

fn tenants() -> Server {
    let mut users = MemoryStore::new();
    for (name, password) in [
        ("ann", "own"),
        ("ann@a.test", "for a"),
        ("ann@b.test", "for b"),
    ] {
        users = users
            .with_secrets(name, stored_keys(name, password, 4096))
            .unwrap();
    }
    saslkit::server("imap", HOST)
        .realm("own.test")
        .store(users)
        .build()
        .unwrap()
}

#[test]
fn a_connections_realm_enters_the_name() {
    let server = tenants();
    let login = |realm, password| server.verify_password(&TLS.with_realm(realm), "ann", password);
    assert_eq!(
        login("a.test", "for a").unwrap().account(),
        Some("ann@a.test")
    );
    assert_eq!(login("own.test", "own").unwrap().account(), Some("ann"));
    for (realm, password) in [("a.test", "for b"), ("a.test", "own"), ("c.test", "own")] {
        assert_eq!(
            login(realm, password).unwrap_err().kind(),
            ErrorKind::BadCredentials
        );
    }
    assert_eq!(login("a@b", "own").unwrap_err().kind(), ErrorKind::Config);
}

#[test]
fn an_unknown_user_gets_another_salt_from_each_tenant() {
    let server = tenants();
    let salt = |realm| {
        let mut session = server
            .session(&TLS.with_realm(realm), "SCRAM-SHA-256")
            .unwrap();
        let step = session.start(Some(b"n,,n=eve,r=nonce")).unwrap();
        str::from_utf8(step.data().unwrap())
            .unwrap()
            .split(',')
            .nth(1)
            .unwrap()
            .to_owned()
    };
    assert_eq!(salt("a.test"), salt("a.test"));
    assert_ne!(salt("a.test"), salt("b.test"));
}

#[test]
fn handing_a_name_back_does_not_move_it_to_the_tenant() {
    let server = server()
        .realm("own.test")
        .answer::<VerifyToken>(Verdict::accept("ann@own.test"))
        .callback(|query: Canonicalize| Ok(query.user().name().to_owned()));
    let connection = TLS.with_realm("a.test");
    let mut session = server
        .build()
        .unwrap()
        .session(&connection, "OAUTHBEARER")
        .unwrap();
    let _success = session
        .start(Some(b"n,,\x01auth=Bearer t\x01\x01"))
        .unwrap();
    assert_eq!(
        session.properties().user().unwrap().qualified_name(),
        "ann@own.test"
    );
}

#[test]
fn a_connections_list_sets_the_offer_and_its_order() {
    let server = server()
        .mechanism_list(["SCRAM-SHA-256", "LOGIN"])
        .build()
        .unwrap();
    assert_eq!(server.mechanisms(&TLS), ["SCRAM-SHA-256", "LOGIN"]);
    let own = TLS.with_mechanisms(vec!["login, x-unknown".to_owned(), "CRAM-MD5".to_owned()]);
    assert_eq!(server.mechanisms(&own), ["LOGIN", "CRAM-MD5"]);
    assert!(server.mechanisms(&TLS.with_mechanisms([""; 0])).is_empty());
}

#[test]
fn a_connections_policy_replaces_the_servers() {
    let server = server().build().unwrap();
    let login = |connection| {
        server
            .verify_password(&connection, "ann", PASSWORD)
            .map(drop)
            .map_err(|e| e.kind())
    };
    let open = Policy::new().plaintext(PlaintextPolicy::Always);
    assert_eq!(
        login(Connection::cleartext()),
        Err(ErrorKind::EncryptionRequired)
    );
    assert_eq!(login(Connection::cleartext().with_policy(open)), Ok(()));
    assert_eq!(
        login(TLS.with_policy(Policy::new().min_ssf(256))),
        Err(ErrorKind::TooWeak)
    );
}

#[test]
fn hiding_plus_is_no_downgrade_but_stripping_it_is() {
    let server = server().build().unwrap();
    let client = ann()
        .mechanisms("SCRAM-SHA-256-PLUS SCRAM-SHA-256")
        .build()
        .unwrap();
    let login = |connection| {
        let client = client.session(&bound(), ["SCRAM-SHA-256"]).unwrap();
        Exchange::between(
            client,
            server.session(&connection, "SCRAM-SHA-256").unwrap(),
        )
        .run()
    };
    for list in ["SCRAM-SHA-256", "SCRAM-SHA-1-PLUS SCRAM-SHA-256"] {
        assert_eq!(
            login(bound().with_mechanisms([list])).identity(),
            Some("ann")
        );
    }
    for offering in [
        bound(),
        bound().with_mechanisms(["SCRAM-SHA-256-PLUS SCRAM-SHA-256"]),
    ] {
        assert_eq!(login(offering).refusal(), ErrorKind::ChannelBinding);
    }
}

#[test]
fn an_authzid_cannot_lead_away_from_the_user_whom_the_protocol_named() {
    let server = server().answer::<Authorize>(true).build().unwrap();
    let login = |authzid| {
        let mut session = server.session(&TLS.with_user("ann"), "PLAIN").unwrap();
        let message = format!("{authzid}\0ignored\0{PASSWORD}");
        session
            .start(Some(message.as_bytes()))
            .map(|_| session.properties().clone())
    };
    assert_eq!(login("").unwrap().account(), Some("ann"));
    assert_eq!(login("ann").unwrap().account(), Some("ann"));
    assert_eq!(login("boss").unwrap_err().kind(), ErrorKind::NotAuthorized);
}

#[test]
fn a_login_refused_before_its_session_is_reported() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&seen);
    let server = server().observer(move |report| {
        assert_eq!(report.outcome(), Outcome::Failure);
        sink.lock().unwrap().push(report.mechanism().to_owned());
    });
    let (server, clear) = (server.build().unwrap(), Connection::cleartext());
    server.session(&clear, "plain").unwrap_err();
    server.session(&clear, "a\nb").unwrap_err();
    server.verify_password(&clear, "ann", PASSWORD).unwrap_err();
    assert_eq!(*seen.lock().unwrap(), ["PLAIN", "INVALID", "SIMPLE"]);
}

#[test]
fn a_client_is_done_only_once_it_has_checked_the_servers_proof() {
    let client = ann().mechanisms("SCRAM-SHA-256").build().unwrap();
    let Exchange {
        mut client,
        mut server,
        ..
    } = Exchange::open(&client, &server().build().unwrap(), &TLS);
    let mut step = server.start(client.start().unwrap().as_deref()).unwrap();
    let mut done = vec![client.is_done()];
    while let Some(challenge) = step.data() {
        step = server.step(&client.step(challenge).unwrap()).unwrap();
        done.push(client.is_done());
    }
    assert_eq!(done, [false, false, true]);
    assert!(!client.is_success());
}

#[test]
fn a_password_for_a_simple_login_is_given_out_only_where_plain_could_be_sent() {
    let client = ann().mechanisms("SCRAM-SHA-256").build().unwrap();
    assert_eq!(
        client.simple_credentials(&TLS).unwrap(),
        ("ann".into(), PASSWORD.into())
    );
    assert!(client.simple_credentials(&Connection::cleartext()).is_err());
    assert!(
        ann()
            .authzid("boss")
            .build()
            .unwrap()
            .simple_credentials(&TLS)
            .is_err()
    );
    assert!(
        ann()
            .password("")
            .build()
            .unwrap()
            .simple_credentials(&TLS)
            .is_err()
    );
}

#[test]
fn a_message_becomes_a_vector() {
    assert_eq!(Vec::from(Message::from("n,,")), b"n,,");
}
