//! What `serve` makes of its users, and its options for them.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::support::{Folder, SERVER_TLS};

/// From `openssl passwd -6 -salt graphite pencil`.
const HASH: &str = "$6$graphite$UdEF1rn/tKrl4lrcxZGkrfbsE7RZ6u5RUkAioC7s/mQnXFRc5lc1OUf6z4rsoyeDtMpYA5i9KsuXoXe6WtenM1";

#[test]
fn a_bad_or_repeated_line_costs_only_its_user() {
    let folder = Folder::new();
    let users = "ann:{PLAIN}pencil\nbob:{ROT13}crapvy\neve:{PLAIN}pencil\neve:{PLAIN}crayon\n";
    folder.write("users", users);
    let server = folder.serve("imap://127.0.0.1:0 --users users");
    let log = server.log();
    assert!(log.contains("users:2") && log.contains("users:4"), "{log}");
    folder.check_login(&server.url, "");
    for (user, password) in [("bob", "crapvy"), ("eve", "pencil"), ("eve", "crayon")] {
        let login = format!("login {} --user {user} --password-stdin", server.url);
        folder.feed(&login, password).exits(1);
    }
}

#[test]
fn users_who_cant_use_the_offer_are_counted_and_the_cure_works() {
    let folder = Folder::with_certificates();
    let keys = folder.feed("hash", "crayon").exits(0).stdout;
    folder.write("users", format!("ann:{HASH}\nbob:{HASH}\neve:{keys}"));
    let serve = |flags| {
        let url = "imaps://127.0.0.1:0";
        folder.serve(&format!("{url} --users users {SERVER_TLS} {flags}"))
    };
    let mixed = serve("");
    let log = mixed.log();
    assert!(
        log.contains("2 of 3 users can't log in with SCRAM-SHA-256"),
        "{log}"
    );
    assert!(log.contains("--offer-common"), "{log}");
    let login = folder.login(&mixed.url, "pencil", "--ca-file ca.pem");
    login.fails(1, "try --mechanism PLAIN");

    let named = serve("--mechanisms SCRAM-SHA-256-PLUS,PLAIN").log();
    assert!(
        named.contains("with SCRAM-SHA-256, which") && named.contains("--mechanisms"),
        "{named}"
    );

    for cure in ["--offer-common", "--mechanisms PLAIN"] {
        let server = serve(cure);
        assert!(!server.log().contains("warning"), "{}", server.log());
        let login = folder.check_login(&server.url, "--ca-file ca.pem");
        assert_eq!(login["mechanism"], "PLAIN");
    }
}

#[test]
fn case_counts_unless_it_is_folded() {
    let folder = Folder::new();
    for (flag, status) in [("", 1), ("--fold-case", 0)] {
        let server = folder.serve(&format!("ldap://127.0.0.1:0 --users users {flag}"));
        folder.check_login(&server.url, "");
        let login = format!("login {} --user ANN --password-stdin", server.url);
        folder.feed(&login, "crayon").exits(1);
        let login = folder.feed(&login, "pencil").exits(status);
        assert_eq!(login.stdout.contains("whoami: u:ann"), status == 0);
    }
}

#[test]
fn the_throttle_delays_guesses_and_lets_the_user_in() {
    let folder = Folder::new();
    let server = folder.serve("imap://127.0.0.1:0 --users users --allow-plaintext --throttle");
    let mut stream = TcpStream::connect(server.address()).unwrap();
    let start = Instant::now();
    let guesses = "a LOGIN ann crayon\r\n".repeat(7) + "b LOGIN ann pencil\r\n";
    stream.write_all(guesses.as_bytes()).unwrap();
    let replies = BufReader::new(stream).lines().map(Result::unwrap);
    let replies: Vec<_> = replies.filter(|it| !it.starts_with('*')).take(8).collect();
    assert!(
        replies[..7].iter().all(|it| it.starts_with("a NO")),
        "{replies:?}"
    );
    assert!(replies[7].starts_with("b OK"), "{replies:?}");
    assert!(start.elapsed() > Duration::from_secs(1));
}

#[test]
fn the_cache_takes_only_the_current_password() {
    let folder = Folder::new();
    folder.feed("passwd -f db ann", "pencil").exits(0);
    let server = folder.serve("imap://127.0.0.1:0 --db db --allow-plaintext --cache 3600");
    let plain = "--mechanism PLAIN --allow-plaintext";
    folder.check_login(&server.url, plain);
    folder.check_login(&server.url, plain);
    folder.feed("passwd -f db ann", "crayon").exits(0);
    folder.login(&server.url, "pencil", plain).exits(1);
    folder.login(&server.url, "crayon", plain).exits(0);
    server.reload("cleared the cache");
}

#[test]
fn a_bad_token_file_is_named_with_its_line() {
    let folder = Folder::new();
    for tokens in [
        "ann:a\nbob\n",
        "ann:a\nbob:a\n",
        "ann:a\nbob:b c\n",
        "ann:a\n@:b\n",
    ] {
        folder.write("tokens", tokens);
        let serve = folder.run("serve imap://127.0.0.1:0 --tokens tokens");
        serve.fails(3, "tokens:2");
    }
}

#[test]
fn a_refused_mechanism_is_logged_without_the_librarys_names() {
    let folder = Folder::new();
    let server = folder.serve("imap://127.0.0.1:0 --users users");
    let mut stream = TcpStream::connect(server.address()).unwrap();
    stream.write_all(b"a AUTHENTICATE PLAIN\r\n").unwrap();
    server.wait_for_log("login failed mechanism=PLAIN");
    assert!(!server.log().contains("::"), "{}", server.log());
}

#[test]
fn a_config_that_leaves_no_mechanism_is_explained_in_flags() {
    let folder = Folder::new();
    folder.feed("passwd -f db ann", "pencil").exits(0);
    let store = "auxprop_plugin: sql\nsql_engine: sqlite3\nsql_database: db\n";
    folder.write("app.conf", format!("{store}mech_list: xoauth2\n"));
    let serve = folder.run("serve smtp://127.0.0.1:0 --config app.conf");
    serve.fails(3, "app.conf:4").fails(3, "--tokens");
}
