//! Our servers against scripted clients.

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::oauth::{Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::query::{InsecureNonce, VerifyPassword};
use saslkit::store::MemoryStore;
use saslkit::{Builder, Connection, ErrorKind, Limits, Server, ServerOptions, imap};

use crate::support::Protocol::{self, Imap, Smtp};
use crate::support::assert_fails;
use crate::support::server::{inside_tls, play, play_with};

fn with_user(protocol: Protocol, name: &str, password: &str) -> Builder<Server> {
    let users = MemoryStore::new().with_password(name, password).unwrap();
    saslkit::server(protocol.service(), "localhost").store(users)
}

#[test]
fn rfc4959_section_4() {
    for (transcript, identity) in [
        ("C: A01 AUTHENTICATE PLAIN dGVzdAB0ZXN0AHRlc3Q=", "test"),
        (
            "C: A01 AUTHENTICATE PLAIN\nS: +_\nC: dGVzdAB0ZXN0AHRlc3Q=",
            "test",
        ),
        ("C: A01 AUTHENTICATE EXTERNAL =", "CN=ann"),
        ("C: A01 authenticate external\nS: +_\nC:", "CN=ann"),
    ] {
        let transcript = format!("{transcript}\nS: A01 OK Logged in");
        let login = play(Imap, with_user(Imap, "test", "test"), &transcript).unwrap();
        assert_eq!(login.identity(), Some(identity));
    }
}

#[test]
fn rfc4954_section_4_1() {
    let done = "\nS: 235 2.7.0 Authentication successful";
    for (transcript, identity) in [
        ("C: AUTH PLAIN dGVzdAB0ZXN0ADEyMzQ=", "test"),
        ("C: AUTH PLAIN\nS: 334_\nC: dGVzdAB0ZXN0ADEyMzQ=", "test"),
        ("C: AUTH EXTERNAL =", "CN=ann"),
    ] {
        let server = with_user(Smtp, "test", "1234");
        let login = play(Smtp, server, &[transcript, done].concat()).unwrap();
        assert_eq!(login.identity(), Some(identity));
    }

    let users = MemoryStore::new().with_password("rjs3", "1234").unwrap();
    let server = saslkit::server("smtp", "sourcefour.andrew.cmu.edu")
        .store(users)
        .answer::<InsecureNonce>("4192942341.12828472");
    let cram_md5 = "C: AUTH CRAM-MD5
        S: 334 PDQxOTI5NDIzNDEuMTI4Mjg0NzJAc291cmNlZm91ci5hbmRyZXcuY211LmVkdT4=
        C: cmpzMyBlYzNhNTlmZWQzOTVhYmExZWM2MzY3YzRmNGI0MWFjMA==";
    play(Smtp, server, &[cram_md5, done].concat()).unwrap();
}

#[test]
fn imap_refusals_leave_room_for_a_login() {
    let transcript = "C: a AUTHENTICATE PLAIN AGFubgB3cm9uZw==
        S: a NO [AUTHENTICATIONFAILED] Authentication failed
        C: a AUTHENTICATE PLAIN AGdob3N0AHdyb25n
        S: a NO [AUTHENTICATIONFAILED] Authentication failed
        C: b AUTHENTICATE PLAIN Ym9zcwBhbm4AcGVuY2ls
        S: b NO [AUTHORIZATIONFAILED] Not authorized
        C: c AUTHENTICATE PLAIN
        S: +_
        C: *
        S: c BAD Authentication cancelled
        C: d AUTHENTICATE PLAIN AGFubgBwZW5jaWw
        S: d BAD Malformed message
        C: e AUTHENTICATE X-RARE
        S: e NO [CANNOT] Mechanism not available
        C: f AUTHENTICATE PLAIN =
        S: f BAD [CLIENTBUG] Malformed message
        C: f AUTHENTICATE CRAM-MD5 YW5u
        S: f BAD [CLIENTBUG] Malformed message
        C: g SELECT INBOX
        S: g BAD Unknown command, or one that needs a login
        C: \x1b+ NOOP
        S: * BAD A command starts with a tag
        C: h AUTHENTICATE PLAIN AGFubgBwZW5jaWw=
        S: h OK Logged in
        C: i LOGIN ann pencil
        S: i BAD Already logged in
        C: j LOGOUT
        S: * BYE Logging out
        S: j OK Done";
    let login = play(Imap, Imap.server(), transcript).unwrap();
    assert_eq!(login.identity(), Some("ann"));
}

#[test]
fn smtp_refusals_leave_room_for_one_login() {
    let transcript = "C: AUTH PLAIN AGFubgB3cm9uZw==
        S: 535 5.7.8 Authentication failed
        C: AUTH LOGIN
        S: 334 VXNlcm5hbWU6
        C: *
        S: 501 5.7.0 Authentication cancelled
        C: AUTH PLAIN AGFu=bgBwZW5jaWw=
        S: 501 5.5.2 Malformed message
        C: AUTH CRAM-MD5 YW5u
        S: 501 5.7.0 Malformed message
        C: AUTH
        S: 501 5.5.2 Malformed message
        C: AUTH X-RARE
        S: 504 5.5.4 Mechanism not available
        C: MAIL FROM:<ann@example.org>
        S: 530 5.7.0 Authentication required
        C: auth login YW5u
        S: 334 UGFzc3dvcmQ6
        C: cGVuY2ls
        S: 235 2.7.0 Authentication successful
        C: RSET
        S: 250 2.0.0 Done
        C: AUTH PLAIN AGFubgBwZW5jaWw=
        S: 503 5.5.1 Already logged in
        C: QUIT
        S: 221 2.0.0 Bye";
    let login = play(Smtp, Smtp.server(), transcript).unwrap();
    assert_eq!(login.mechanism(), "LOGIN");

    let helo = "C: HELO me\nS: 250 localhost\nC: AUTH LOGIN\nS: 503 5.5.1 Send EHLO first";
    assert_fails(play(Smtp, Smtp.server(), helo), ErrorKind::Aborted, "");
}

#[test]
fn a_store_that_is_down_is_a_temporary_failure() {
    let imap = "C: a LOGIN ann pencil
        S: a NO [UNAVAILABLE] Temporary authentication failure
        C: b AUTHENTICATE PLAIN AGFubgBwZW5jaWw=
        S: b NO [UNAVAILABLE] Temporary authentication failure";
    let smtp = "C: AUTH PLAIN AGFubgBwZW5jaWw=\nS: 454 4.7.0 Temporary authentication failure";
    for (protocol, transcript) in [(Imap, imap), (Smtp, smtp)] {
        let server = protocol.server();
        let server = server.callback(|_: VerifyPassword| Err("no database".into()));
        let result = play(protocol, server, transcript);
        assert_fails(result, ErrorKind::Temporary, "no database");
    }
}

#[test]
fn passwords_are_refused_in_the_clear() {
    let imap = "C: a CAPABILITY
        S: * CAPABILITY IMAP4rev1 SASL-IR LOGINDISABLED AUTH=CRAM-MD5
        S: a OK Done
        C: b LOGIN ann {6}
        S: b NO [PRIVACYREQUIRED] LOGIN is disabled on this connection
        C: c AUTHENTICATE PLAIN AGFubgBwZW5jaWw=
        S: c NO [PRIVACYREQUIRED] Encryption required";
    let smtp = "C: AUTH PLAIN AGFubgBwZW5jaWw=\nS: 504 5.5.4 Encryption required";
    for (protocol, transcript) in [(Imap, imap), (Smtp, smtp)] {
        let server = protocol.server().mechanisms("PLAIN CRAM-MD5");
        let result = play_with(protocol, server, &ServerOptions::new(), transcript);
        assert_fails(result, ErrorKind::EncryptionRequired, "");
    }
}

#[test]
fn login_takes_atoms_quoted_strings_and_literals() {
    for (command, user) in [
        ("ann pencil", "ann"),
        (r#""zoé" "c\"l\\é""#, "zoé"),
        ("{4}\nS: + Go on\nC: zoé {6}\nS: + Go on\nC: c\"l\\é", "zoé"),
    ] {
        let transcript = format!("C: a LOGIN {command}\nS: a OK Logged in");
        let login = play(Imap, Imap.server(), &transcript).unwrap();
        assert_eq!(login.identity(), Some(user));
    }
    let bad = "BAD LOGIN takes a name and a password";
    let wrong = "NO [AUTHENTICATIONFAILED] Authentication failed";
    for (command, reply) in [
        ("ann wrong", wrong),
        (r#"ann """#, wrong),
        ("ann", bad),
        ("ann pencil more", bad),
        (r#"ann "pencil"#, bad),
        ("ann {8193}", bad),
        ("ann {99999999999999999999999}", bad),
    ] {
        let transcript = format!("C: a LOGIN {command}\nS: a {reply}");
        play(Imap, Imap.server(), &transcript).unwrap_err();
    }
}

#[test]
fn failures_and_commands_are_limited() {
    let failure = "C: AUTH PLAIN AGFubgB3cm9uZw==\nS: 535 5.7.8 Authentication failed\n";
    let end = "S: 421 4.7.0 Too many failed logins\nC: AUTH PLAIN AGFubgBwZW5jaWw=";
    let result = play(Smtp, Smtp.server(), &(failure.repeat(10) + end));
    assert_fails(result, ErrorKind::BadCredentials, "too many failed logins");

    let end = "S: * BYE Too many commands without a login\nC: a LOGIN ann pencil";
    let transcript = "C: a NOOP\nS: a OK Done\n".repeat(3) + end;
    let options = inside_tls().max_commands(3);
    let result = play_with(Imap, Imap.server(), &options, &transcript);
    assert_fails(result, ErrorKind::Aborted, "too many commands");
}

#[test]
fn lines_are_limited_but_hold_a_64_kib_message() {
    let token = "t".repeat(64 * 1024);
    let server = || {
        Smtp.server().callback(|query: VerifyToken| {
            assert_eq!(query.token().expose().len(), 64 * 1024);
            Ok(Verdict::accept("ann"))
        })
    };
    let response = BASE64_STANDARD.encode(format!("n,,\x01auth=Bearer {token}\x01\x01"));
    let exchange = format!("C: AUTH OAUTHBEARER\nS: 334_\nC: {response}\n");
    let success = exchange.clone() + "S: 235 2.7.0 Authentication successful";
    play(Smtp, server(), &success).unwrap();

    let strict = server().limits(Limits::new().with_message_len(100));
    let refusal = exchange + "S: 500 5.5.6 Line too long\nS: 421 4.7.0 Closing";
    assert_fails(play(Smtp, strict, &refusal), ErrorKind::Protocol, "12288");
}

#[test]
fn an_exchange_ends_once() {
    let server = Imap.server().build().unwrap();
    let new = || imap::server_exchange(&server, &Connection::tls(), "a\r\nb");
    assert_fails(new().step(b"AGFubgBwZW5jaWw="), ErrorKind::Misuse, "");

    let mut exchange = new();
    let error = exchange.start(b"PLAIN AGFubgB3cm9uZw==").unwrap_err();
    assert!(exchange.refusal(&error).starts_with(b"a??b NO "));
    assert_eq!(exchange.claimed_name(), Some("ann"));
    let retry = exchange.step(b"AGFubgBwZW5jaWw=");
    assert_fails(retry, ErrorKind::BadCredentials, "");
    let again = exchange.start(b"PLAIN AGFubgBwZW5jaWw=");
    assert_fails(again, ErrorKind::Misuse, "");
}
