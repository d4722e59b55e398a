//! The log and the metrics.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::support::{Authd, open_folder};

fn http(address: &str, request: &str) -> String {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn each_outcome_has_one_line_with_the_clients_address() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users -v");
    let mut dovecot = authd.dovecot();
    dovecot.plain("ann", "pencil", "rip=192.0.2.1");
    dovecot.plain("ann", "crayon", "rip=2001:db8::1");
    dovecot.begin("LOGIN", "rip=192.0.2.3", None);
    dovecot.receive();
    drop(dovecot);
    authd.logs("abandoned");

    let log = authd.log();
    let lines: Vec<_> = log
        .lines()
        .filter(|line| line.starts_with("login "))
        .collect();
    let expected = [
        r#"login succeeded: client=192.0.2.1 service=smtp mechanism=PLAIN user="ann""#,
        "login failed: client=2001:db8::1 service=smtp mechanism=PLAIN user=\"ann\": \
         unknown user or wrong password",
        "login abandoned: client=192.0.2.3 service=smtp mechanism=LOGIN: \
         the login was abandoned before it finished",
    ];
    assert_eq!(lines, expected);
    assert!(!log.contains("pencil") && !log.contains("crayon"), "{log}");
}

#[test]
fn no_client_can_make_a_line_that_journald_would_cut_in_two() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    authd.dovecot().plain(&"\x7f".repeat(1024), "guess", "");
    let line = authd.logs("login failed");
    assert!(line.len() <= 2000 && line.ends_with("..."), "{line}");
}

#[test]
fn metrics_count_logins_and_name_nobody() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users --metrics 127.0.0.1:0");
    authd.check_logins();
    let mut dovecot = authd.dovecot();
    dovecot.begin("ANN", "rip=192.0.2.1", None);
    dovecot.receive();

    let address = authd.address_of("metrics");
    let response = http(&address, "GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n");
    for line in [
        "HTTP/1.1 200 OK",
        r#"saslkit_logins_total{mechanism="PLAIN",outcome="succeeded"} 1"#,
        r#"saslkit_logins_total{mechanism="SIMPLE",outcome="failed"} 1"#,
        r#"saslkit_logins_total{mechanism="other",outcome="failed"} 1"#,
        r#"saslkit_login_duration_seconds_count{mechanism="PLAIN",outcome="failed"} 1"#,
    ] {
        assert!(response.lines().any(|it| it == line), "{line}\n{response}");
    }
    assert!(!response.to_lowercase().contains("ann") && !response.contains("192.0"));
    assert!(http(&address, "GET / HTTP/1.0\r\n\r\n").starts_with("HTTP/1.1 404"));
    assert!(http(&address, "\0\r\n").starts_with("HTTP/1.1 400"));
}
