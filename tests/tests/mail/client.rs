//! Our clients against scripted servers.

use std::io::Read;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::imap::ClientAction;
use saslkit::oauth::Token;
use saslkit::{Builder, Client, Connection, ErrorKind, imap, smtp};

use crate::script::Script;
use crate::support::Protocol::{self, Imap, Smtp};
use crate::support::assert_fails;
use crate::support::client::{auth, opening, options, play};

fn test_user(protocol: Protocol, password: &str) -> Builder<Client> {
    let client = protocol.client("PLAIN").user("test").authzid("test");
    client.password(password)
}

#[test]
fn rfc4959_section_4_with_and_without_sasl_ir() {
    let with = "S: * OK Hi
        C: sasl1 CAPABILITY
        S: * CAPABILITY IMAP4rev1 sasl-ir auth=plain
        S: sasl1 OK Completed
        C: sasl2 AUTHENTICATE PLAIN dGVzdAB0ZXN0AHRlc3Q=
        S: * OK [ALERT] Untagged, so no verdict
        S: sasl2 OK Success";
    play(Imap, test_user(Imap, "test"), with).unwrap();

    for invitation in ["+", "+_", "+ go on"] {
        let without = format!(
            "S: * OK [CAPABILITY IMAP4rev1 AUTH=PLAIN] Hi
            C: sasl1 AUTHENTICATE PLAIN
            S: {invitation}
            C: dGVzdAB0ZXN0AHRlc3Q=
            S: sasl1 OK Success"
        );
        play(Imap, test_user(Imap, "test"), &without).unwrap();
    }
}

#[test]
fn rfc4954_section_4_1_plain() {
    let transcript = "S: 220-smtp.example.com
        S: 220 Ready
        C: EHLO client.example.com
        S: 250-smtp.example.com
        S: 250 AUTH GSSAPI DIGEST-MD5 PLAIN
        C: AUTH PLAIN dGVzdAB0ZXN0ADEyMzQ=
        S: 235-2.7.0 In
        S: 235 2.7.0 two lines";
    play(Smtp, test_user(Smtp, "1234"), transcript).unwrap();
}

#[test]
fn an_empty_initial_response_is_an_equals_sign() {
    let imap = "C: sasl1 AUTHENTICATE EXTERNAL =\nS: sasl1 OK Hi";
    auth(Imap, "EXTERNAL", imap).unwrap();
    auth(Smtp, "EXTERNAL", "C: AUTH EXTERNAL =\nS: 235 Hi").unwrap();
}

#[test]
fn login_is_answered_by_order_and_never_inline() {
    let transcript = "C: AUTH LOGIN\nS: 334 dXNlcj8=\nC: YW5u\nS: 334\nC: cGVuY2ls\nS: 235 Hi";
    auth(Smtp, "LOGIN", transcript).unwrap();
}

#[test]
fn a_long_token_is_held_back_from_the_auth_line() {
    let first_line = |len: usize| {
        let client = Smtp.client("XOAUTH2").user("ann");
        let client = client.answer::<Token>("t".repeat(len)).build().unwrap();
        let session = client.session(&Connection::tls(), ["XOAUTH2"]).unwrap();
        let mut exchange = smtp::client_exchange(session);
        (exchange.start().unwrap(), exchange)
    };
    // 372 bytes in all are the most whose base64 fits in 512 with the command.
    assert_eq!(first_line(349).0.len(), 511);
    assert_eq!(&*first_line(350).0, b"AUTH XOAUTH2\r\n");

    let (command, mut exchange) = first_line(1500);
    assert_eq!(&*command, b"AUTH XOAUTH2\r\n");
    let Ok(ClientAction::Send(line)) = exchange.step(b"334 \r\n") else {
        panic!("no response");
    };
    let message = format!("user=ann\x01auth=Bearer {}\x01\x01", "t".repeat(1500));
    assert_eq!(
        *line,
        *(BASE64_STANDARD.encode(message) + "\r\n").as_bytes()
    );
}

#[test]
fn mechanisms_come_from_both_forms_of_ehlo() {
    let transcript = "S: 220 h
        S: 250-AUTH IS-MY-NAME
        S: 250-AUTH=LOGIN plain
        S: 250-AUTHOR X
        S: 250 auth PLAIN CRAM-MD5 \x1b[2J";
    for script in Script::playing("S", transcript) {
        let greeted = smtp::connect(script, &options()).unwrap();
        assert_eq!(greeted.mechanisms(), ["LOGIN", "PLAIN", "CRAM-MD5"]);
    }
}

#[test]
fn an_echo_of_the_password_stays_out_of_the_error() {
    let imap = "C: sasl1 AUTHENTICATE LOGIN
        S: + VXNlcm5hbWU6
        C: YW5u
        S: + UGFzc3dvcmQ6
        C: cGVuY2ls
        S: cGVuY2ls BAD Missing command";
    let smtp = r#"C: AUTH PLAIN AGFubgBwZW5jaWw=
        S: 500 5.5.1 Command unrecognized: "AUTH PLAIN AGFubgBwZW5jaWw=""#;
    for (result, end) in [
        (auth(Imap, "LOGIN", imap), "but got: (our response)"),
        (auth(Smtp, "PLAIN", smtp), "AUTH PLAIN (our response)"),
    ] {
        let error = result.unwrap_err().to_string();
        assert!(error.ends_with(end), "{error}");
    }
}

#[test]
fn imap_refusals_keep_their_kind_and_text() {
    use ErrorKind::*;
    for (reply, kind) in [
        ("NO Wrong", BadCredentials),
        ("NO [AUTHENTICATIONFAILED] Wrong", BadCredentials),
        ("NO [authorizationfailed] Not you", NotAuthorized),
        ("NO [UNAVAILABLE] Later", Temporary),
        ("NO [PRIVACYREQUIRED] Use TLS", EncryptionRequired),
    ] {
        let transcript = format!("C: sasl1 AUTHENTICATE EXTERNAL =\nS: sasl1 {reply}");
        assert_fails(auth(Imap, "EXTERNAL", &transcript), kind, reply);
    }
    let bad = "C: sasl1 AUTHENTICATE CRAM-MD5\nS: sasl1 BAD What";
    assert_fails(auth(Imap, "CRAM-MD5", bad), ErrorKind::Protocol, "BAD What");
}

#[test]
fn another_commands_ok_is_no_login() {
    let other_tag = "C: sasl1 AUTHENTICATE EXTERNAL =\nS: sasl10 OK Hi";
    assert_fails(auth(Imap, "EXTERNAL", other_tag), ErrorKind::Protocol, "");
}

#[test]
fn smtp_refusals_keep_their_kind_and_text() {
    use ErrorKind::*;
    for (reply, kind, text) in [
        ("550 5.7.1 Blocked", BadCredentials, "550 5.7.1 Blocked"),
        ("554 Disabled", BadCredentials, "Disabled"),
        ("525 5.7.13 Disabled", BadCredentials, "Disabled"),
        ("501 5.7.8 Wrong", BadCredentials, "Wrong"),
        ("503 Not now", ErrorKind::Protocol, "Not now"),
        ("535-5.7.8 A\nS: 535 B", BadCredentials, "535 5.7.8 A B"),
        ("454 Later", Temporary, "Later"),
        ("504 What", NoMechanism, "What"),
        ("534 Weak", TooWeak, "Weak"),
        ("538 Use TLS", EncryptionRequired, "Use TLS"),
        ("250 Not 235", ErrorKind::Protocol, "250"),
        ("535-No\nS: 235 Yes", ErrorKind::Protocol, "235 Yes"),
        ("2350", ErrorKind::Protocol, "2350"),
    ] {
        let transcript = format!("C: AUTH EXTERNAL =\nS: {reply}");
        assert_fails(auth(Smtp, "EXTERNAL", &transcript), kind, text);
    }
}

#[test]
fn success_without_the_servers_proof_is_a_failure() {
    let imap = "C: sasl1 AUTHENTICATE SCRAM-SHA-256 biwsbj1hbm4scj1hYmM=\nS: sasl1 OK Trust me";
    let smtp = "C: AUTH SCRAM-SHA-256 biwsbj1hbm4scj1hYmM=\nS: 235 Trust me";
    for (protocol, transcript) in [(Imap, imap), (Smtp, smtp)] {
        let result = auth(protocol, "SCRAM-SHA-256", transcript);
        assert_fails(result, ErrorKind::ServerNotVerified, "");
    }
}

#[test]
fn a_bad_challenge_is_cancelled_whatever_the_server_says_next() {
    for next in ["\nS: sasl1 BAD Fine", "\nS: sasl1 OK Hi", "\nS: + YQ==", ""] {
        let transcript = format!("C: sasl1 AUTHENTICATE CRAM-MD5\nS: + !!\nC: *{next}");
        let result = auth(Imap, "CRAM-MD5", &transcript);
        assert_fails(result, ErrorKind::Protocol, "base64");
    }
    let smtp = "C: AUTH SCRAM-SHA-256 biwsbj1hbm4scj1hYmM=\nS: 334 YQ==\nC: *\nS: 501 Fine";
    assert_fails(auth(Smtp, "SCRAM-SHA-256", smtp), ErrorKind::Malformed, "");
}

#[test]
fn bad_greetings_and_endless_replies_are_errors() {
    let endless = "S: * OK\nC: sasl1 CAPABILITY".to_owned() + &"\nS: * OK".repeat(1001);
    let long = "S: * OK ".to_owned() + &"x".repeat(200_000);
    for (protocol, transcript, kind, text) in [
        (Imap, "S: * PREAUTH Hi", ErrorKind::Protocol, "PREAUTH"),
        (Imap, "S: * BYE Busy", ErrorKind::Temporary, "Busy"),
        (Imap, "S: 220 SMTP here", ErrorKind::Protocol, "an IMAP"),
        (Imap, &endless, ErrorKind::Protocol, "1000 lines"),
        (Imap, &long, ErrorKind::Protocol, "longer than"),
        (Smtp, "S: * OK IMAP here", ErrorKind::Protocol, "an SMTP"),
        (Smtp, "S: 421 Busy", ErrorKind::Temporary, "Busy"),
        (Smtp, "S: 220-Cut", ErrorKind::Io, "closed"),
    ] {
        let result = play(protocol, protocol.ann("PLAIN", "x"), transcript);
        assert_fails(result, kind, text);
    }
}

#[test]
fn what_follows_the_last_reply_stays_in_the_stream() {
    let transcript = opening(Imap, "EXTERNAL") + "S: sasl1 OK\nS: sasl2 OK\nS: * 3 EXISTS";
    let client = Imap.client("EXTERNAL").build().unwrap();
    for script in Script::playing("S", &transcript) {
        let greeted = imap::connect(script, &options()).unwrap();
        let mut login = greeted.login(&client).unwrap();
        login.noop().unwrap();
        let mut rest = String::new();
        login.into_stream().read_to_string(&mut rest).unwrap();
        assert_eq!(rest, "* 3 EXISTS\r\n");
    }
}

#[test]
fn a_callers_words_stay_on_their_line() {
    let [mut script, _] = Script::playing("S", "S: 220 h\nS: 250 h");
    smtp::connect(&mut script, &options().ehlo_name("a\r\nQUIT")).unwrap();
    assert_eq!(script.output(), "EHLO a??QUIT\r\n");
}
