//! Stores in memory, and stores made of a closure.

use std::borrow::Cow;

use saslkit::store::{self, Chain, MemoryStore, Profile, Scheme, Secrets, Store};
use saslkit::{CallbackResult, Error, ErrorKind, User};

use crate::conformance::{ACCOUNTS, check};
use crate::support::*;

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
    struct Directory;

    impl Store for Directory {
        fn profile(&self) -> Profile {
            [&Secrets::password("pencil")].into_iter().collect()
        }

        async fn lookup(&self, _: &User) -> saslkit::Result<Option<Cow<'_, Secrets>>> {
            Err(Error::bad_credentials("the proxy's bind failed"))
        }
    }

    let server = server(Directory);
    for mechanism in MECHANISMS {
        assert_eq!(login(&server, mechanism, "ann", "pencil"), UNAVAILABLE);
    }
}

#[test]
fn a_closure_keeps_the_kinds_of_error_that_a_callback_keeps() {
    use ErrorKind::*;
    let kept = [BadCredentials, NotAuthorized, NoCredentials, Aborted].map(|kind| (kind, kind));
    for (kind, expected) in kept
        .into_iter()
        .chain([(Io, Temporary), (Config, Temporary)])
    {
        let fail = move |_: &User| Err(Error::new(kind, "no").into());
        let servers = [
            server(store::from_fn(&[Scheme::Plain], fail)),
            server(Chain::new().with(store::from_blocking_fn(&[Scheme::Plain], fail))),
        ];
        for server in &servers {
            for mechanism in MECHANISMS {
                assert_eq!(login(server, mechanism, "ann", "pencil"), Err(expected));
            }
        }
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
