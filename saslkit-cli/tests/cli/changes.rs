//! A running `serve`, when its files change and when it is told to reload or to stop.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use saslkit_test_support::pki::Ca;

use crate::support::{Folder, Ran, SERVER_TLS, Serving};

/// How soon a change counts, as the manual promises.
const NOTICE: Duration = Duration::from_secs(2);
const TOKENS: &str = "imap://127.0.0.1:0 --users users --tokens tokens --allow-plaintext";

fn with_token(folder: &Folder, server: &Serving, user: &str, token: &str) -> Ran {
    folder.write("token", token);
    let flags = format!("--user {user} --token-file token --allow-plaintext");
    folder.run(&format!("login {} {flags}", server.url))
}

#[test]
fn changed_users_and_tokens_count_without_a_signal() {
    let folder = Folder::new();
    folder.write("tokens", "ann:first\nbob:second\n");
    let server = folder.serve(&format!("{TOKENS} --cache 3600"));
    let plain = "--mechanism PLAIN --allow-plaintext";
    folder.check_login(&server.url, plain);
    with_token(&folder, &server, "bob", "second").exits(0);

    // Each file keeps its length.
    folder.write("users", "ann:{PLAIN}crayon\nzoé:{PLAIN}clé\n");
    folder.write("tokens", "ann:first\nbob:latest\n");
    thread::sleep(NOTICE);
    folder.login(&server.url, "pencil", plain).exits(1);
    folder.login(&server.url, "crayon", plain).exits(0);
    with_token(&folder, &server, "bob", "second").exits(1);
    with_token(&folder, &server, "bob", "latest").exits(0);
}

#[test]
fn a_locked_user_is_refused_with_a_good_token_too() {
    let folder = Folder::new();
    folder.write("tokens", "ann:first\nbob:second\n");
    let server = folder.serve(TOKENS);
    with_token(&folder, &server, "ann", "first").exits(0);

    folder.write("users", "ann:*\nzoé:{PLAIN}clé\n");
    server.reload("reloaded the tokens");
    assert!(server.log().contains("reloaded the users in users"));
    folder.login(&server.url, "pencil", "").exits(1);
    with_token(&folder, &server, "ann", "first").exits(1);
    // The users file does not know bob.
    with_token(&folder, &server, "bob", "second").exits(0);
}

#[test]
fn a_bad_reload_lets_nobody_in_by_the_old_file() {
    let folder = Folder::new();
    folder.write("tokens", "bob:second\n");
    let server = folder.serve(TOKENS);
    fs::rename(folder.path("users"), folder.path("away")).unwrap();
    folder.write("tokens", "bob\n");
    server.reload("can't reload the tokens, so they fail as temporary");
    assert!(server.log().contains("tokens:1: expected name:token"));
    assert!(server.log().contains("can't reload the users"));
    folder.login(&server.url, "pencil", "").exits(3);
    with_token(&folder, &server, "bob", "second").exits(3);

    fs::rename(folder.path("away"), folder.path("users")).unwrap();
    folder.write("tokens", "bob:second\n");
    server.reload("reloaded the tokens");
    folder.check_login(&server.url, "");
    with_token(&folder, &server, "bob", "second").exits(0);
}

#[test]
fn sighup_takes_a_new_certificate_and_keeps_the_old_for_a_bad_one() {
    let folder = Folder::with_certificates();
    let server = folder.serve(&format!("imaps://127.0.0.1:0 --users users {SERVER_TLS}"));
    let new_ca = Ca::new();
    let renewed = new_ca.server();
    folder.copy("new-ca.pem", new_ca.file());

    folder.copy("server.pem", renewed.file());
    server.reload("can't reload the certificates, so the old ones stay");
    folder.check_login(&server.url, "--ca-file ca.pem");

    folder.copy("server.key", renewed.key_file());
    server.reload("reloaded the certificates");
    folder.check_login(&server.url, "--ca-file new-ca.pem");
    let stale = folder.login(&server.url, "pencil", "--ca-file ca.pem");
    stale.fails(3, "--ca-file must hold");
}

#[test]
fn a_stop_with_an_idle_client_leaves_one_whole_file() {
    let folder = Folder::new();
    let store = "auxprop_plugin: sql\nsql_engine: sqlite3\nsql_database: db\n";
    folder.write("app.conf", store);
    for source in ["--db db", "--config app.conf"] {
        folder.feed("passwd -f db ann", "crayon").exits(0);
        let mut server = folder.serve(&format!("imap://127.0.0.1:0 {source}"));
        folder.login(&server.url, "crayon", "").exits(0);
        folder.feed("passwd -f db ann", "pencil").exits(0);
        let idle = TcpStream::connect(server.address()).unwrap();
        BufReader::new(&idle).lines().next().unwrap().unwrap();
        assert_eq!(server.stop("TERM"), Some(0));

        assert_eq!(folder.names_starting("db"), ["db"]);
        folder.copy("backup", &folder.path("db"));
        folder.check_login(&folder.serve("imap://127.0.0.1:0 --db backup").url, "");
    }
}

#[test]
fn a_replaced_store_counts_at_once() {
    let folder = Folder::new();
    folder.feed("passwd -f db ann", "crayon").exits(0);
    folder.feed("passwd -f restored ann", "pencil").exits(0);
    let server = folder.serve("imap://127.0.0.1:0 --db db");
    folder.login(&server.url, "crayon", "").exits(0);
    fs::rename(folder.path("restored"), folder.path("db")).unwrap();
    folder.check_login(&server.url, "");
}
