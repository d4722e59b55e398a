//! Stores asked in order.

use std::borrow::Cow;

use saslkit::prelude::*;
use saslkit::store::{self, Attempt, Chain, MemoryStore, Profile, Secrets, Verdict};
use saslkit::{Result, User};

use crate::conformance::{ACCOUNTS, check};
use crate::support::*;

/// Checks passwords and gives no secret away, as saslauthd does.
pub struct Verifier;

impl Store for Verifier {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        assert_eq!(attempt.service(), "imap");
        match ACCOUNTS
            .iter()
            .find(|(name, _)| *name == attempt.user().name())
        {
            Some(&(_, password)) if *attempt.password() == password.into() => Ok(Verdict::Accepted),
            _ => Ok(Verdict::Refused),
        }
    }
}

fn clear(accounts: &[(&str, &str)]) -> MemoryStore {
    let add = |store: MemoryStore, &(name, pw)| store.with_password(name, pw).unwrap();
    accounts.iter().fold(MemoryStore::new(), add)
}

#[test]
fn chain_conforms() {
    let (first, second) = ACCOUNTS.split_at(2);
    check(
        Chain::new().with(clear(first)).with(clear(second)),
        MECHANISMS,
    );
}

#[test]
fn a_store_that_only_verifies_conforms() {
    check(Verifier, PLAINTEXT);
}

#[test]
fn the_first_store_that_knows_a_user_decides() {
    let first = memory([
        ("ann", Secrets::password("new")),
        ("bob", Secrets::default()),
    ]);
    let second = clear(&[("ann", "old"), ("bob", "old")]);
    let server = server(Chain::new().with(first).with(second));
    for mechanism in MECHANISMS {
        assert_eq!(login(&server, mechanism, "ann", "new"), granted("ann"));
        assert_eq!(login(&server, mechanism, "ann", "old"), REFUSED);
        assert_eq!(login(&server, mechanism, "bob", "old"), REFUSED);
    }
}

#[test]
fn a_store_that_is_down_ends_the_login() {
    let chain = Chain::new()
        .with(clear(&[("ann", "pencil")]))
        .with(store::from_fn(store::Scheme::WITH_LEGACY, |_| {
            Err("no route".into())
        }))
        .with(clear(&[("bob", "pencil")]));
    let server = server(chain);
    for mechanism in MECHANISMS {
        assert_eq!(login(&server, mechanism, "ann", "pencil"), granted("ann"));
        assert_eq!(login(&server, mechanism, "bob", "pencil"), UNAVAILABLE);
    }
}
