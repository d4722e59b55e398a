//! A client's LOGIN command, which takes the place of SASL when the options say so.

use saslkit::{
    Builder, Client, Connection, ErrorKind, FailedLogin, Properties, Result, imap, smtp,
};
use saslkit_test_support::logs::capture;

use crate::script::Script;
use crate::support::Protocol::{Imap, Smtp};
use crate::support::assert_fails;
use crate::support::client::{opening, options};

const GREETING: &str = "S: * OK [CAPABILITY IMAP4rev1 AUTH=PLAIN] Hi\n";

fn user(name: &str, password: &str) -> Builder<Client> {
    saslkit::client("imap", "localhost")
        .user(name)
        .password(password)
}

#[track_caller]
fn play(connection: Connection, client: Builder<Client>, transcript: &str) -> Result<Properties> {
    let [_, mut script] = Script::playing("S", transcript);
    let options = options().connection(connection).simple_login();
    let login = imap::connect(&mut script, &options)?.login(&client.build()?);
    let result = login.map(|login| login.properties().clone());
    script.check();
    result
}

#[test]
fn arguments_are_quoted_or_go_as_literals() {
    for (name, password, command) in [
        ("ann", "pencil", r#""ann" "pencil""#),
        ("ann", r#"a"b\ {3}"#, r#""ann" "a\"b\\ {3}""#),
        ("zoé", "clé", "{4}\nS: + Go\nC: zoé {4}\nS: + Go\nC: clé"),
        (
            "ann",
            "a\r\nb NOOP",
            "\"ann\" {9}\nS: + Go\nC: a\nC: b NOOP",
        ),
    ] {
        let transcript = format!("{GREETING}C: sasl1 LOGIN {command}\nS: sasl1 OK In");
        let login = play(Connection::tls(), user(name, password), &transcript).unwrap();
        assert_eq!(
            (login.mechanism(), login.identity()),
            ("SIMPLE", Some(name))
        );
    }
}

#[test]
fn a_refusal_has_its_facts_and_no_password() {
    let transcript = GREETING.to_owned()
        + "C: sasl1 LOGIN \"ann\" \"pencil\"\nS: sasl1 NO Can't do LOGIN \"ann\" \"pencil\"";
    let (result, log) = capture(|| play(Connection::tls(), user("ann", "pencil"), &transcript));
    let error = result.unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    assert_eq!(error.kind(), ErrorKind::BadCredentials);
    assert_eq!(
        (failed.mechanism(), failed.is_refusal()),
        (Some("SIMPLE"), true)
    );
    let all = format!("{error} {failed:?} {log}");
    assert!(all.contains("Can't do") && !all.contains("pencil"), "{all}");
}

#[test]
fn an_ok_before_the_password_is_no_login() {
    let transcript = GREETING.to_owned() + "C: sasl1 LOGIN \"ann\" {4}\nS: sasl1 OK Early";
    let result = play(Connection::tls(), user("ann", "clé"), &transcript);
    assert_fails(result, ErrorKind::Protocol, "does not fit");
}

#[test]
fn nothing_is_sent_where_login_is_unsafe() {
    let disabled = "S: * OK [CAPABILITY IMAP4rev1 STARTTLS LOGINDISABLED] Hi";
    let (tls, ann) = (Connection::tls, || user("ann", "pencil"));
    for (connection, client, greeting, kind) in [
        (tls(), ann(), disabled, ErrorKind::EncryptionRequired),
        (tls(), user("ann", ""), GREETING, ErrorKind::NoCredentials),
        (
            tls(),
            ann().authzid("boss"),
            GREETING,
            ErrorKind::NoMechanism,
        ),
        (
            Connection::cleartext(),
            ann(),
            GREETING,
            ErrorKind::NoMechanism,
        ),
    ] {
        assert_fails(play(connection, client, greeting), kind, "");
    }
}

#[test]
fn smtp_has_no_such_command() {
    let [mut script, _] = Script::playing("S", &opening(Smtp, "PLAIN"));
    let greeted = smtp::connect(&mut script, &options().simple_login()).unwrap();
    let result = greeted.login(&Imap.ann("PLAIN", "pencil").build().unwrap());
    assert_fails(result, ErrorKind::NoMechanism, "SMTP has no");
    script.check();
}
