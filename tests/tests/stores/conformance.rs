//! What every store must do.

use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets};
use saslkit::{Connection, Error, ErrorKind, User};

use crate::support::*;

/// The names and passwords to fill a store with. A name without `@` is in [`REALM`].
pub const ACCOUNTS: &[(&str, &str)] = &[
    ("ann", "pencil"),
    ("ann@example.net", "another pencil"),
    ("zoé", "clé"),
    ("o'brien", "it's \"quoted\""),
    ("*)(uid=*", "filter\\"),
    ("a%b", "100%"),
];

/// Names that a careless query would take for one of the accounts, and that account's password.
const STRANGERS: &[(&str, &str)] = &[
    ("ghost", "pencil"),
    ("ann@example.com", "pencil"),
    ("ann@example.net@example.org", "another pencil"),
    ("a*", "pencil"),
    ("a%", "pencil"),
    ("an_", "pencil"),
    ("a-b", "100%"),
    ("ann'--", "pencil"),
    ("x' OR '1'='1", "pencil"),
];

/// Checks a store that holds [`ACCOUNTS`], and should offer just these mechanisms.
pub fn check(store: impl Store, mechanisms: &[&str]) {
    let async_only = store.needs_runtime();
    let server = server(store);
    assert_eq!(server.mechanisms(&Connection::tls()), mechanisms);

    let mut cases = vec![
        ("ann@example.org", "pencil", granted("ann")),
        ("ann", "another pencil", REFUSED),
        ("ann@example.net", "pencil", REFUSED),
        ("ann", "Pencil", REFUSED),
        ("ann", "penci", REFUSED),
    ];
    for &(name, password) in ACCOUNTS {
        cases.extend([(name, password, granted(name)), (name, "decoy", REFUSED)]);
    }
    cases.extend(STRANGERS.iter().map(|&(name, pw)| (name, pw, REFUSED)));
    cases.push(("ghost", "decoy", REFUSED));

    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build().unwrap();
    for mechanism in mechanisms {
        for (name, password, expected) in &cases {
            let outcome = runtime.block_on(login_async(&server, mechanism, name, password));
            assert_eq!(&outcome, expected, "{name} by {mechanism}, in tokio");
            let outcome = login(&server, mechanism, name, password);
            let misuse = Err(ErrorKind::Misuse);
            let expected = if async_only { &misuse } else { expected };
            assert_eq!(&outcome, expected, "{name} by {mechanism}, blocking");
        }
    }
}

/// Checks an empty store's changes, as a running server sees them, and then fills it and calls
/// [`check`].
pub fn check_writable(store: impl Store + WritableStore + Clone) {
    let running = server(store.clone());
    let works = |password| assert_password(&running, &["PLAIN", "SCRAM-SHA-256"], "bob", password);
    let bob = user("bob");
    let [one, two, three] = ["one", "two", "three"].map(|pw| keys(Scheme::SCRAM, "bob", pw));

    assert_eq!(login(&running, "PLAIN", "bob", "one"), REFUSED);
    store.set(&bob, &one).unwrap();
    works("one");
    store.set(&bob, &two).unwrap();
    works("two");
    assert_eq!(login(&running, "PLAIN", "bob", "one"), REFUSED);

    assert!(!store.replace(&bob, Some(&one), &three).unwrap());
    assert!(!store.replace(&bob, None, &three).unwrap());
    works("two");
    assert!(store.replace(&bob, Some(&two), &three).unwrap());
    works("three");

    let failure = Error::new(ErrorKind::Io, "the source broke off");
    let broken = [
        Ok((bob.clone(), one.clone())),
        Ok((user("cy"), two)),
        Err(failure),
    ];
    assert!(store.set_all(&mut broken.into_iter()).is_err());
    assert_eq!(names(&store), ["bob@example.org"]);
    works("three");

    store.set(&bob, &Secrets::default()).unwrap();
    assert_eq!(login(&running, "PLAIN", "bob", "three"), REFUSED);
    assert!(store.remove(&bob).unwrap());
    assert!(!store.remove(&bob).unwrap());
    assert!(!store.replace(&bob, Some(&three), &one).unwrap());
    assert_eq!(login(&running, "PLAIN", "bob", "one"), REFUSED);

    // An entry with no realm belongs to the server's, and to no other.
    let bare = User::new("bob", None).unwrap();
    store.set(&bare, &one).unwrap();
    works("one");
    assert_eq!(login(&running, "PLAIN", "bob@example.net", "one"), REFUSED);
    assert!(store.replace(&bob, Some(&one), &three).unwrap());
    assert_eq!(names(&store), ["bob"]);
    assert!(store.remove(&bare).unwrap());

    // It never stands in for a user who was removed.
    for hidden in [false, true] {
        store.set(&bare, &one).unwrap();
        if hidden {
            store.set(&bob, &three).unwrap();
        }
        assert!(store.remove(&bob).unwrap());
        assert_eq!(login(&running, "PLAIN", "bob", "one"), REFUSED);
        assert!(names(&store).is_empty());
    }

    // Nor is it lost when the caller does not know the server's realm.
    let whole = User::new("bob@example.org", None).unwrap();
    store.set(&whole, &three).unwrap();
    let log = warnings(|| store.set(&bare, &one).unwrap());
    assert!(log.contains("also has an entry with a realm"), "{log}");
    assert!(store.remove(&whole).unwrap());
    for password in ["one", "three"] {
        assert_eq!(login(&running, "PLAIN", "bob", password), REFUSED);
    }
    assert!(store.remove(&bare).unwrap() && store.remove(&whole).unwrap());

    let account = |&(name, password)| Ok((user(name), keys(Scheme::WITH_LEGACY, name, password)));
    store.set_all(&mut ACCOUNTS.iter().map(account)).unwrap();
    let listed = names(&store);
    assert_eq!(listed.len(), ACCOUNTS.len());
    assert_eq!(listed[..2], ["ann@example.net", "*)(uid=*@example.org"]);
    check(store, MECHANISMS);
}
