//! An `APP.conf` that names saslauthd or Courier's authdaemond, with a stand-in on the socket.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::thread;

use saslkit::store::{AppConf, PasswordCache};
use saslkit::{Connection, ErrorKind, Server};

use crate::app_conf::configured;
use crate::support::*;
use crate::templates::{INSERT, SELECT, UPDATE, sqlite_mailboxes};

const OK: &[u8] = b"\0\x02OK";
const NO: &[u8] = b"\0\x02NO";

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

    fn server_that_writes_keys(&self) -> Server {
        let more = format!(
            "sql_engine: sqlite3\nsql_database: {}\nauto_transition: yes\n\
             sql_select: {SELECT}\nsql_insert: {INSERT}\nsql_update: {UPDATE}",
            sqlite_mailboxes(&self.folder)
        );
        self.server("saslauthd", &more, None).0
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
        assert_eq!((&*request, outcome), (expected, granted(typed.trim())));
    }
}

#[test]
fn a_typed_realm_stays_in_the_identity_unless_the_server_has_a_realm() {
    for (method, yes) in [("saslauthd", OK), ("authdaemond", b"UID=5\n.\n")] {
        for (realm, identity) in [(None, "bob@example.org"), (Some(REALM), "bob")] {
            let daemon = Daemon::new();
            let server = daemon.server(method, "", realm).0;
            for mechanism in PLAINTEXT {
                let log_in = || login(&server, mechanism, "bob@example.org", "pw");
                assert_eq!(daemon.answer(yes, log_in).1, granted(identity), "{method}");
            }
        }
    }
}

#[test]
fn a_virtual_user_may_not_act_as_the_system_user() {
    let daemon = Daemon::new();
    let server = daemon.server("saslauthd", "", None).0;
    for (authzid, expected) in [
        ("bob", Err(ErrorKind::NotAuthorized)),
        ("bob@example.org", granted("bob@example.org")),
    ] {
        let log_in = || {
            let mut session = server.session(&Connection::tls(), "PLAIN").unwrap();
            let message = format!("{authzid}\0bob@example.org\0pw");
            let step = session.start(Some(message.as_bytes()));
            let _success = step.map_err(|error| error.kind())?;
            Ok(session.properties().identity().unwrap().to_owned())
        };
        assert_eq!(daemon.answer(OK, log_in).1, expected);
    }
}

#[test]
fn a_virtual_user_and_a_system_user_share_no_cached_yes() {
    let daemon = Daemon::new();
    let conf = AppConf::builder().set("pwcheck_method", "saslauthd");
    let conf = conf.set(
        "saslauthd_path",
        daemon.folder.path("mux").to_string_lossy(),
    );
    let stores = conf.read().unwrap().open_stores().unwrap();
    for [first, second] in [["bob@example.org", "bob"], ["bob", "bob@example.org"]] {
        let builder = saslkit::server("imap", REALM);
        let cache = PasswordCache::new(stores.clone());
        let server = stores.configure_with(builder, cache).unwrap().0;
        let server = server.build().unwrap();
        let answer = |reply, name| daemon.answer(reply, || login(&server, "PLAIN", name, "pw"));
        assert_eq!(answer(OK, first).1, granted(first));
        assert_eq!(answer(b"", first), (String::new(), granted(first)));
        assert_eq!(answer(NO, second).1, REFUSED);
    }
}

#[test]
fn a_virtual_users_password_does_not_become_the_system_users_keys() {
    let daemon = Daemon::new();
    let server = daemon.server_that_writes_keys();
    for (name, password) in [("dee", "system"), ("dee@example.org", "virtual")] {
        let log_in = || login(&server, "PLAIN", name, password);
        assert!(daemon.answer(OK, log_in).1.is_ok());
    }
    assert_eq!(login(&server, "SCRAM-SHA-256", "dee", "virtual"), REFUSED);
    assert_password(&server, &["SCRAM-SHA-256"], "dee", "system");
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
        for (reply, expected) in [(OK, granted("ann")), (NO, REFUSED)] {
            let outcome = daemon
                .answer(reply, || login(&server, "PLAIN", "ann", "pw"))
                .1;
            assert_eq!(outcome, expected, "{more}");
        }
    }
}

#[test]
fn keys_follow_the_password_behind_saslauthd() {
    let daemon = Daemon::new();
    let server = daemon.server_that_writes_keys();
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
