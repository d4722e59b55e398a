//! `login` to `serve`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use base64::prelude::*;
use saslkit_test_support::pki::Ca;
use serde_json::json;

use crate::support::{Folder, SERVER_TLS};

#[test]
fn every_tcp_scheme_checks_the_password() {
    let folder = Folder::with_certificates();
    for (scheme, flags, binding) in [
        ("imap", "", None),
        ("smtp", "", None),
        ("ldap", "", None),
        ("imap", "--ca-file ca.pem --starttls", Some("tls-exporter")),
        ("smtp", "--ca-file ca.pem --starttls", Some("tls-exporter")),
        (
            "ldap",
            "--ca-file ca.pem --starttls",
            Some("tls-server-end-point"),
        ),
        ("imaps", "--ca-file ca.pem --channel-binding disable", None),
        (
            "smtps",
            "--ca-file ca.pem --channel-binding require",
            Some("tls-exporter"),
        ),
        ("ldaps", "--ca-file ca.pem", Some("tls-server-end-point")),
    ] {
        let server = folder.serve(&format!(
            "{scheme}://127.0.0.1:0 --users users {SERVER_TLS}"
        ));
        assert!(server.url.starts_with(&format!("{scheme}://127.0.0.1:")));
        let mut expected = json!({
            "success": true,
            "mechanism": binding.map_or("SCRAM-SHA-512", |_| "SCRAM-SHA-512-PLUS"),
            "authcid": "ann",
            "authzid": null,
            "ssf": 0,
            "channel_binding": binding,
            "server_verified": true,
        });
        if scheme.starts_with("ldap") {
            expected["whoami"] = "u:ann".into();
        }
        assert_eq!(folder.check_login(&server.url, flags), expected);
    }
}

#[test]
fn ldapi_takes_the_uid_or_a_password_and_removes_its_socket() {
    let folder = Folder::new();
    drop(folder.serve("ldapi://socket"));
    assert!(
        folder.path("socket").exists(),
        "a killed server leaves its socket"
    );
    for signal in ["INT", "TERM"] {
        let mut server = folder.serve("ldapi://socket --users users");
        folder.run("serve ldapi://socket").fails(3, "in use");
        let own = folder.run("login ldapi://socket").exits(0);
        own.prints("with EXTERNAL").prints("whoami: dn:gidNumber=");
        assert_eq!(folder.check_login(&server.url, "")["whoami"], "u:ann");
        assert_eq!(server.stop(signal), Some(0));
        assert!(!folder.path("socket").exists());
    }
    folder.run("serve ldapi://users").fails(3, "in use");
    assert!(folder.path("users").is_file());
}

#[test]
fn certificates_are_verified_and_can_log_in() {
    let folder = Folder::with_certificates();
    let server = folder.serve(&format!(
        "ldaps://localhost:0 {SERVER_TLS} --client-ca ca.pem"
    ));
    let login = |flags| folder.run(&format!("login {} {flags}", server.url));
    login("--ca-file ca.pem --cert ann.pem --key ann.key")
        .exits(0)
        .prints("whoami: dn:CN=ann");
    login("--ca-file ca.pem").fails(1, "no mechanism");
    folder.copy("other.pem", Ca::new().file());
    login("--ca-file other.pem").fails(3, "--ca-file");
}

#[test]
fn layers_carry_the_next_request() {
    let folder = Folder::new();
    for scheme in ["imap", "smtp", "ldap"] {
        let server = folder.serve(&format!(
            "{scheme}://127.0.0.1:0 --users users --weak-ciphers"
        ));
        for (flags, ssf) in [
            ("--min-ssf 2", 128),
            ("--mechanism digest-md5 --max-ssf 56", 1),
            ("--mechanism digest-md5 --max-ssf 56 --weak-ciphers", 56),
            ("--mechanism digest-md5 --max-ssf 0", 0),
        ] {
            assert_eq!(folder.check_login(&server.url, flags)["ssf"], ssf);
        }
    }
}

#[test]
fn tokens_log_in_by_either_name_of_loopback() {
    let folder = Folder::new();
    folder.write(
        "tokens",
        "\u{feff}# test tokens\r\nann:t0k3n\r\nbob:other\r\n",
    );
    let server = folder.serve("imap://127.0.0.1:0 --tokens tokens --allow-plaintext");
    for url in [
        server.url.clone(),
        server.url.replace("127.0.0.1", "localhost"),
    ] {
        for (token, status) in [
            ("t0k3n\n", 0),
            (" t0k3n \r\n\r\n", 0),
            ("other", 1),
            ("unknown", 1),
        ] {
            folder.write("token", token);
            let flags = "--user ann --token-file token --allow-plaintext --json";
            let login = folder.run(&format!("login {url} {flags}")).exits(status);
            assert_eq!(login.json()["mechanism"], "OAUTHBEARER");
        }
    }
}

#[test]
fn refusals_name_the_flag_to_try() {
    let folder = Folder::new();
    let server = folder.serve(
        "imap://127.0.0.1:0 --users users --allow-plaintext --host mail.test \
         --mechanisms PLAIN,DIGEST-MD5,SCRAM-SHA-1",
    );
    for (flags, status, hint) in [
        ("--mechanism PLAIN", 1, "--allow-plaintext"),
        ("--mechanism CRAM-MD5", 1, "left out by --mechanism"),
        ("--channel-binding require", 1, "--channel-binding"),
        ("--min-ssf 129", 1, "--min-ssf"),
        ("--authzid zoé", 1, "--authzid"),
        ("--mechanism DIGEST-MD5 --sasl-host localhost", 1, "-v"),
    ] {
        let login = folder
            .login(&server.url, "pencil", flags)
            .fails(status, hint);
        assert_eq!(login.json()["success"], false);
    }
    folder.check_login(&server.url, "--mechanism DIGEST-MD5 --sasl-host mail.test");
    let login = |flags| folder.run(&format!("login {} {flags}", server.url));
    login("").fails(1, "needs --user");
    login("--user ann").fails(1, "--password-stdin");
    login("--user ann --password-file absent").fails(3, "absent");
    assert!(
        server.log().contains("add one with --host"),
        "{}",
        server.log()
    );
}

#[test]
fn verbose_shows_the_exchange_without_secrets() {
    let folder = Folder::new();
    folder.write("tokens", "ann:pencil");
    folder.write("token", "pencil");
    let server =
        folder.serve("smtp://127.0.0.1:0 --users users --tokens tokens --allow-plaintext -v");
    let mut shown = String::new();
    for mechanism in "PLAIN LOGIN CRAM-MD5 DIGEST-MD5 SCRAM-SHA-1 OAUTHBEARER XOAUTH2".split(' ') {
        let flags = format!("-v --allow-plaintext --token-file token --mechanism {mechanism}");
        let login = folder.login(&server.url, "pencil", &flags).exits(0);
        assert!(login.stderr.lines().any(|line| line.starts_with("C: ")));
        shown += &login.stderr;
    }
    for text in [shown, server.log()] {
        assert!(text.contains("n,,n=ann,r="), "{text}");
        let encoded = ["pencil", "\0ann\0pencil"].map(|secret| BASE64_STANDARD.encode(secret));
        assert!(
            !text.contains("pencil") && !encoded.iter().any(|it| text.contains(it)),
            "{text}"
        );
        let starts_with_proof = |rest: &str| rest.starts_with(|c: char| c.is_ascii_alphanumeric());
        for field in [",p=", "\"v=", "response=", "rspauth="] {
            let rests: Vec<_> = text.split(field).skip(1).collect();
            assert!(
                !rests.is_empty() && !rests.into_iter().any(starts_with_proof),
                "{text}"
            );
        }
    }
}

#[test]
fn a_silent_or_absent_server_is_status_3() {
    let folder = Folder::new();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("imap://{}", silent.local_addr().unwrap());
    let login = folder
        .login(&url, "pencil", "--timeout 0.2")
        .fails(3, "--timeout");
    assert_eq!(login.json()["success"], false);
    folder
        .login("ldapi://absent", "pencil", "")
        .fails(3, "can't connect");
}

#[test]
fn a_servers_control_codes_stay_text() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("imap://{}", listener.local_addr().unwrap());
    let server = thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        write!(
            stream,
            "* OK [CAPABILITY IMAP4rev1 AUTH=CRAM-MD5] Hello\r\n"
        )
        .unwrap();
        let command = BufReader::new(&stream).lines().next().unwrap().unwrap();
        let (tag, _) = command.split_once(' ').unwrap();
        write!(stream, "{tag} NO go \x1b[2J\u{9b}\x07away\r\n").unwrap();
    });
    let login = Folder::new().login(&url, "pencil", "-v").fails(1, "away");
    server.join().unwrap();
    assert!(!(login.stdout + &login.stderr).contains(|c: char| c.is_control() && c != '\n'));
}
