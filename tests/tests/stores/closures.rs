//! Stores in memory, and stores made of a closure.

use saslkit::store::{self, MemoryStore, Scheme, Secrets};
use saslkit::{CallbackResult, Error, ErrorKind, User};

use crate::conformance::{ACCOUNTS, check};
use crate::login::*;

fn find(user: &User) -> CallbackResult<Option<Secrets>> {
    let account = ACCOUNTS.iter().find(|(name, _)| *name == user.name());
    Ok(account.map(|&(_, password)| Secrets::password(password)))
}

#[test]
fn memory_conforms() {
    let add = |store: MemoryStore, &(name, password)| store.with_password(name, password);
    let users = ACCOUNTS.iter().try_fold(MemoryStore::new(), add);
    check(users.unwrap(), MECHANISMS);
}

#[test]
fn memory_refuses_bad_entries() {
    let users = MemoryStore::new().with_password("ann", "pencil").unwrap();
    for (name, password) in [("ann", "again"), ("", "pw"), ("a\nb", "pw"), ("bob", "")] {
        let error = users.clone().with_password(name, password).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
    }
}

#[test]
fn closure_conforms() {
    check(store::from_fn(&[Scheme::Plain], find), MECHANISMS);
}

#[test]
fn blocking_closure_conforms() {
    check(store::from_blocking_fn(&[Scheme::Plain], find), MECHANISMS);
}

#[test]
fn async_closure_conforms() {
    let users = store::from_async_fn(&[Scheme::Plain], async |user| {
        tokio::task::yield_now().await;
        find(&user)
    });
    check(users, MECHANISMS);
}

#[test]
fn a_stores_own_bad_credentials_are_a_temporary_failure() {
    let down = store::from_fn(&[Scheme::Plain], |_| {
        Err(Error::bad_credentials("the proxy's bind failed").into())
    });
    let server = server(down);
    for mechanism in MECHANISMS {
        assert_eq!(login(&server, mechanism, "ann", "pencil"), UNAVAILABLE);
    }
}

#[test]
fn a_blank_password_serves_no_mechanism() {
    let server = server(store::from_fn(&[Scheme::Plain], |_| {
        Ok(Some(Secrets::password("\u{ad}")))
    }));
    for mechanism in MECHANISMS {
        assert!(login(&server, mechanism, "ann", "\u{ad}").is_err());
        assert_eq!(login(&server, mechanism, "ann", "decoy"), REFUSED);
    }
}

#[test]
fn a_closure_offers_only_what_its_schemes_serve() {
    let offer = |schemes| {
        let server = server(store::from_fn(schemes, find));
        server.mechanisms(&saslkit::Connection::tls()).join(" ")
    };
    assert_eq!(offer(&[]), "PLAIN LOGIN");
    assert_eq!(offer(&[Scheme::ScramSha256]), "SCRAM-SHA-256 PLAIN LOGIN");
}
