//! The cache of verified passwords.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::Duration;

use saslkit::prelude::*;
use saslkit::store::{
    self, Attempt, Chain, MemoryStore, PasswordCache, Profile, Scheme, Secrets, Verdict,
};
use saslkit::{Connection, Result, Server, User};

use crate::conformance::{ACCOUNTS, check};
use crate::hashes::BCRYPT;
use crate::support::*;

type SharedSecrets = Arc<Mutex<Option<Secrets>>>;

/// A store in which ann has whatever the test puts there.
fn changeable(secrets: Option<Secrets>) -> (impl Store, SharedSecrets) {
    let shared = Arc::new(Mutex::new(secrets));
    let ann = Arc::clone(&shared);
    let find = move |user: &User| Ok(ann.lock().unwrap().clone().filter(|_| user.name() == "ann"));
    (store::from_fn(&[], find), shared)
}

fn hash() -> Secrets {
    BCRYPT.parse().unwrap()
}

fn is_slow(server: &Server, name: &str, password: &str) -> bool {
    does_slow_work(server, "PLAIN", name, password)
}

/// Says yes or no to ann's password, and counts how often it is asked.
struct Backend {
    password: Mutex<&'static str>,
    asked: AtomicUsize,
}

impl Backend {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            password: "pencil".into(),
            asked: 0.into(),
        })
    }

    /// How often it was asked since the last call.
    fn asked(&self) -> usize {
        self.asked.swap(0, Ordering::SeqCst)
    }
}

impl Store for Backend {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        self.asked.fetch_add(1, Ordering::SeqCst);
        let right = attempt.user().local_part() == "ann"
            && *attempt.password() == (*self.password.lock().unwrap()).into();
        Ok(if right {
            Verdict::Accepted
        } else {
            Verdict::Refused
        })
    }
}

#[test]
fn a_cached_store_conforms() {
    let add = |users: MemoryStore, &(name, password)| {
        users.with_secrets(name, keys(&[Scheme::ScramSha1], name, password))
    };
    let users = ACCOUNTS.iter().try_fold(MemoryStore::new(), add).unwrap();
    check(PasswordCache::new(users).offering(&[]), PLAINTEXT);
}

#[test]
fn a_repeated_login_stays_on_its_thread_only_with_a_cache() {
    let users = memory([("ann", hash())]);
    let (uncached, cached) = (server(users.clone()), server(PasswordCache::new(users)));
    assert!(is_slow(&uncached, "ann", "pencil") && is_slow(&uncached, "ann", "pencil"));
    assert!(is_slow(&cached, "ann", "pencil"));
    assert!(!is_slow(&cached, "ann", "pencil"));
    assert_password(&cached, PLAINTEXT, "ann", "pencil");
}

#[test]
fn refusals_stay_slow_and_evict_nothing() {
    let users = memory([("ann", hash()), ("bob", hash())]);
    let server = server(PasswordCache::new(users).with_capacity(1));
    assert!(is_slow(&server, "ann", "pencil"));
    for (name, password) in [("ann", "wrong"), ("ghost", "pencil"), ("bob", "wrong")].repeat(2) {
        assert!(is_slow(&server, name, password), "{name}");
        assert_eq!(login(&server, "PLAIN", name, password), REFUSED);
    }
    assert!(!is_slow(&server, "ann", "pencil"));
    assert!(is_slow(&server, "bob", "pencil"));
}

#[test]
fn a_changed_locked_or_deleted_secret_counts_at_the_next_login() {
    let changed = keys(&[Scheme::ScramSha1], "ann", "crayon");
    for later in [Some(changed), Some(Secrets::default()), None] {
        let (users, ann) = changeable(Some(hash()));
        let server = server(PasswordCache::new(users));
        assert_password(&server, PLAINTEXT, "ann", "pencil");
        *ann.lock().unwrap() = later;
        assert_eq!(login(&server, "PLAIN", "ann", "pencil"), REFUSED);
    }
}

#[test]
fn the_least_recently_used_passwords_are_dropped() {
    let users = store::from_fn(&[], |_| Ok(Some(hash())));
    let server = server(PasswordCache::new(users).with_capacity(2));
    assert!(is_slow(&server, "idle", "pencil") && is_slow(&server, "busy", "pencil"));
    for other in ["a", "b", "c", "d"] {
        assert!(is_slow(&server, other, "pencil"));
        assert!(!is_slow(&server, "busy", "pencil"));
    }
    assert!(is_slow(&server, "idle", "pencil"));
}

#[test]
fn a_clone_clears_the_cache() {
    let cache = PasswordCache::new(memory([("ann", hash())]));
    let server = server(cache.clone());
    assert!(is_slow(&server, "ann", "pencil") && !is_slow(&server, "ann", "pencil"));
    cache.clear();
    assert!(is_slow(&server, "ann", "pencil"));
}

#[test]
fn a_yes_is_remembered_and_a_no_is_not() {
    let backend = Backend::new();
    let server = server(PasswordCache::new(Arc::clone(&backend)));
    for expected in [1, 0, 0] {
        assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
        assert_eq!(backend.asked(), expected);
        assert_eq!(login(&server, "PLAIN", "ann", "wrong"), REFUSED);
        assert_eq!(login(&server, "PLAIN", "bob", "pencil"), REFUSED);
        assert_eq!(backend.asked(), 2);
    }
}

#[test]
fn a_yes_expires() {
    let (backend, lifetime) = (Backend::new(), Duration::from_millis(200));
    let server = server(PasswordCache::new(Arc::clone(&backend)).with_lifetime(lifetime));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    *backend.password.lock().unwrap() = "crayon";
    sleep(lifetime);
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), REFUSED);
}

#[test]
fn a_yes_to_a_new_password_ends_the_old_one() {
    let backend = Backend::new();
    let server = server(PasswordCache::new(Arc::clone(&backend)));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    *backend.password.lock().unwrap() = "crayon";
    assert_eq!(login(&server, "PLAIN", "ann", "crayon"), granted("ann"));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), REFUSED);
}

#[test]
fn a_yes_holds_for_one_service_realm_address_and_server_name() {
    let backend = Backend::new();
    let cache = PasswordCache::new(Arc::clone(&backend));
    let imap = server(cache.clone());
    let smtp = saslkit::server("smtp", "mail.example.org").realm(REALM);
    let smtp = smtp.store(cache).build().unwrap();
    let logins = [
        (&imap, from("192.0.2.1")),
        (&smtp, from("192.0.2.1")),
        (&imap, from("192.0.2.2")),
        (&imap, Connection::tls()),
        (&imap, from("192.0.2.1").with_realm("acme.test")),
        (&imap, from("192.0.2.1").with_server_name("mail.acme.test")),
    ];
    for expected in [1, 0] {
        for (server, connection) in &logins {
            server.verify_password(connection, "ann", "pencil").unwrap();
            assert_eq!(backend.asked(), expected, "{connection:?}");
        }
    }
}

#[test]
fn a_yes_gives_way_to_an_earlier_store_that_learns_of_the_user() {
    let (first, ann) = changeable(None);
    let server = server(PasswordCache::new(
        Chain::new().with(first).with(Backend::new()),
    ));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    *ann.lock().unwrap() = Some(Secrets::password("crayon"));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), REFUSED);
    assert_password(&server, PLAINTEXT, "ann", "crayon");
}
