//! An `APP.conf` that names saslauthd or Courier's authdaemond, with a stand-in on the socket.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::thread;

use saslkit::Server;

use crate::app_conf::configured;
use crate::support::*;
use crate::templates::sqlite_mailboxes;

const OK: &[u8] = b"\0\x02OK";

struct Daemon {
    listener: UnixListener,
    folder: Folder,
}

impl Daemon {
    fn new() -> Self {
        let folder = Folder::new();
        let listener = UnixListener::bind(folder.path("mux")).unwrap();
        Self { listener, folder }
    }

    /// A server on the host `example.org`, and the warnings.
    fn server(&self, method: &str, more: &str, realm: Option<&str>) -> (Server, Vec<String>) {
        let socket = self.folder.path("mux");
        let conf = format!(
            "pwcheck_method: {method}\n{method}_path: {}\n{more}",
            socket.display()
        );
        configured(conf, realm).unwrap_or_else(|error| panic!("{more}: {error}"))
    }

    /// Gives `reply` to the one request of a login, and returns that too.
    fn answer(&self, reply: &[u8], login: impl FnOnce() -> Outcome) -> (String, Outcome) {
        let (listener, reply) = (self.listener.try_clone().unwrap(), reply.to_vec());
        let daemon = thread::spawn(move || {
            let (mut stream, mut request) = (listener.accept().unwrap().0, [0; 512]);
            let len = stream.read(&mut request).unwrap();
            stream.write_all(&reply).unwrap();
            String::from_utf8(request[..len].to_vec()).unwrap()
        });
        let outcome = login();
        // Frees the thread if the login never came.
        let _ = std::os::unix::net::UnixStream::connect(self.folder.path("mux"));
        let request = daemon.join().unwrap();
        if !request.is_empty() {
            self.listener.accept().unwrap();
        }
        (request, outcome)
    }
}

#[test]
fn a_realm_that_was_typed_is_sent() {
    let daemon = Daemon::new();
    let server = daemon.server("saslauthd", "", None).0;
    for (typed, expected) in [
        ("bob", "\0\x03bob\0\x02pw\0\x04imap\0\0\0\0"),
        (" bob ", "\0\x03bob\0\x02pw\0\x04imap\0\0\0\0"),
        (
            "bob@example.org",
            "\0\x03bob\0\x02pw\0\x04imap\0\x0bexample.org\0\0",
        ),
    ] {
        let (request, outcome) = daemon.answer(OK, || login(&server, "PLAIN", typed, "pw"));
        assert_eq!((&*request, outcome), (expected, granted("bob")));
    }
}

#[test]
fn a_plugin_that_is_unknown_or_unused_is_a_warning() {
    let daemon = Daemon::new();
    for more in [
        "auxprop_plugin: mysql",
        "auxprop_plugin: mysql\nmech_list: plain login",
        "auxprop_plugin: sql",
        "auxprop_plugin: sasldb\nsasldb_path: /nowhere/sasldb2",
        "sql_engine: mysql\nsql_hostnames: db.invalid\nsql_database: mail\nmech_list: plain",
        "ldap_filter: (uid=%u)\nldap_tls_check_peer: yes",
    ] {
        let (server, warnings) = daemon.server("saslauthd", more, None);
        assert!(!warnings.is_empty(), "{more}");
        for (reply, expected) in [(OK, granted("ann")), (b"\0\x02NO", REFUSED)] {
            let outcome = daemon
                .answer(reply, || login(&server, "PLAIN", "ann", "pw"))
                .1;
            assert_eq!(outcome, expected, "{more}");
        }
    }
}

#[test]
fn keys_follow_the_password_behind_saslauthd() {
    use crate::templates::{INSERT, SELECT, UPDATE};

    let daemon = Daemon::new();
    let more = format!(
        "sql_engine: sqlite3\nsql_database: {}\nauto_transition: yes\n\
         sql_select: {SELECT}\nsql_insert: {INSERT}\nsql_update: {UPDATE}",
        sqlite_mailboxes(&daemon.folder)
    );
    let server = daemon.server("saslauthd", &more, None).0;
    for password in ["old", "new"] {
        let outcome = daemon
            .answer(OK, || login(&server, "PLAIN", "dee", password))
            .1;
        assert_eq!(outcome, granted("dee"));
        assert_password(&server, &["SCRAM-SHA-256"], "dee", password);
    }
    assert_eq!(login(&server, "SCRAM-SHA-256", "dee", "old"), REFUSED);
}

#[test]
fn only_a_whole_yes_from_authdaemond_lets_a_user_in() {
    let daemon = Daemon::new();
    let server = daemon.server("authdaemond", "", Some(REALM)).0;
    for (reply, expected) in [
        ("UID=5\nHOME=/srv/ann\n.\n", granted("ann")),
        ("FAIL\n", REFUSED),
        ("UID=5\nHOME=/srv/ann.\n", UNAVAILABLE),
        ("", UNAVAILABLE),
    ] {
        let (request, outcome) =
            daemon.answer(reply.as_bytes(), || login(&server, "PLAIN", "ann", "pw"));
        assert_eq!(request, "AUTH 30\nimap\nlogin\nann@example.org\npw\n\n");
        assert_eq!(outcome, expected, "{reply:?}");
    }
    let with_line_break = daemon.answer(b"", || login(&server, "PLAIN", "ann", "pw\nmore"));
    assert_eq!(with_line_break, (String::new(), REFUSED));
}
