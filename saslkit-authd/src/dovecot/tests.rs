use saslkit::{Connection, ErrorKind, Message, Result};

use super::{Command, MAX_LINE_LEN, Protocol, Reply};

fn after_version(minor: u32) -> Protocol {
    let mut protocol = Protocol::new([]);
    protocol.take_output();
    protocol.receive(format!("VERSION\t1\t{minor}\nCPID\t42\n").as_bytes());
    assert!(protocol.next_command().unwrap().is_none());
    protocol
}

fn auth(minor: u32, fields: &str) -> (Connection, Result<Option<Message>>) {
    let mut protocol = after_version(minor);
    protocol.receive(format!("AUTH\t1\tPLAIN\t{fields}\n").as_bytes());
    match protocol.next_command().unwrap().unwrap() {
        Command::Auth {
            connection,
            response,
            ..
        } => (connection, response),
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_greeting_marks_each_mechanism_before_the_process_id() {
    let registry = saslkit::registry();
    let names = [
        "SCRAM-SHA-256",
        "OAUTHBEARER",
        "PLAIN",
        "DIGEST-MD5",
        "CRAM-MD5",
    ];
    let greeting = Protocol::new(names.map(|name| registry.get(name).unwrap())).take_output();
    let expected = "VERSION\t1\t2\n\
        MECH\tSCRAM-SHA-256\tdictionary\tmutual-auth\n\
        MECH\tOAUTHBEARER\tplaintext\tdictionary\tactive\n\
        MECH\tPLAIN\tplaintext\tdictionary\tactive\n\
        MECH\tDIGEST-MD5\tdictionary\tactive\tmutual-auth\n\
        MECH\tCRAM-MD5\tdictionary\tactive\n\
        SPID\t";
    assert!(greeting.starts_with(expected), "{greeting}");
}

#[test]
fn an_empty_initial_response_depends_on_the_version() {
    let empty = Some(Message::default());
    assert_eq!(auth(0, "service=smtp").1.unwrap(), None);
    assert_eq!(auth(0, "service=smtp\tresp=").1.unwrap(), None);
    assert_eq!(auth(0, "service=smtp\tresp==").1.unwrap(), empty);
    assert_eq!(auth(2, "service=smtp\tresp=").1.unwrap(), empty);
}

#[test]
fn the_fields_describe_the_clients_connection() {
    let fields = "service=imap\tnew=x\tsecured=tls\tlip=NULL\trip=::ffff:192.0.2.1\trport=9";
    let (connection, _) = auth(2, fields);
    assert_eq!(connection.service(), Some("imap"));
    assert_eq!(connection.peer_addr(), "192.0.2.1:9".parse().ok());
    assert!(connection.is_confidential());
}

#[test]
fn a_response_cannot_add_fields() {
    let (connection, _) = auth(0, "rip=192.0.2.1\tresp=AA==\trip=192.0.2.2\tsecured");
    assert_eq!(connection.peer_addr(), "192.0.2.1:0".parse().ok());
    assert!(!connection.is_confidential());
}

#[test]
fn bad_base64_fails_only_its_request() {
    let (_, response) = auth(0, "resp=!");
    assert_eq!(response.unwrap_err().kind(), ErrorKind::Malformed);
}

#[test]
fn lines_may_come_byte_by_byte() {
    let mut protocol = after_version(0);
    let mut commands = Vec::new();
    for byte in b"CONT\t3\tYW5u\nCANCEL\t3\n" {
        protocol.receive(&[*byte]);
        commands.extend(protocol.next_command().unwrap());
    }
    assert!(matches!(
        &commands[..],
        [Command::Continue { id: 3, response: Ok(name) }, Command::Cancel { id: 3 }]
            if name[..] == *b"ann"
    ));
}

#[test]
fn a_broken_line_ends_the_connection() {
    let long = "x".repeat(MAX_LINE_LEN + 1);
    let lines = [
        "HELO\n",
        "AUTH\t1\n",
        "CONT\tx\t\n",
        "VERSION\t1\t0\n",
        "AUTH\t1\tPLAIN\tservice=a/b\n",
        &long,
    ];
    for line in lines {
        let mut protocol = after_version(0);
        protocol.receive(line.as_bytes());
        let error = protocol.next_command().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Protocol);
        protocol.receive(b"\nCANCEL\t1\n");
        assert!(protocol.next_command().is_err());
    }
}

#[test]
fn the_version_must_come_first() {
    for line in ["AUTH\t1\tPLAIN\n", "VERSION\t2\t0\n"] {
        let mut protocol = Protocol::new([]);
        protocol.receive(line.as_bytes());
        assert!(protocol.next_command().is_err(), "{line}");
    }
}

#[test]
fn a_temporary_failure_closes_only_for_old_clients() {
    let failure = Reply::Failure(ErrorKind::Temporary);
    let mut old = after_version(0);
    assert_eq!(
        old.reply(1, failure).unwrap_err().kind(),
        ErrorKind::Temporary
    );
    assert_eq!(old.take_output(), "");

    let mut new = after_version(2);
    new.reply(1, failure).unwrap();
    assert!(new.take_output().starts_with("FAIL\t1\tcode=temp_fail\t"));
}

#[test]
fn a_name_cannot_add_fields_or_lines() {
    for user in ["", "ann\tadmin", "ann\nOK\t2\tuser=boss", "ann\x01t"] {
        let mut protocol = after_version(0);
        assert!(protocol.reply(1, Reply::Success { user }).is_err());
        assert_eq!(protocol.take_output(), "");
    }
}
