//! The shared rules, over whatever the standard registry holds.

use saslkit::mechanism::Feature;
use saslkit::oauth::{Token, VerifyToken};
use saslkit::prelude::*;
use saslkit::scram::{KeyCache, ReuseKeys};
use saslkit::store::{Scheme, from_fn};
use saslkit_test_support::conformance::{Accounts, Case};

use crate::parties::{HOST, PASSWORD, ann, bound, server};

/// These need a KDC, so the Kerberos suite runs the same rules over them.
const KERBEROS: [&str; 4] = ["GSSAPI", "GSS-SPNEGO", "GS2-KRB5", "GS2-KRB5-PLUS"];

#[test]
fn every_registered_mechanism_keeps_the_shared_rules() {
    let cache = KeyCache::new();
    let client = |user, secret| {
        let client = ann().answer::<ReuseKeys>(cache.clone());
        client.user(user).password(secret).answer::<Token>(secret)
    };
    let accounts = || Accounts {
        secret: PASSWORD,
        wrong: client("ann", "correct_mouth"),
        unknown: client("eve", "correct_mouth"),
        down: saslkit::server("imap", HOST)
            .store(from_fn(&[Scheme::Plain], |_| Err("no database".into())))
            .callback(|_: VerifyToken| Err("no issuer".into())),
    };

    let registry = saslkit::registry();
    let mut checked = 0;
    for info in registry
        .iter()
        .filter(|info| !KERBEROS.contains(&info.name()))
    {
        let has_secret = !info.has(Feature::Anonymous) && !info.has(Feature::External);
        let case = Case {
            info: info.clone(),
            connection: bound().with_external_identity("ann"),
            client: client("ann", PASSWORD),
            server: server(),
            accounts: has_secret.then(accounts),
        };
        case.check();
        checked += 1;
    }
    assert!(checked >= 14, "only {checked} mechanisms are registered");
}
