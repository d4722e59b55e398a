//! Many clients that say little or nothing.

use std::io::{Read, Write};

use saslkit_test_support::auth_sockets::{connect, saslauthd_reply, saslauthd_request};

use super::support::{ANN_IS_IN, Authd, open_folder};

const CROWD: usize = 10_000;

/// No clock is read: a login that had to wait for the crowd would find it timed out.
#[cfg(feature = "peers")]
#[test]
fn ten_thousand_idle_or_half_finished_connections_do_not_delay_a_login() {
    let needed = CROWD as u64 + 2000;
    let limit = rlimit::increase_nofile_limit(needed).unwrap();
    assert!(limit >= needed, "this test needs `ulimit -Hn {needed}`");
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    let request = saslauthd_request(&["ann", "pencil", "smtp", ""]);
    let kinds = [
        ("mux", &request[..7]),
        ("mux", b""),
        ("auth", b""),
        ("auth", b"VERSION\t1\t0\nAUTH\t1\tPLA"),
        ("auth", b"VERSION\t1\t0\nAUTH\t1\tLOGIN\tservice=smtp\n"),
    ];
    let join = |&(socket, bytes): &(&str, &[u8])| {
        let mut stream = connect(folder.path(socket));
        stream.write_all(bytes).unwrap();
        stream
    };
    let mut crowd: Vec<_> = kinds.iter().cycle().take(CROWD).map(join).collect();

    authd.check_logins();
    crowd[0].write_all(&request[7..]).unwrap();
    assert_eq!(saslauthd_reply(&mut crowd[0]), "OK");
}

#[test]
fn ten_thousand_open_requests_on_one_connection_do_not_delay_a_login() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    let mut crowd = authd.dovecot();
    for _ in 0..CROWD {
        crowd.begin("LOGIN", "", Some(b"ann"));
    }
    authd.check_logins();
    for _ in 0..CROWD {
        assert!(crowd.receive().unwrap().starts_with("CONT"));
    }
    assert_eq!(crowd.plain("ann", "pencil", ""), ANN_IS_IN);
    crowd.respond(1, b"pencil");
    assert_eq!(crowd.receive().unwrap(), "OK\t1\tuser=ann");
}

#[test]
fn at_the_limit_the_longest_silent_connection_makes_way() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users --max-connections 8");
    let mut crowd: Vec<_> = (0..20).map(|_| connect(folder.path("mux"))).collect();
    assert_eq!(crowd[0].read(&mut [0]).unwrap(), 0);
    assert_eq!(authd.ask("ann", "pencil", ""), "OK");
    authd.check_logins();
    authd.logs("the limit of 8 connections");

    let request = saslauthd_request(&["ann", "pencil", "smtp", ""]);
    crowd[19].write_all(&request).unwrap();
    assert_eq!(saslauthd_reply(&mut crowd[19]), "OK");
}
