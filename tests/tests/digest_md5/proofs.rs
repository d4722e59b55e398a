//! Who passes, and what the proofs cover.

use saslkit::ErrorKind::*;
use saslkit::digest_md5::{DigestMd5, Key};
use saslkit::mechanism::{Mechanism, Side};
use saslkit::query::{Authorize, InsecureNonce};
use saslkit::{Builder, Server, ServerStep};
use saslkit_test_support::exchange::Exchange;

use crate::support::*;

#[test]
fn only_the_right_password_of_a_known_user_passes() {
    let exchange = login(ann(), server());
    assert_eq!(exchange.identity(), Some("ann"));
    assert!(exchange.client.properties().is_server_verified());

    for user in ["ann", "ghost", "blank"] {
        let exchange = login(client(user, "pen"), server());
        assert_eq!(exchange.refusal(), BadCredentials);
        assert_eq!(
            (exchange.challenges.len(), exchange.responses.len()),
            (1, 1)
        );
    }
}

#[test]
fn a_proof_from_the_empty_password_never_passes() {
    // Our client refuses an empty password, so the proofs were worked out apart from it.
    let attempt = |server: Builder<Server>, name: &str, proof: &str| {
        let mut session = open(ann(), server.answer::<InsecureNonce>("n")).server;
        let _ = session.start(None).unwrap();
        let response = format!(
            r#"username="{name}",nonce="n",nc=00000001,cnonce="c",digest-uri="ldap/h.test",response={proof}"#
        );
        session
            .step(response.as_bytes())
            .map_err(|e| e.kind())
            .err()
    };
    for (name, proof) in [
        ("ghost", "32d11cb66ecd665745d81c23961db128"),
        ("blank", "76074d74e5a1bf36ac5e6c74fc5ad80c"),
    ] {
        let accepting = server_with_key(Key::derive(name, "", &"".into()));
        assert_eq!(attempt(accepting, name, proof), None);
        assert_eq!(attempt(server(), name, proof), Some(BadCredentials));
        let other_key = server_with_key(Key::derive(name, "", &"pencil".into()));
        assert_eq!(attempt(other_key, name, proof), Some(BadCredentials));
    }
}

#[test]
fn a_response_from_another_connection_is_refused() {
    let recorded = login(ann(), server()).responses.remove(0);
    let replay = open(ann(), server()).run_altered(|at, message| {
        if at == RESPONSE {
            message.clone_from(&recorded);
        }
    });
    assert_eq!(replay.refusal(), BadCredentials);

    let again = edited(
        open(ann(), server()),
        RESPONSE,
        "nc=00000001",
        "nc=00000002",
    );
    assert_eq!(again.refusal(), BadCredentials);
    assert!(again.server.error().unwrap().to_string().contains("count"));
}

#[test]
fn subsequent_authentication_gets_a_fresh_challenge() {
    let first = login(ann(), server());
    let Exchange {
        mut client,
        mut server,
        ..
    } = open(ann(), server());
    let ServerStep::Challenge(challenge) = server.start(Some(&first.responses[0])).unwrap() else {
        panic!("an old response was accepted");
    };
    assert_ne!(*challenge, *first.challenges[0]);
    let step = server.step(&client.step(&challenge).unwrap()).unwrap();
    client.finish(step.data()).unwrap();
}

#[test]
fn every_digit_of_both_proofs_counts() {
    for (number, name) in [(RESPONSE, "response="), (RSPAUTH, "rspauth=")] {
        for digit in 0..32 {
            let exchange = open(ann(), server()).run_altered(|at, message| {
                if at == number {
                    let digit = text(message).find(name).unwrap() + name.len() + digit;
                    message[digit] = if message[digit] == b'0' { b'1' } else { b'0' };
                }
            });
            let expected = if number == RESPONSE {
                BadCredentials
            } else {
                ServerNotVerified
            };
            assert_eq!(exchange.refusal(), expected);
        }
    }
}

#[test]
fn success_without_the_servers_proof_is_a_failure() {
    let Exchange {
        mut client,
        mut server,
        ..
    } = open(ann(), server());
    client
        .step(server.start(None).unwrap().data().unwrap())
        .unwrap();
    assert_eq!(client.finish(None).unwrap_err().kind(), ServerNotVerified);
    assert!(client.take_layer().is_none());
}

#[test]
fn an_authzid_is_signed_and_authorized() {
    let allowing = || server().answer::<Authorize>(true);
    assert!(!text(&login(ann(), server()).responses[0]).contains("authzid"));
    assert_eq!(
        login(ann().authzid("boss"), allowing()).identity(),
        Some("boss")
    );
    assert_eq!(
        login(ann().authzid("boss"), server()).refusal(),
        NotAuthorized
    );
    for to in [r#",authzid="root""#, ""] {
        let exchange = open(ann().authzid("boss"), allowing());
        let exchange = edited(exchange, RESPONSE, r#",authzid="boss""#, to);
        assert_eq!(exchange.refusal(), BadCredentials);
    }
}

#[test]
fn traces_hide_both_proofs() {
    let show = |message: &str| DigestMd5::new().show(Side::Client, message.as_bytes());
    let shown = show(r#"username="ann", Response = "0123",qop=auth"#);
    assert_eq!(shown.unwrap(), r#"username="ann",response=***,qop=auth"#);
    assert_eq!(show("rspauth=0123").unwrap(), "rspauth=***");
    assert_eq!(show(r#"username="ann,response=0123"#), None);
}
