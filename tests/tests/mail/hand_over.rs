//! A server's driver that shares its connection with the application.

use std::io::{BufRead, BufReader, Read, Write};

use saslkit::ServerEvent::{Command, LoggedIn, Reset};
use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::{Connection, ErrorKind, Policy, Result, ServerDriver, ServerEvent, ServerOptions};
use saslkit::{imap, smtp};
use saslkit_test_support::pki::Ca;

use crate::script::Script;
use crate::support::Protocol::{self, Imap, Smtp};
use crate::support::server::inside_tls;
use crate::support::{PASSWORD, Serving, assert_fails, dial, server_tls, starttls, trusting};

const RIGHT: &str = "C: AUTH PLAIN AGFubgBwZW5jaWw=\n";
const WRONG: &str = "C: AUTH PLAIN AGFubgB3cm9uZw==\nS: 535 5.7.8 Authentication failed\n";

fn greet<S: Read + Write>(
    protocol: Protocol,
    stream: S,
    options: &ServerOptions,
) -> ServerDriver<S> {
    let server = protocol.server().mechanisms("PLAIN").build().unwrap();
    match protocol {
        Imap => imap::greet(stream, &server, options).unwrap(),
        Smtp => smtp::greet(stream, &server, options).unwrap(),
    }
}

/// Takes commands that have `TAKE` or `MAIL` in them, and answers with who has logged in.
fn serve(driver: &mut ServerDriver<impl Read + Write>) -> Result<Vec<ServerEvent>> {
    let mut events = Vec::new();
    while let Some(event) = driver.next_event()? {
        events.push(event);
        let command = String::from_utf8_lossy(driver.command()).into_owned();
        if command.contains("TAKE") || command.contains("MAIL") {
            assert_eq!(&*driver.take_command(), command.as_bytes());
            driver.set_in_transaction(command.contains("MAIL"));
            let account = driver.properties().and_then(|login| login.account());
            driver.send(format!("{account:?} {:?}\r\n", driver.ehlo_name()))?;
        }
    }
    Ok(events)
}

/// The greeting, and SMTP's first EHLO with its reply, are not compared.
#[track_caller]
fn play(protocol: Protocol, options: &ServerOptions, transcript: &str) -> Result<Vec<ServerEvent>> {
    let (hello, opening_end) = match protocol {
        Imap => ("", "] Ready\r\n"),
        Smtp => ("C: EHLO me\n", "250 ENHANCEDSTATUSCODES\r\n"),
    };
    let [_, events] = Script::playing("C", &[hello, transcript].concat()).map(|mut script| {
        let events = serve(&mut greet(protocol, &mut script, options));
        script.check_after(opening_end);
        events
    });
    events
}

#[test]
fn smtp_takes_mail_before_and_after_a_later_auth() {
    let transcript = format!(
        r#"C: MAIL FROM:<>
        S: None Some("me")
        {RIGHT}S: 503 5.5.1 A mail transaction is open
        C: RSET
        S: 250 2.0.0 Done
        C: VRFY ann
        S: 530 5.7.0 Authentication required
        {WRONG}{RIGHT}S: 235 2.7.0 Authentication successful
        C: MAIL FROM:<>
        S: Some("ann") Some("me")
        C: QUIT
        S: 221 2.0.0 Bye"#
    );
    let events = play(Smtp, &inside_tls(), &transcript).unwrap();
    assert_eq!(events, [Reset, Command, Reset, Command, LoggedIn, Command]);
}

#[test]
fn imap_hands_over_id_and_after_the_login_noop() {
    let transcript = r#"C: a NOOP
        S: a OK Done
        C: b TAKE
        S: None None
        C: c LOGIN ann pencil
        S: c OK Logged in
        C: d NOOP
        S: d OK Done
        C: e TAKE
        S: Some("ann") None"#;
    let events = play(Imap, &inside_tls(), transcript).unwrap();
    assert_eq!(events, [Command, LoggedIn, Command, Command]);
}

#[test]
fn a_command_that_is_left_unread_loses_its_literal_too() {
    let transcript = "C: a ID {20+}
        S: a BAD Unknown command, or one that needs a login
        C: b LOGIN ann pencil
        C:";
    assert_eq!(play(Imap, &inside_tls(), transcript).unwrap(), [Command]);
}

#[test]
fn failures_count_across_the_applications_commands() {
    let taken = "C: TAKE\nS: None Some(\"me\")\n";
    let end = "S: 421 4.7.0 Too many failed logins\n";
    let transcript = [WRONG, taken, WRONG, end, RIGHT].concat();
    let result = play(Smtp, &inside_tls().max_failures(2), &transcript);
    assert_fails(result, ErrorKind::BadCredentials, "too many failed logins");
}

#[test]
fn only_imap_counts_the_commands_that_the_application_takes() {
    let options = inside_tls().max_commands(3);
    let imap = "C: a TAKE\nS: None None\n".repeat(3) + "S: * BYE Too many commands without a login";
    assert_fails(play(Imap, &options, &imap), ErrorKind::Aborted, "too many");

    let smtp = "C: TAKE\nS: None Some(\"me\")\n".repeat(9)
        + &"C: NOOP\nS: 250 2.0.0 Done\n".repeat(2)
        + "S: 421 4.7.0 Too many commands without a login";
    assert_fails(play(Smtp, &options, &smtp), ErrorKind::Aborted, "too many");
}

#[test]
fn the_stream_starts_with_the_command_and_takes_back_what_was_not_used() {
    for script in Script::playing("C", "C: a ID NIL\nC: b LOGIN ann pencil") {
        let mut driver = greet(Imap, script, &inside_tls());
        assert_eq!(driver.next_event().unwrap(), Some(Command));
        let (mut reader, mut line) = (BufReader::new(driver.stream().unwrap()), String::new());
        reader.read_line(&mut line).unwrap();
        assert_eq!(line, "a ID NIL\r\n");

        let rest = reader.buffer().to_vec();
        driver.unread(&rest).unwrap();
        assert_eq!(driver.next_event().unwrap(), Some(LoggedIn));
        assert_eq!(driver.next_event().unwrap(), None);
        assert!(driver.properties().is_none() && driver.stream().is_err());
    }
}

#[test]
fn bytes_that_were_handed_back_do_not_cross_starttls() {
    let options = ServerOptions::new().starttls(server_tls(&Ca::new()));
    let padding = "x".repeat(512 - "NOOP \r\nSTARTTLS\r\n".len());
    let [script, _] = Script::playing("C", "C: TAKE");
    let mut driver = greet(Smtp, script, &options);
    driver.next_event().unwrap();
    driver.take_command();
    // The driver's first read ends right after STARTTLS, and leaves MAIL in the stream.
    let input = format!("NOOP {padding}\r\nSTARTTLS\r\nMAIL FROM:<>\r\n");
    driver.unread(input.as_bytes()).unwrap();
    assert_fails(driver.next_event(), ErrorKind::Protocol, "unprotected data");
}

#[test]
fn starttls_ends_the_transaction_and_forgets_the_name() {
    let ca = Ca::new();
    let options = ServerOptions::new().starttls(server_tls(&ca));
    let serving = Serving::start(move |stream| serve(&mut greet(Smtp, stream, &options)));
    let until = |stream: &mut dyn BufRead, start: &str| {
        let mut lines = stream.lines().map(Result::unwrap);
        lines.find(|line| line.starts_with(start)).unwrap()
    };
    let mut clear = BufReader::new(dial(serving.port));
    (clear
        .get_mut()
        .write_all(b"EHLO forged\r\nMAIL FROM:<>\r\nSTARTTLS\r\n"))
    .unwrap();
    until(&mut clear, "220 2.0.0");

    let tls = trusting(&ca).build().unwrap().connect(clear.into_inner());
    let mut tls = BufReader::new(tls.unwrap().0);
    tls.get_mut()
        .write_all(b"TAKE\r\nSTARTTLS\r\nQUIT\r\n")
        .unwrap();
    assert_eq!(until(&mut tls, ""), "None None");
    assert!(until(&mut tls, "").starts_with("503"));
    assert_eq!(serving.outcome().unwrap(), [Reset, Command, Reset, Command]);
}

#[test]
fn the_applications_settings_survive_starttls() {
    let ca = Ca::new();
    let connection = Connection::cleartext().with_value(7_u8).with_realm("red");
    let connection = connection.with_mechanisms(["SCRAM-SHA-256", "PLAIN"]);
    let connection = connection.with_policy(Policy::new().require_mutual());
    let options = ServerOptions::new().starttls(server_tls(&ca));
    let serving = Serving::start(move |stream| {
        let users = MemoryStore::new().with_password("ann@red", PASSWORD);
        let server = saslkit::server("smtp", "localhost").store(users.unwrap());
        let server = server.build().unwrap();
        smtp::accept(stream, &server, &options.connection(connection)).unwrap()
    });
    let greeted = smtp::connect(dial(serving.port), &starttls(&ca).ehlo_name("me")).unwrap();
    assert_eq!(greeted.mechanisms(), ["SCRAM-SHA-256"]);
    let ann = Smtp.ann("SCRAM-SHA-256", PASSWORD).build().unwrap();
    let _login = greeted.login(&ann).unwrap();

    let accepted = serving.outcome();
    assert_eq!(accepted.connection().value(), Some(&7_u8));
    assert_eq!(accepted.connection().server_name(), Some("localhost"));
    assert_eq!(accepted.properties().realm(), Some("red"));
    assert_eq!(accepted.ehlo_name(), Some("me"));
}

#[test]
fn the_applications_text_stays_text() {
    let output = |protocol, options: ServerOptions, transcript| {
        let [mut script, _] = Script::playing("C", transcript);
        let options = options.connection(Connection::tls());
        serve(&mut greet(
            protocol,
            &mut script,
            &options.greeting("Hi\r\n* PREAUTH"),
        ))
        .unwrap();
        script.output().to_owned()
    };
    let names = ["ID LITERAL+", "X]\r\nY", "starttls", "AUTH=GSSAPI"];
    assert_eq!(
        output(Imap, ServerOptions::new().imap_capabilities(names), ""),
        "* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN ID LITERAL+ X???Y] Hi??* PREAUTH\r\n"
    );
    let lines = ["SIZE 10", "X\r\n250 AUTH Y", "auth=GSSAPI", "STARTTLS", ""];
    assert_eq!(
        output(
            Smtp,
            ServerOptions::new().ehlo_keywords(lines),
            "C: EHLO a\rb\nC: TAKE"
        ),
        "220 localhost Hi??* PREAUTH\r\n250-localhost\r\n250-AUTH PLAIN\r\n250-SIZE 10\r\n\
         250-X??250 AUTH Y\r\n250 ENHANCEDSTATUSCODES\r\nNone Some(\"a?b\")\r\n"
    );
}

#[test]
fn longer_commands_are_for_clients_that_have_logged_in() {
    let options = inside_tls().max_command_len(300_000);
    let long = format!("C: a TAKE {}\n", "x".repeat(200_000));
    let after = format!("C: a LOGIN ann pencil\nS: a OK Logged in\n{long}S: Some(\"ann\") None");
    play(Imap, &options, &after).unwrap();
    let before = play(Imap, &options, &(long + "S: * BYE Line too long"));
    assert_fails(before, ErrorKind::Protocol, "longer than");
}
