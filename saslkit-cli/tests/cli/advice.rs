//! What `login` says when it fails, and that doing as it says works.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use crate::support::{Folder, Ran, SERVER_TLS};

const IMAP: &str = "* OK [CAPABILITY IMAP4rev1 AUTH=CRAM-MD5] Hello";
const SMTP: [&str; 2] = ["220 Hello", "250-Hello\r\n250 AUTH CRAM-MD5"];

/// Logs in to a server that greets, and then answers each line with the next reply. `TAG` stands for
/// the tag of the last IMAP command.
fn against(scheme: &str, replies: &[&str], flags: &str) -> Ran {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("{scheme}://{}", listener.local_addr().unwrap());
    thread::scope(|scope| {
        scope.spawn(|| {
            let (stream, _) = listener.accept().unwrap();
            let (mut lines, mut tag) = (BufReader::new(&stream).lines(), String::new());
            for reply in replies {
                write!(&stream, "{}\r\n", reply.replace("TAG", &tag)).unwrap();
                let Some(Ok(line)) = lines.next() else { break };
                if let Some((first, _)) = line.split_once(' ') {
                    tag = first.into();
                }
            }
        });
        Folder::new().login(&url, "pencil", flags)
    })
}

#[test]
fn a_refusal_is_status_1_whatever_its_code() {
    for (refusal, status) in [
        ("535 5.7.8 Wrong", 1),
        ("534 5.7.14 Use your browser", 1),
        ("500 5.7.0 Failed", 1),
        ("501 5.7.0 Failed", 1),
        ("501 5.5.2 Bad base64", 3),
        ("550 5.7.1 Blocked", 1),
        ("554 5.7.0 Go away", 1),
        ("454 4.7.0 Later", 3),
    ] {
        let ran = against("smtp", &[SMTP[0], SMTP[1], refusal], "");
        let ran = ran.fails(status, &refusal[10..]);
        assert_eq!(ran.json()["mechanism"], "CRAM-MD5");
        let blames_password = ran.stderr.contains("and the password");
        assert_eq!(blames_password, refusal.starts_with("535"), "{ran:#?}");
    }
}

#[test]
fn all_that_the_server_said_is_shown() {
    let refusal = "* OK [ALERT] Pay your bill\r\nTAG NO Sorry";
    let ran = against("imap", &[IMAP, refusal], "").fails(1, "Pay your bill");
    let ran = ran.fails(1, "Sorry").lacks("and the password");
    assert!(ran.json()["error"].as_str().unwrap().contains("your bill"));

    let refusal = "535-5.7.8 First line\r\n535 5.7.8 Second line";
    let ran = against("smtp", &[SMTP[0], SMTP[1], refusal], "");
    ran.fails(1, "First line").fails(1, "Second line");

    let expired = against("imap", &[IMAP, "TAG NO [EXPIRED] Old"], "");
    expired.fails(1, "expired; change it");
    let closed = against("smtp", &["554 No service for you"], "");
    closed.fails(3, "No service for you").lacks("scheme");
    against("imap", &SMTP, "").fails(3, "scheme suits the port");
}

#[test]
fn an_alert_in_the_greeting_is_no_reason_for_a_refusal() {
    let replies = [
        "* OK [ALERT] Down at noon",
        "* CAPABILITY IMAP4rev1 AUTH=CRAM-MD5 AUTH=PLAIN\r\nTAG OK Done",
        "TAG NO Sorry",
    ];
    let ran = against("imap", &replies, "").fails(1, "--mechanism PLAIN");
    ran.fails(1, "Down at noon").lacks("reason of its own");
}

#[test]
fn a_password_that_is_too_weak_is_not_sent_again_in_another_way() {
    let offer = "250-Hello\r\n250 AUTH PLAIN LOGIN";
    let replies = [SMTP[0], offer, "534 5.7.9 Use an app password"];
    let ran = against("smtp", &replies, "--allow-plaintext");
    ran.fails(1, "--token-file").lacks("--mechanism");
    let replies = [SMTP[0], offer, "534 5.7.14 Use your browser"];
    let ran = against("smtp", &replies, "--allow-plaintext");
    ran.fails(1, "reason of its own").lacks("smtps");
}

#[test]
fn a_simple_login_is_advised_where_no_mechanism_is_ours() {
    let greeting = "* OK [CAPABILITY IMAP4rev1 AUTH=NTLM] Hello";
    against("imap", &[greeting], "--allow-plaintext").fails(1, "try --simple");
}

#[test]
fn alerts_are_shown_after_a_success_too() {
    let replies = [
        "* OK [ALERT] Down at noon",
        "* CAPABILITY IMAP4rev1 AUTH=CRAM-MD5\r\nTAG OK Done",
        "+ PDFAaG9zdD4=",
        "* OK [ALERT] Mailbox full\r\nTAG OK Welcome",
        "TAG OK Done",
    ];
    let shown = against("imap", &replies, "").exits(0).stderr;
    let said = "saslkit: the server says:";
    assert_eq!(shown, format!("{said} Down at noon\n{said} Mailbox full\n"));
}

#[test]
fn a_server_that_refuses_the_initial_response_gets_none() {
    let replies = [
        "* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN] Hello",
        "TAG BAD Too many arguments",
        "+ ",
        "TAG OK Welcome",
        "TAG OK Done",
    ];
    against("imap", &replies, "--allow-plaintext").exits(0);
}

#[test]
fn starttls_is_advised_only_where_it_can_be_used() {
    let folder = Folder::with_certificates();
    let serve =
        |scheme, flags| folder.serve(&format!("{scheme}://127.0.0.1:0 --users users {flags}"));
    for protocol in ["imap", "smtp", "ldap"] {
        let (with, without) = (serve(protocol, SERVER_TLS), serve(protocol, ""));
        for flags in [
            "--mechanism PLAIN",
            "--min-ssf 1000",
            "--channel-binding require",
        ] {
            folder
                .login(&with.url, "pencil", flags)
                .fails(1, "--starttls");
            let login = folder.login(&without.url, "pencil", flags);
            login.exits(1).lacks("--starttls");
        }
        let inside = "--starttls --ca-file ca.pem";
        folder.check_login(&with.url, &format!("{inside} --mechanism PLAIN"));
        for flags in ["--mechanism XOAUTH2,EXTERNAL", "--min-ssf 1000"] {
            let login = folder.login(&with.url, "pencil", &format!("{inside} {flags}"));
            login.exits(1).lacks("--starttls");
        }
    }
}

#[test]
fn a_refused_token_or_certificate_is_not_blamed_on_a_password() {
    let folder = Folder::with_certificates();
    folder.write("users", "CN=ann:*\nann:{PLAIN}pencil\n");
    folder.write("tokens", "ann:right");
    folder.write("token", "wrong");
    let server = folder.serve(&format!(
        "imaps://127.0.0.1:0 --users users --tokens tokens --client-ca ca.pem {SERVER_TLS}"
    ));
    for (flags, advice) in [
        ("--user ann --token-file token", "token is current"),
        ("--cert ann.pem --key ann.key", "certificate"),
    ] {
        let login = folder.run(&format!("login {} --ca-file ca.pem {flags}", server.url));
        login.fails(1, advice).lacks("password").lacks("PLAIN");
    }
}

#[test]
fn each_fault_of_tls_has_its_own_advice() {
    let folder = Folder::with_certificates();
    let serve = |url| folder.serve(&format!("{url}:0 --users users {SERVER_TLS}"));
    let (plain, elsewhere) = (serve("imap://127.0.0.1"), serve("imaps://127.0.0.2"));
    let login = folder.login(
        &plain.url.replace("imap", "imaps"),
        "pencil",
        "--ca-file ca.pem",
    );
    login.fails(3, "use --starttls");
    let login = folder.login(&elsewhere.url, "pencil", "--ca-file ca.pem");
    login
        .fails(3, "a name from the server's certificate")
        .lacks("--ca-file");
}

#[test]
fn simple_logins_keep_the_password_out_of_the_clear() {
    let folder = Folder::with_certificates();
    for protocol in ["imap", "ldap"] {
        let server = folder.serve(&format!(
            "{protocol}://127.0.0.1:0 --users users {SERVER_TLS}"
        ));
        let login = folder.login(&server.url, "pencil", "--simple");
        login.fails(1, "--starttls");
        assert!(!server.log().contains("SIMPLE"), "{}", server.log());

        let flags = "--simple --starttls --ca-file ca.pem";
        assert_eq!(
            folder.check_login(&server.url, flags)["mechanism"],
            "SIMPLE"
        );
        let login = folder.login(&server.url, "pencil", &format!("{flags} -v"));
        login.fails(0, "C: ").lacks("pencil");
    }
}

#[test]
fn verbose_shows_the_protocols_own_lines() {
    let folder = Folder::new();
    for (scheme, lines) in [
        ("imap", ["S: * OK", "AUTHENTICATE SCRAM-SHA-512"]),
        ("smtp", ["C: EHLO laptop.test", "S: 235"]),
    ] {
        let server = folder.serve(&format!("{scheme}://127.0.0.1:0 --users users -v"));
        let ehlo = if scheme == "smtp" {
            "--ehlo laptop.test"
        } else {
            ""
        };
        let login = folder
            .login(&server.url, "pencil", &format!("-v {ehlo}"))
            .exits(0);
        for text in [login.stderr, server.log()] {
            assert!(lines.iter().all(|line| text.contains(line)), "{text}");
        }
    }
}
