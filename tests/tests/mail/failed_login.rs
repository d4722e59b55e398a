//! What a client learns from a server, whether its login succeeds or not.

use saslkit::{ClientOptions, Connection, ErrorKind, FailedLogin, imap, smtp};
use saslkit_test_support::logs::capture;

use crate::script::Script;
use crate::support::PASSWORD;
use crate::support::Protocol::{Imap, Smtp};
use crate::support::client::{auth, opening, options, play};

const PLAIN: &str = "C: sasl1 AUTHENTICATE PLAIN AGFubgBwZW5jaWw=\n";

#[test]
fn an_imap_refusal_keeps_all_that_the_server_said() {
    let transcript = "S: * OK [CAPABILITY IMAP4rev1 SASL-IR STARTTLS AUTH=GSSAPI AUTH=PLAIN] Hi
        C: sasl1 AUTHENTICATE PLAIN AGFubgBwZW5jaWw=
        S: * NO [ALERT] Call \x1b[2Jthe help desk
        S: * OK Room 101
        S: sasl1 NO [expired] Too old";
    let error = play(Imap, Imap.ann("PLAIN", PASSWORD), transcript).unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    assert_eq!(failed.mechanism(), Some("PLAIN"));
    assert_eq!(failed.offered(), ["GSSAPI", "PLAIN"]);
    assert!(failed.is_refusal() && failed.is_starttls_offered() && !failed.is_tls());

    let reply = failed.reply();
    assert_eq!(reply.status(), Some("NO"));
    assert_eq!(reply.response_code(), Some("EXPIRED"));
    assert_eq!(reply.alerts(), [r"Call \u{1b}[2Jthe help desk"]);
    assert_eq!(
        reply.lines()[1..],
        ["* OK Room 101", "sasl1 NO [expired] Too old"]
    );
    for words in ["the help desk", "Room 101", "Too old"] {
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn an_smtp_refusal_keeps_its_codes_and_lines() {
    let long = "x".repeat(600);
    let transcript = format!("C: AUTH EXTERNAL =\nS: 550-5.7.1 {long}\nS: 550 5.7.1 See the FAQ");
    let error = auth(Smtp, "EXTERNAL", &transcript).unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    let reply = failed.reply();
    assert!(failed.is_refusal());
    assert_eq!(
        (reply.code(), reply.response_code()),
        (Some(550), Some("5.7.1"))
    );
    assert_eq!(reply.lines()[1], "550 5.7.1 See the FAQ");
    assert!(error.to_string().ends_with("See the FAQ"), "{error}");
}

#[test]
fn an_alert_outlives_a_connection_that_breaks() {
    let transcript = PLAIN.to_owned() + "S: * OK [ALERT] Moved to new.example.org";
    let error = auth(Imap, "PLAIN", &transcript).unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    assert_eq!((error.kind(), failed.is_refusal()), (ErrorKind::Io, false));
    assert_eq!(failed.reply().alerts(), ["Moved to new.example.org"]);
    assert!(error.to_string().contains("Moved to"), "{error}");
}

#[test]
fn a_bye_is_kept_at_the_greeting_and_in_a_login() {
    let bye = "S: * BYE [ALERT] Back at noon";
    let in_login = opening(Imap, "PLAIN") + PLAIN + bye;
    for (transcript, mechanism) in [(bye, None), (&in_login, Some("PLAIN"))] {
        let error = play(Imap, Imap.ann("PLAIN", PASSWORD), transcript).unwrap_err();
        let failed = FailedLogin::of(&error).unwrap();
        assert_eq!(failed.mechanism(), mechanism);
        assert_eq!(failed.reply().status(), Some("BYE"));
        assert_eq!(failed.reply().alerts(), ["Back at noon"]);
    }
}

#[test]
fn our_own_failure_is_no_refusal() {
    let cancelled = "C: sasl1 AUTHENTICATE CRAM-MD5\nS: + !!\nC: *\nS: sasl1 BAD Fine";
    let error = auth(Imap, "CRAM-MD5", cancelled).unwrap_err();
    assert!(!FailedLogin::of(&error).unwrap().is_refusal());

    let error = play(Imap, Imap.ann("PLAIN", PASSWORD), &opening(Imap, "GSSAPI")).unwrap_err();
    let failed = FailedLogin::of(&error).unwrap();
    assert_eq!((failed.mechanism(), failed.is_refusal()), (None, false));
    assert_eq!(failed.offered(), ["GSSAPI"]);
    assert!(!error.rejections().is_empty());
}

#[test]
fn an_echo_stays_out_of_the_facts_and_the_log() {
    let imap = PLAIN.to_owned() + "S: * BAD [ALERT] What is AGFubgBwZW5jaWw=\nS: sasl1 NO Eh";
    let smtp = "C: AUTH PLAIN AGFubgBwZW5jaWw=\nS: 500-What is AGFubgBwZW5j\nS: 500 aWw=";
    for (protocol, transcript) in [(Imap, &*imap), (Smtp, smtp)] {
        let (error, log) = capture(|| auth(protocol, "PLAIN", transcript).unwrap_err());
        let all = format!("{error} {:?} {log}", FailedLogin::of(&error).unwrap());
        assert!(all.contains("What is (our response)"), "{all}");
        assert!(!all.contains("AGFu") && !all.contains("aWw="), "{all}");
    }
}

#[test]
fn alerts_and_new_capabilities_are_readable_after_success() {
    let transcript = "S: * OK [ALERT] Maintenance tonight
        S: * CAPABILITY IMAP4rev1 SASL-IR ID AUTH=PLAIN
        S: sasl1 OK Done
        S: * OK [ALERT] Your password expires soon
        S: sasl2 OK [CAPABILITY IMAP4rev1 IDLE] In";
    for script in Script::playing("S", transcript) {
        let greeted = imap::connect(script, &options()).unwrap();
        assert_eq!(
            greeted.capabilities(),
            ["IMAP4rev1", "SASL-IR", "ID", "AUTH=PLAIN"]
        );
        assert!(greeted.has_capability("id") && !greeted.has_capability("IDLE"));
        assert_eq!(greeted.alerts(), ["Maintenance tonight"]);

        let login = greeted.login(&Imap.ann("PLAIN", PASSWORD).build().unwrap());
        let login = login.unwrap();
        assert_eq!(login.capabilities(), ["IMAP4rev1", "IDLE"]);
        assert_eq!(
            login.alerts(),
            ["Maintenance tonight", "Your password expires soon"]
        );
    }
}

#[test]
fn ehlo_keywords_come_with_their_parameters() {
    let [script, _] = Script::playing("S", "S: 220 h\nS: 250-h\nS: 250-SIZE 1000\nS: 250 DSN");
    let greeted = smtp::connect(script, &options()).unwrap();
    assert_eq!(greeted.capabilities(), ["SIZE 1000", "DSN"]);
    assert!(greeted.has_capability("size") && !greeted.has_capability("h"));
}

#[test]
fn ehlo_gives_the_connections_own_address_or_the_machines_name() {
    let ehlo = |connection| {
        let [mut script, _] = Script::playing("S", "S: 220 h\nS: 250 h");
        smtp::connect(&mut script, &ClientOptions::new().connection(connection)).unwrap();
        script.output().to_owned()
    };
    for (local, line) in [
        ("192.0.2.1:9", "EHLO [192.0.2.1]\r\n"),
        ("[::ffff:192.0.2.1]:9", "EHLO [192.0.2.1]\r\n"),
        ("[2001:db8::1]:9", "EHLO [IPv6:2001:db8::1]\r\n"),
    ] {
        let (local, peer) = (local.parse().unwrap(), "192.0.2.2:25".parse().unwrap());
        assert_eq!(
            ehlo(Connection::cleartext().with_addresses(local, peer)),
            line
        );
    }
    let name = std::process::Command::new("uname").arg("-n").output();
    let name = String::from_utf8(name.unwrap().stdout).unwrap();
    let name = if name.contains('_') {
        "localhost"
    } else {
        name.trim()
    };
    assert_eq!(ehlo(Connection::cleartext()), format!("EHLO {name}\r\n"));
}

#[test]
fn both_sides_log_their_lines_masked() {
    let exchange = "C: AUTH LOGIN
        S: 334 VXNlcm5hbWU6
        C: YW5u
        S: 334 UGFzc3dvcmQ6
        C: cGVuY2ls
        S: 235 2.7.0 Authentication successful";
    let (_, client) = capture(|| auth(Smtp, "LOGIN", exchange).unwrap());
    let stray = "\nC: cGVuY2ls\nS: 502 5.5.1 This server only checks logins";
    let with_stray = exchange.to_owned() + stray;
    let (_, server) =
        capture(|| crate::support::server::play(Smtp, Smtp.server(), &with_stray).unwrap());
    for log in [client, server] {
        for line in [
            "C: EHLO ",
            "C: AUTH LOGIN",
            "S: 334 (hidden)",
            "C: (hidden)",
            "S: 235 ",
        ] {
            assert!(
                log.contains(&format!("saslkit::protocol: {line}")),
                "{line}\n{log}"
            );
        }
        assert!(
            !log.contains("cGVuY2ls") && !log.contains(PASSWORD),
            "{log}"
        );
    }
}
