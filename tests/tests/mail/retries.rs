//! When a client tries again on the same connection, and when it must not.

use std::sync::atomic::{AtomicBool, Ordering};

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::oauth::Token;
use saslkit::query::{InsecureNonce, Password};
use saslkit::{BindingPolicy, Builder, ChannelBinding, Client, Connection, Error, ErrorKind};
use saslkit::{FailedLogin, PlaintextPolicy, Policy, ServerOptions, imap, smtp};
use saslkit_test_support::logs::capture;

use crate::script::Script;
use crate::support::Protocol::{self, Imap, Smtp};
use crate::support::client::{auth, opening, options};
use crate::support::{Driver, PASSWORD, TOKEN, assert_fails, dial};

const OFFER: &str = "SCRAM-SHA-256-PLUS SCRAM-SHA-256 SCRAM-SHA-1 PLAIN";
const BOUND: &str = "SCRAM-SHA-256-PLUS p=tls-exporter,,n=ann,r=abc";
/// With `y` in place of `n`, a server that offers -PLUS would see a downgrade.
const UNBOUND: &str = "SCRAM-SHA-256 n,,n=ann,r=abc";

fn ann(protocol: Protocol) -> Builder<Client> {
    let client = saslkit::client(protocol.service(), "localhost").user("ann");
    client.password(PASSWORD).answer::<InsecureNonce>("abc")
}

/// Each login that the client sends to a server which gives all of them this refusal.
fn tries(protocol: Protocol, offer: &str, client: Builder<Client>, refusal: &str) -> Vec<String> {
    let transcript = match protocol {
        Imap => {
            let replies = [1, 2, 3].map(|tag| format!("S: sasl{tag} {refusal}\n"));
            opening(Imap, &offer.replace(' ', " AUTH=")) + &replies.concat()
        }
        Smtp => opening(Smtp, offer) + &format!("S: {refusal}\n").repeat(3),
    };
    let binding = ChannelBinding::new(ChannelBinding::TLS_EXPORTER, [7; 32]).unwrap();
    let options = options().connection(Connection::tls().with_channel_binding(binding));
    let [mut script, _] = Script::playing("S", &transcript);
    let greeted = match protocol {
        Imap => imap::connect(&mut script, &options),
        Smtp => smtp::connect(&mut script, &options),
    };
    let error = greeted
        .unwrap()
        .login(&client.build().unwrap())
        .unwrap_err();
    assert!(FailedLogin::of(&error).unwrap().is_refusal(), "{error}");

    let read = |line: &str| {
        let mut words = line.rsplit(' ');
        let response = BASE64_STANDARD.decode(words.next()?).ok()?;
        Some(format!("{} {}", words.next()?, response.escape_ascii()))
    };
    script.output().lines().filter_map(read).collect()
}

#[test]
fn a_vague_refusal_of_plus_earns_one_unbound_try_and_a_warning() {
    for (protocol, refusal) in [(Imap, "NO generic failure"), (Smtp, "554 Sorry")] {
        let (sent, log) = capture(|| tries(protocol, OFFER, ann(protocol), refusal));
        assert_eq!(sent, [BOUND, UNBOUND]);
        assert_eq!(log.matches("WARN").count(), 1, "{log}");
    }
    let listed = ann(Imap).mechanisms(OFFER);
    assert_eq!(tries(Imap, OFFER, listed, "NO Sorry"), [BOUND, UNBOUND]);
}

#[test]
fn wrong_credentials_are_not_tried_unbound() {
    for (protocol, refusal) in [
        (Imap, "NO [AUTHENTICATIONFAILED] Wrong"),
        (Imap, "NO [EXPIRED] Old"),
        (Imap, "BAD [AUTHENTICATIONFAILED] Wrong"),
        (Smtp, "535 Wrong"),
        (Smtp, "554 5.7.8 Wrong"),
    ] {
        assert_eq!(tries(protocol, OFFER, ann(protocol), refusal), [BOUND]);
    }
}

#[test]
fn a_client_that_would_not_send_plain_stays_bound() {
    let with = |policy| ann(Imap).policy(policy);
    let asked = AtomicBool::new(false);
    let only_once = move |_: Password| match asked.swap(true, Ordering::Relaxed) {
        false => Ok(PASSWORD.into()),
        true => Err(Error::new(ErrorKind::NoCredentials, "no password").into()),
    };
    for client in [
        with(Policy::new().channel_binding(BindingPolicy::Require)),
        with(Policy::new().plaintext(PlaintextPolicy::Never)),
        with(Policy::new().require_mutual()),
        ann(Imap).mechanisms("SCRAM-SHA-256-PLUS SCRAM-SHA-256"),
        ann(Imap).callback(only_once),
    ] {
        assert_eq!(tries(Imap, OFFER, client, "NO Sorry"), [BOUND]);
    }
}

#[test]
fn the_unbound_try_is_the_same_mechanism_or_none() {
    let unlisted = ann(Imap).mechanisms("SCRAM-SHA-256-PLUS SCRAM-SHA-1 PLAIN");
    assert_eq!(tries(Imap, OFFER, unlisted, "NO Sorry"), [BOUND]);
    let not_offered = "SCRAM-SHA-256-PLUS SCRAM-SHA-1 PLAIN";
    assert_eq!(tries(Imap, not_offered, ann(Imap), "NO Sorry"), [BOUND]);
}

#[test]
fn bad_after_an_initial_response_earns_one_try_without() {
    let start = "C: sasl1 AUTHENTICATE PLAIN AGFubgBwZW5jaWw=
        S: sasl1 BAD Extra arguments
        C: sasl2 AUTHENTICATE PLAIN\n";
    let success = start.to_owned() + "S: +\nC: AGFubgBwZW5jaWw=\nS: sasl2 OK In";
    auth(Imap, "PLAIN", &success).unwrap();

    let again = auth(Imap, "PLAIN", &(start.to_owned() + "S: sasl2 BAD Still"));
    assert_fails(again.clone(), ErrorKind::Protocol, "BAD Still");
    assert_fails(again, ErrorKind::Protocol, "BAD Extra arguments");
    let hung_up = auth(Imap, "PLAIN", start);
    assert_fails(hung_up, ErrorKind::Protocol, "BAD Extra arguments");
}

#[test]
fn bad_later_in_the_exchange_is_final() {
    let transcript = "C: sasl1 AUTHENTICATE LOGIN\nS: +\nC: YW5u\nS: sasl1 BAD No";
    assert_fails(auth(Imap, "LOGIN", transcript), ErrorKind::Protocol, "No");
}

#[test]
fn a_refreshed_token_logs_in_on_the_same_connection() {
    for protocol in [Imap, Smtp] {
        let inside_tls = ServerOptions::new().connection(Connection::tls());
        let serving = protocol.serve(Driver::Tokio, protocol.server(), &inside_tls);
        let greeted = match protocol {
            Imap => imap::connect(dial(serving.port), &options()),
            Smtp => smtp::connect(dial(serving.port), &options()),
        };
        let with = |token: &str| {
            let client = protocol.client("OAUTHBEARER").answer::<Token>(token);
            client.build().unwrap()
        };
        let refused = greeted.unwrap().try_login(&with("stale")).unwrap_err();
        let (error, greeted) = refused.into_parts();
        assert_eq!(error.kind(), ErrorKind::BadCredentials);
        assert!(FailedLogin::of(&error).unwrap().is_refusal());

        let login = greeted.unwrap().try_login(&with(TOKEN)).unwrap();
        login.logout().unwrap();
        assert_eq!(serving.outcome().unwrap().identity(), Some("ann"));
    }
}

#[test]
fn a_connection_in_doubt_is_not_given_back() {
    for (reply, usable) in [
        ("S: sasl1 NO Sorry", true),
        ("S: + !!\nS: sasl1 BAD Cancelled", true),
        ("S: sasl1 OK Without a proof", false),
        ("S: + !!\nS: sasl1 OK Though cancelled", false),
        ("S: * BYE Leaving", false),
        ("S: other NO Sorry", false),
        ("", false),
    ] {
        let [script, _] = Script::playing("S", &(opening(Imap, "SCRAM-SHA-256") + reply));
        let greeted = imap::connect(script, &options()).unwrap();
        let failure = greeted.try_login(&ann(Imap).build().unwrap()).unwrap_err();
        assert_eq!(failure.into_parts().1.is_some(), usable, "{reply}");
    }
}
