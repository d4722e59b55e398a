//! A real saslauthd, and sockets that misbehave.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use saslkit::Connection;
use saslkit::store::Saslauthd;
use saslkit_test_support::peers;

use crate::app_conf::{configured, sqlite_options};
use crate::conformance::check;
use crate::directory::SLAPD;
use crate::support::*;

static DAEMON: LazyLock<peers::Saslauthd> = LazyLock::new(|| peers::Saslauthd::start(&SLAPD));

#[test]
fn saslauthd_conforms() {
    check(Saslauthd::new(&DAEMON.socket), PLAINTEXT);
    let log = DAEMON.log();
    assert!(
        log.contains("[user=ann] [service=imap] [realm=example.org]"),
        "{log}"
    );
}

#[test]
fn a_field_that_is_too_long_is_never_sent() {
    let server = server(Saslauthd::new(&DAEMON.socket));
    let is_sent = |name: &str, password_len| {
        assert_eq!(
            login(&server, "PLAIN", name, &"p".repeat(password_len)),
            REFUSED
        );
        DAEMON.log().contains(&format!("[user={name}"))
    };
    assert!(is_sent("fits", 256));
    assert!(!is_sent("overflows", 257));
    assert!(!is_sent(&"n".repeat(257), 6));
    assert!(!DAEMON.log().contains("exceeded"), "{}", DAEMON.log());
}

#[test]
fn realms_are_split_only_on_request() {
    let store = Saslauthd::new(&DAEMON.socket);
    let foreigner = |store| login(&server(store), "PLAIN", "ann@example.com", "pencil");
    assert_eq!(foreigner(store.clone()), REFUSED);
    assert_eq!(
        foreigner(store.splitting_realms()),
        granted("ann@example.com")
    );
}

#[test]
fn only_a_whole_ok_lets_a_user_in() {
    let folder = Folder::new();
    let store = Saslauthd::new(folder.path("mux")).with_timeout(Duration::from_secs(3));
    let server = server(store);
    let ann = || login(&server, "PLAIN", "ann", "pencil");
    assert_eq!(ann(), UNAVAILABLE, "no socket");

    let listener = UnixListener::bind(folder.path("mux")).unwrap();
    for (reply, outcome) in [
        (&b"\0\x02OK"[..], granted("ann")),
        (b"\0\x07NO OK!!", REFUSED),
        (b"\0\x04OKAY", UNAVAILABLE),
        (b"\0\x09OK", UNAVAILABLE),
        (b"\0\0", UNAVAILABLE),
        (b"", UNAVAILABLE),
    ] {
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut stream = listener.accept().unwrap().0;
                let expected = b"\0\x03ann\0\x06pencil\0\x04imap\0\x0bexample.org\0\0";
                let mut request = expected.map(|_| 0);
                stream.read_exact(&mut request).unwrap();
                assert_eq!(&request, expected);
                stream.write_all(reply).unwrap();
            });
            assert_eq!(ann(), outcome, "{reply:?}");
        });
    }
    assert_eq!(ann(), UNAVAILABLE, "no answer");
}

#[test]
fn a_config_file_asks_its_methods_in_order() {
    let folder = Folder::new();
    let (sql, socket) = (sqlite_options(&folder), DAEMON.socket.display());
    let node = |methods: &str, more: &str| {
        let conf = format!("pwcheck_method: {methods}\n{more}\nsaslauthd_path: {socket}");
        configured(&conf, Some(REALM)).unwrap()
    };
    let (alone, warnings) = node("saslauthd", "mech_list: plain cram-md5");
    assert_eq!(alone.mechanisms(&Connection::tls()), ["PLAIN"]);
    assert!(
        warnings[0].contains("smtpd.conf:2: CRAM-MD5 is left out"),
        "{warnings:?}"
    );
    assert_password(&alone, &["PLAIN"], "ann", "pencil");

    // Only the table has `hashed`, and only the directory has `admin`.
    for methods in ["auxprop saslauthd", "saslauthd auxprop"] {
        let both = node(methods, &sql).0;
        assert_password(&both, &["PLAIN"], "hashed", "pencil");
        assert_password(&both, &["PLAIN"], "admin", peers::ADMIN.password);
    }
    let secrets_only = node("saslauthd", &sql).0;
    assert_eq!(login(&secrets_only, "PLAIN", "hashed", "pencil"), REFUSED);
    assert_password(&secrets_only, &["CRAM-MD5"], "ann", "pencil");

    let down = format!("{sql}saslauthd_path: {}", folder.path("mux").display());
    let down = node("saslauthd auxprop", &down).0;
    assert_eq!(login(&down, "PLAIN", "ann", "pencil"), UNAVAILABLE);

    let moving = format!(
        "{sql}sql_insert: {}\nauto_transition: noplain",
        crate::templates::INSERT
    );
    let moving = node("auxprop saslauthd", &moving).0;
    let password = peers::ADMIN.password;
    assert_eq!(login(&moving, "SCRAM-SHA-256", "admin", password), REFUSED);
    assert_password(&moving, &["PLAIN", "SCRAM-SHA-256"], "admin", password);
}
