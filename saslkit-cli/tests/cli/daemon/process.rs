//! Sockets' files, and signals.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixListener, UnixStream};

use saslkit_test_support::auth_sockets::{connect, saslauthd_reply, saslauthd_request};

use super::support::{ANN_IS_IN, Authd, open_folder, set_mode, wait_for};

#[test]
fn a_socket_accepts_and_has_its_mode_as_soon_as_it_appears() {
    for (flag, mode) in [("", 0o660), ("--socket-mode 600", 0o600)] {
        let folder = open_folder();
        let command = folder.command(&format!("authd --dovecot auth --users users {flag}"));
        let authd = Authd::spawn(&folder, command);
        let file = wait_for(|| fs::metadata(folder.path("auth")).ok());
        assert_eq!(file.mode() & 0o7777, mode);
        assert_eq!(authd.dovecot().plain("ann", "pencil", ""), ANN_IS_IN);
    }
}

#[test]
fn a_second_daemon_leaves_a_live_socket_alone() {
    let folder = open_folder();
    let first = Authd::start(&folder, "--users users");
    let second = folder.run("authd --dovecot other --saslauthd mux --users users");
    second.fails(3, "another process is listening");
    assert!(!folder.path("other").exists());
    first.check_logins();
}

#[test]
fn a_stale_socket_is_replaced() {
    let folder = open_folder();
    drop(Authd::start(&folder, "--users users"));
    assert!(folder.path("auth").exists());
    Authd::start(&folder, "--users users").check_logins();
}

#[test]
fn another_file_is_never_replaced() {
    let folder = open_folder();
    let run = folder.run("authd --dovecot users --users users");
    run.fails(3, "not a socket");
    assert!(
        fs::read_to_string(folder.path("users"))
            .unwrap()
            .contains("ann")
    );
}

#[test]
fn wrong_usage_names_the_flag() {
    let folder = open_folder();
    let run = |flags| folder.run(&format!("authd --users users {flags}"));
    run("").fails(2, "--dovecot");
    run("--dovecot auth --socket-mode 999").fails(2, "octal");
    run("--dovecot auth --socket-group no-such-group").fails(2, "no-such-group");
    run("--dovecot auth --user no-such-user").fails(2, "no-such-user");
    run("--dovecot absent/auth").fails(3, "absent");
}

#[test]
fn sigterm_lets_logins_in_flight_finish() {
    let folder = open_folder();
    // The daemon can then remove its sockets, whichever account it runs as.
    set_mode(&folder.path(""), 0o777);
    let mut authd = Authd::start(&folder, "--users users");
    let (mut idle, mut busy) = (authd.dovecot(), authd.dovecot());
    let id = busy.begin("LOGIN", "", Some(b"ann"));
    busy.receive();
    let request = saslauthd_request(&["ann", "pencil", "smtp", ""]);
    let mut half = connect(folder.path("mux"));
    half.write_all(&request[..4]).unwrap();

    authd.signal("TERM");
    assert_eq!(idle.receive(), None);
    half.write_all(&request[4..]).unwrap();
    assert_eq!(saslauthd_reply(&mut half), "OK");
    wait_for(|| UnixStream::connect(folder.path("auth")).err());
    busy.respond(id, b"pencil");
    assert_eq!(busy.receive().unwrap(), "OK\t1\tuser=ann");

    assert_eq!(authd.wait(), Some(0));
    assert!(!folder.path("auth").exists() && !folder.path("mux").exists());
    assert!(!authd.log().contains("gave up"));
}

#[test]
fn a_client_that_never_finishes_cannot_keep_the_daemon_running() {
    let folder = open_folder();
    let mut authd = Authd::start(&folder, "--users users");
    let mut stuck = authd.dovecot();
    stuck.begin("LOGIN", "", Some(b"ann"));
    stuck.receive();
    authd.signal("TERM");
    assert_eq!(authd.wait(), Some(0));
    authd.logs("gave up");
    authd.logs("login abandoned");
}

#[test]
fn a_daemon_that_stops_leaves_its_successors_socket() {
    let folder = open_folder();
    set_mode(&folder.path(""), 0o777);
    let mut authd = Authd::start(&folder, "--users users");
    let _successor = UnixListener::bind(folder.path("new")).unwrap();
    fs::rename(folder.path("new"), folder.path("auth")).unwrap();
    authd.signal("INT");
    assert_eq!(authd.wait(), Some(0));
    assert!(folder.path("auth").exists() && !folder.path("mux").exists());
}
