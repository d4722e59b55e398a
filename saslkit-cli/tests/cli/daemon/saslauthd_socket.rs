//! Logins over saslauthd's protocol, and the command of that name.

use std::os::unix::fs::symlink;
use std::process::Command;

use saslkit_test_support::auth_sockets::ask_saslauthd;

use super::support::{Authd, NO, open_folder};
use crate::support::{PROGRAM, run};

#[test]
fn strangers_and_empty_fields_get_the_reply_to_a_wrong_password() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    authd.check_logins();
    for (name, password) in [("nobody", "pencil"), ("", "pencil"), ("ann", "")] {
        assert_eq!(authd.ask(name, password, ""), NO, "{name}");
    }
}

#[test]
fn the_realm_is_part_of_the_name() {
    let folder = open_folder();
    folder.write("users", "ann:{PLAIN}pencil\nann@b.org:{PLAIN}eraser\n");
    let authd = Authd::start(&folder, "--users users --realm a.org --no-throttle");
    for (name, realm, password, reply) in [
        ("ann", "", "pencil", "OK"),
        ("ann", "a.org", "pencil", "OK"),
        ("ann", "b.org", "eraser", "OK"),
        ("ann@b.org", "", "eraser", "OK"),
        ("ann", "b.org", "pencil", NO),
        ("ann", "c.org", "pencil", NO),
        ("ann@b.org", "c.org", "eraser", NO),
        ("ann", "b.org@a.org", "eraser", NO),
    ] {
        assert_eq!(authd.ask(name, password, realm), reply, "{name} {realm}");
    }
}

#[test]
fn a_name_has_only_one_spelling_since_the_reply_cannot_correct_it() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    assert_eq!(authd.ask("zoé", "clé", ""), "OK");
    for name in ["zoe\u{301}", "zo\u{ad}é", " zoé", "zoé\0x"] {
        assert_eq!(authd.ask(name, "clé", ""), NO, "{name:?}");
    }
}

#[test]
fn the_service_and_a_fifth_field_reach_the_log() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    let fields = ["ann", "crayon", "imap", "", "192.0.2.1;4711"];
    assert_eq!(ask_saslauthd(folder.path("mux"), &fields), NO);
    authd.logs("login failed: client=192.0.2.1 service=imap mechanism=SIMPLE user=\"ann\"");
}

#[test]
fn a_long_field_is_refused_and_logged() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    assert_eq!(authd.ask("ann", &"p".repeat(257), ""), NO);
    assert!(
        authd
            .logs("login failed")
            .ends_with("the password has over 256 bytes")
    );
}

#[test]
fn the_program_answers_to_the_name_saslauthd() {
    let folder = open_folder();
    symlink(PROGRAM, folder.path("saslauthd")).unwrap();
    let version = run(
        folder.prepare(Command::new(folder.path("saslauthd")), "-v"),
        "",
    );
    let stderr = version.exits(0).stderr;
    let names = stderr.split_once("authentication mechanisms:").unwrap().1;
    assert!(names.contains(" sasldb"), "{stderr}");
}

#[test]
fn a_failed_start_in_the_background_reaches_whoever_started_it() {
    let folder = open_folder();
    let run = |flags| {
        folder.run(&format!(
            "saslauthd -m {} {flags}",
            folder.path("").display()
        ))
    };
    run("-a dce").fails(2, "choose from:");
    run("-a sasldb -O absent").fails(3, "absent");
    run("-a sasldb -m relative").fails(2, "absolute");
    assert!(!folder.path("mux").exists() && !folder.path("saslauthd.pid").exists());
}

#[cfg(feature = "peers")]
#[test]
fn the_sasldb_back_end_takes_an_empty_realm_for_the_machines_name() {
    use super::support::{create_sasldb, testsaslauthd};

    let folder = open_folder();
    let sasldb = create_sasldb(&folder);
    let flags = format!("-a sasldb -O {} -c -t 60 -s 64 -n 0 -Tl", sasldb.display());
    let _authd = Authd::start_as_saslauthd(&folder, &flags);
    let ask = |password, realm| testsaslauthd(&folder.path("mux"), "ann", password, realm);
    assert!(ask("pencil", "") && ask("eraser", "example.org"));
    assert!(!ask("eraser", "") && !ask("pencil", "example.org") && !ask("pencil", "other.org"));
}
