//! What a client learns from a directory, and the binds that it sends when asked or asked again.

use saslkit::{ClientOptions, Connection, ErrorKind, FailedLogin, ldap};
use saslkit_test_support::logs::capture;

use crate::support::ber::*;
use crate::support::client;
use crate::support::scripted_server::{bound, connect, script};

#[test]
fn a_refusal_has_the_diagnostic_and_any_referral() {
    let referral = nest(0xa3, &[value(4, "ldap://other")]);
    let refusal = message(2, result(0x61, 4711, "Locked\nCall \x1b[2J\0", referral));
    let mut script = script(&[refusal]);
    let error = connect(&mut script)
        .login(&client("PLAIN", "pencil"))
        .unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    assert_eq!(
        (failed.mechanism(), failed.is_refusal()),
        (Some("PLAIN"), true)
    );
    assert_eq!(failed.offered(), ["PLAIN", "CRAM-MD5", "SCRAM-SHA-256"]);
    assert_eq!(failed.reply().code(), Some(4711));
    assert_eq!(
        failed.reply().lines(),
        ["Locked", r"Call \u{1b}[2J", "ldap://other"]
    );
}

#[test]
fn only_the_servers_no_is_a_refusal() {
    let notice = value(0x8a, "1.3.6.1.4.1.1466.20036");
    for (responses, code) in [
        (vec![bound(2, 14, "nonsense"), bound(3, 7, "")], None),
        (vec![bound(2, 0, "")], Some(0)),
        (
            vec![message(0, result(0x78, 52, "Stopping", notice))],
            Some(52),
        ),
    ] {
        let mut script = script(&responses);
        let error = connect(&mut script).login(&client("SCRAM-SHA-256", "pencil"));
        let error = error.unwrap_err();
        let failed = FailedLogin::of(&error).unwrap();
        assert_eq!((failed.is_refusal(), failed.reply().code()), (false, code));
    }
}

#[test]
fn the_root_dse_tells_of_starttls_and_more() {
    let root = entry("", "supportedExtension", &[START_TLS]);
    let mut script = Script::new(&[message(1, root), message(1, result(0x65, 0, "", vec![]))]);
    let greeted = ldap::connect(&mut script, &ClientOptions::new()).unwrap();
    let extensions = greeted.root_dse().unwrap().values("supportedextension");
    assert_eq!(extensions.collect::<Vec<_>>(), [START_TLS.as_bytes()]);

    let error = greeted.login(&client("PLAIN", "pencil")).unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    assert!(failed.is_starttls_offered() && !failed.is_tls() && failed.mechanism().is_none());
    assert!(contains(&script.output, "namingContexts"));
}

#[test]
fn a_simple_login_follows_the_clients_policy() {
    for (connection, password, failure) in [
        (Connection::tls(), "pencil", None),
        (Connection::tls(), "", Some(ErrorKind::NoCredentials)),
        (
            Connection::cleartext(),
            "pencil",
            Some(ErrorKind::NoMechanism),
        ),
    ] {
        let mut script = script(&[bound(2, 0, "")]);
        let options = ClientOptions::new().connection(connection).simple_login();
        let greeted = ldap::connect(&mut script, &options).unwrap();
        let (login, log) = capture(|| greeted.login(&client("PLAIN", password)).map(drop));
        assert_eq!(login.err().map(|error| error.kind()), failure);
        let sent = script.output.ends_with(b"\x04\x03ann\x80\x06pencil");
        assert_eq!(
            (sent, operations(&script.output).len() == 2),
            (failure.is_none(), sent)
        );
        assert_eq!(
            log.contains(r#"C: #2 simple bind "ann" (hidden)"#),
            sent,
            "{log}"
        );
        assert!(!log.contains("pencil"), "{log}");
    }
}

#[test]
fn an_empty_trace_that_draws_a_challenge_is_followed_by_one_word() {
    let guest = saslkit::client("ldap", "localhost").mechanisms("ANONYMOUS");
    let guest = guest.build().unwrap();
    for (last_code, good) in [(0, true), (14, false)] {
        let mut script = script(&[bound(2, 14, ""), bound(3, last_code, "")]);
        let login = connect(&mut script)
            .with_mechanisms(["ANONYMOUS"])
            .login(&guest);
        assert_eq!(login.is_ok(), good);
        assert!(contains(&script.output, "ANONYMOUS\x04\x09anonymous"));
    }
}
