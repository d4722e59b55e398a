//! Logins over Dovecot's protocol.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixListener;

use saslkit::Client;

use super::support::{ANN_IS_IN, Authd, FAIL, open_folder, set_mode};

fn client(name: &str, password: &str) -> Client {
    let client = saslkit::client("smtp", "localhost");
    client.user(name).password(password).build().unwrap()
}

#[test]
fn every_password_mechanism_refuses_wrong_passwords_and_strangers_alike() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users --no-throttle");
    let mut dovecot = authd.dovecot();
    let offer = dovecot.mechanisms.clone();
    let all = "SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1 PLAIN DIGEST-MD5 CRAM-MD5 LOGIN";
    assert_eq!(offer.join(" "), all);
    for mechanism in offer {
        let mut login = |name, password| dovecot.relay(&client(name, password), &mechanism, "");
        assert_eq!(login("ann", "pencil"), ANN_IS_IN, "{mechanism}");
        assert_eq!(login("ann", "crayon"), FAIL, "{mechanism}");
        assert_eq!(login("nobody", "pencil"), FAIL, "{mechanism}");
    }
}

#[test]
fn only_what_every_user_can_use_is_offered_unless_mechanisms_are_named() {
    let folder = open_folder();
    let sha1_of_password = "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=";
    folder.write(
        "users",
        format!("ann:{{PLAIN}}pencil\nbob:{sha1_of_password}\n"),
    );
    let offer = |flags| Authd::start(&folder, flags).dovecot().mechanisms;
    assert_eq!(offer("--users users"), ["PLAIN", "LOGIN"]);
    let named = offer("--users users --mechanisms cram-md5,plain");
    assert_eq!(named, ["CRAM-MD5", "PLAIN"]);
}

#[test]
fn mechanisms_that_a_mail_server_cannot_relay_are_refused_at_the_start() {
    let folder = open_folder();
    for name in ["ANONYMOUS", "EXTERNAL", "SCRAM-SHA-256-PLUS"] {
        let arguments = format!("authd --dovecot auth --users users --mechanisms PLAIN,{name}");
        folder
            .run(&arguments)
            .fails(2, &format!("can't offer {name}"));
    }
}

#[test]
fn anonymous_cannot_be_started_even_if_a_configuration_lists_it() {
    let folder = open_folder();
    folder.write(
        "smtpd.conf",
        "pwcheck_method: saslauthd\nsaslauthd_path: none\nmech_list: ANONYMOUS PLAIN\n",
    );
    let authd = Authd::start(&folder, "--config smtpd.conf");
    let mut dovecot = authd.dovecot();
    assert_eq!(dovecot.mechanisms, ["PLAIN"]);
    dovecot.begin("ANONYMOUS", "", Some(b"me"));
    assert_eq!(
        dovecot.receive().unwrap(),
        "FAIL\t1\treason=Mechanism not available"
    );
}

#[test]
fn nobody_acts_as_another() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    let mut dovecot = authd.dovecot();
    dovecot.begin("PLAIN", "", Some("zoé\0ann\0pencil".as_bytes()));
    assert!(
        dovecot
            .receive()
            .unwrap()
            .starts_with("FAIL\t1\tcode=authz_fail")
    );
    dovecot.begin("PLAIN", "", Some(b"ann\0ann\0pencil"));
    assert_eq!(dovecot.receive().unwrap(), "OK\t2\tuser=ann");
}

#[test]
fn the_reply_has_the_canonical_name() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users --realm example.org --fold-case");
    assert_eq!(
        authd.dovecot().plain("Ann@Example.org", "pencil", ""),
        ANN_IS_IN
    );
}

#[test]
fn the_default_store_is_that_of_passwd() {
    let folder = open_folder();
    folder.feed("passwd -p ann", "pencil").exits(0);
    Authd::start(&folder, "").check_logins();
}

#[test]
fn tokens_that_displace_the_default_store_get_a_warning() {
    let folder = open_folder();
    folder.write("tokens", "ann:first\n");
    set_mode(&folder.path("tokens"), 0o644);
    let warns = |flags: &str| {
        let command = folder.command(&format!("authd --dovecot auth --tokens tokens {flags}"));
        let log = Authd::spawn(&folder, command).ready().log();
        log.contains("nor its locks count")
    };
    assert!(!warns(""));
    folder.feed("passwd -p ann", "pencil").exits(0);
    assert!(warns(""));
    assert!(!warns("--db default.db"));
}

#[test]
fn a_changed_password_counts_at_once_in_spite_of_the_cache() {
    let folder = open_folder();
    let set = |password| folder.feed("passwd -f users.db -p ann", password).exits(0);
    set("pencil");
    let authd = Authd::start(&folder, "--db users.db");
    authd.check_logins();
    set("eraser");
    assert_eq!(authd.dovecot().plain("ann", "pencil", ""), FAIL);
    assert_eq!(authd.dovecot().plain("ann", "eraser", ""), ANN_IS_IN);
}

#[test]
fn a_store_that_is_down_closes_the_connection_until_it_is_back() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    fs::rename(folder.path("users"), folder.path("moved")).unwrap();
    authd.signal("HUP");
    authd.logs("can't reload the users");
    assert_eq!(authd.dovecot().plain("ann", "pencil", ""), "closed");
    assert_eq!(authd.ask("ann", "pencil", ""), "closed");
    authd.logs("login deferred: client=unknown service=smtp mechanism=PLAIN user=\"ann\"");

    fs::rename(folder.path("moved"), folder.path("users")).unwrap();
    authd.signal("HUP");
    authd.logs("reloaded the users");
    authd.check_logins();
}

#[test]
fn a_slow_login_does_not_hold_up_others_on_its_connection() {
    let folder = open_folder();
    let silent = UnixListener::bind(folder.path("silent")).unwrap();
    set_mode(&folder.path("silent"), 0o666);
    let path = folder.path("silent").display().to_string();
    folder.write(
        "smtpd.conf",
        format!("pwcheck_method: saslauthd\nsaslauthd_path: {path}\n"),
    );
    let authd = Authd::start(&folder, "--config smtpd.conf");

    let mut dovecot = authd.dovecot();
    dovecot.begin("PLAIN", "", Some(b"\0ann\0pencil"));
    let (mut asked, _) = silent.accept().unwrap();
    dovecot.begin("LOGIN", "", None);
    assert!(dovecot.receive().unwrap().starts_with("CONT\t2\t"));
    asked.write_all(b"\0\x02OK").unwrap();
    assert_eq!(dovecot.receive().unwrap(), "OK\t1\tuser=ann");
}

#[test]
fn a_cancelled_request_cannot_go_on() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    let mut dovecot = authd.dovecot();
    let id = dovecot.begin("LOGIN", "", Some(b"ann"));
    dovecot.receive();
    dovecot.send(&format!("CANCEL\t{id}"));
    dovecot.respond(id, b"pencil");
    assert_eq!(dovecot.receive(), None);
    authd.logs("login abandoned: client=unknown service=smtp mechanism=LOGIN user=\"ann\"");
}

#[test]
fn bad_base64_fails_one_login_and_a_bad_line_one_connection() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    let mut dovecot = authd.dovecot();
    dovecot.send("AUTH\t9\tPLAIN\tservice=smtp\tresp=!");
    assert_eq!(
        dovecot.receive().unwrap(),
        "FAIL\t9\treason=Malformed message"
    );
    assert_eq!(dovecot.plain("ann", "pencil", ""), ANN_IS_IN);
    dovecot.send("pencil");
    assert_eq!(dovecot.receive(), None);
    assert!(!authd.logs("closed a connection").contains("pencil"));
    authd.check_logins();
}

#[test]
fn a_flood_of_failures_throttles_its_address_and_no_other() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users --throttle-exempt 192.0.2.7");
    let flood = |address: &str| {
        let (mut dovecot, field) = (authd.dovecot(), format!("rip={address}"));
        for number in 0..100 {
            dovecot.begin(
                "PLAIN",
                &field,
                Some(format!("\0user{number}\0guess").as_bytes()),
            );
        }
        (0..100).map_while(|_| dovecot.receive()).count()
    };
    assert_eq!(flood("192.0.2.7"), 100);
    assert!(flood("192.0.2.1") < 100);
    assert!(
        authd
            .logs("login deferred: client=192.0.2.1 ")
            .contains("throttled")
    );
    assert_eq!(
        authd.dovecot().plain("ann", "pencil", "rip=192.0.2.2"),
        ANN_IS_IN
    );
}

#[test]
fn loopback_needs_no_flag() {
    let folder = open_folder();
    let command = folder.command("authd --dovecot localhost:0 --users users");
    let authd = Authd::spawn(&folder, command).ready();
    let mut stream = TcpStream::connect(authd.address_of("dovecot")).unwrap();
    let request = "VERSION\t1\t0\nAUTH\t1\tPLAIN\tservice=smtp\tresp=AGFubgBwZW5jaWw=\n";
    stream.write_all(request.as_bytes()).unwrap();
    let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
    lines.find(|line| line == "DONE");
    assert_eq!(lines.next().unwrap(), "OK\t1\tuser=ann");
}

#[test]
fn another_address_needs_a_flag() {
    // The store is missing, so no run gets as far as listening.
    let run = |flags| open_folder().run(&format!("authd --users absent {flags}"));
    for address in ["0.0.0.0:9", "[::]:9", "inet:192.0.2.1:9"] {
        let refused = run(format!("--dovecot {address}")).exits(2);
        assert!(
            refused.stderr.contains("give --allow-remote"),
            "{refused:?}"
        );
        run(format!("--dovecot {address} --allow-remote")).fails(3, "absent");
    }
}
