//! What a look-up sees of a login, what it hands back, and locks under every mechanism.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use saslkit::oauth::{self, Token, VerifyToken};
use saslkit::prelude::*;
use saslkit::query::Authorize;
use saslkit::store::{self, AutoTransition, Chain, PasswordCache, Scheme, Secrets};
use saslkit::task::run_blocking;
use saslkit::{CallbackResult, Connection, ErrorKind, LoginContext, Server, User};
use saslkit_test_support::exchange::Exchange;

use crate::chain::Verifier;
use crate::support::*;

/// The mechanisms that prove a user without the store.
const VOUCHED: [&str; 3] = ["OAUTHBEARER", "XOAUTH2", "EXTERNAL"];

struct Tenant(&'static str);

#[derive(Debug, PartialEq)]
struct Mailbox(String);

/// Each tenant's users have the tenant's name as their password.
fn find(user: &User, context: &LoginContext) -> CallbackResult<Option<Secrets>> {
    let Tenant(tenant) = context.connection().value().ok_or("no tenant")?;
    context.attach(Mailbox(format!("{tenant}/{user}")));
    Ok(match user.name() {
        "ann" | "boss" => Some(Secrets::password(*tenant)),
        "locked" => Some(Secrets::default()),
        _ => None,
    })
}

/// A server that takes a token for its owner's name, and lets anyone act as anyone.
fn trusting_server(store: impl Store) -> Server {
    let builder = saslkit::server("imap", "mail.example.org").realm(REALM);
    let owner = |query: VerifyToken| {
        let name = str::from_utf8(query.token().expose())?;
        Ok(oauth::Verdict::accept(name))
    };
    let builder = builder.callback(owner).answer::<Authorize>(true);
    builder.store(store).build().unwrap()
}

/// Logs in at the tenant `acme` with a password, a token or a certificate.
fn log_in(server: &Server, mechanism: &str, name: &str, password: &str, authzid: &str) -> Exchange {
    let client = saslkit::client("imap", "mail.example.org").user(name);
    let mut client = client.password(password).answer::<Token>(name);
    if !authzid.is_empty() {
        client = client.authzid(authzid);
    }
    let connection = Connection::tls().with_external_identity(name);
    let connection = connection.with_value(Tenant("acme"));
    let client = client.mechanisms(mechanism).build().unwrap();
    Exchange::open(&client, server, &connection).run()
}

fn mailbox(login: &Exchange) -> Option<&str> {
    let Mailbox(path) = login.server.properties().extension()?;
    Some(path)
}

#[track_caller]
fn assert_sees_the_tenant(store: impl Store) {
    let server = trusting_server(store);
    for mechanism in MECHANISMS {
        let right = log_in(&server, mechanism, "ann", "acme", "");
        assert_eq!(right.identity(), Some("ann"), "{mechanism}");
        assert_eq!(mailbox(&right), Some("acme/ann"), "{mechanism}");

        let wrong = log_in(&server, mechanism, "ann", "initech", "");
        assert_eq!(wrong.refusal(), ErrorKind::BadCredentials, "{mechanism}");
        assert_eq!(mailbox(&wrong), None, "{mechanism}");
    }
    let by_token = log_in(&server, "OAUTHBEARER", "ann", "unused", "");
    assert_eq!(mailbox(&by_token), Some("acme/ann"));
    let locked = log_in(&server, "OAUTHBEARER", "locked", "unused", "");
    assert_eq!(locked.refusal(), ErrorKind::BadCredentials);
}

fn tenants() -> impl Store {
    store::from_fn_with_context(&[Scheme::Plain], find)
}

#[test]
fn a_closure_sees_the_connection_and_attaches_a_record() {
    assert_sees_the_tenant(tenants());
    assert_sees_the_tenant(store::from_blocking_fn_with_context(&[Scheme::Plain], find));
}

#[tokio::test]
async fn an_async_closure_sees_the_connection_and_attaches_a_record() {
    let users = store::from_async_fn_with_context(&[Scheme::Plain], async |user, context| {
        tokio::task::yield_now().await;
        find(&user, &context)
    });
    let (server, acme) = (server(users), Connection::tls().with_value(Tenant("acme")));
    let login = server.verify_password_async(&acme, "ann", "acme").await;
    assert_eq!(
        login.unwrap().extension(),
        Some(&Mailbox("acme/ann".into()))
    );
    let wrong = server.verify_password_async(&acme, "ann", "initech").await;
    assert_eq!(wrong.unwrap_err().kind(), ErrorKind::BadCredentials);
}

#[test]
fn every_wrapper_passes_the_context_on() {
    let folder = Folder::new();
    assert_sees_the_tenant(Arc::new(tenants()));
    assert_sees_the_tenant(tenants().with_decoy_key("key"));
    assert_sees_the_tenant(Chain::new().with(memory([])).with(tenants()));
    assert_sees_the_tenant(PasswordCache::new(tenants()));
    assert_sees_the_tenant(AutoTransition::between(tenants(), folder.sqlite()));
}

#[test]
fn a_closure_that_needs_a_context_fails_without_one() {
    let error = run_blocking(tenants().lookup(&user("ann"))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Misuse);
}

#[test]
fn a_login_costs_one_look_up() {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&count);
    let users = store::from_fn_with_context(&[Scheme::Plain], move |user, context| {
        counter.fetch_add(1, Ordering::SeqCst);
        find(user, context)
    });
    let server = trusting_server(PasswordCache::new(Chain::new().with(users)));
    for mechanism in MECHANISMS.iter().chain(&VOUCHED) {
        let login = log_in(&server, mechanism, "ann", "acme", "");
        assert_eq!(login.identity(), Some("ann"), "{mechanism}");
        assert_eq!(count.swap(0, Ordering::SeqCst), 1, "{mechanism}");
    }
}

#[test]
fn a_locked_user_is_refused_with_a_token_or_a_certificate() {
    let server = trusting_server(memory([
        ("ann", Secrets::password("pw")),
        ("locked", Secrets::default()),
        ("blank", Secrets::password("")),
    ]));
    for mechanism in VOUCHED {
        for name in ["ann", "unknown"] {
            let login = log_in(&server, mechanism, name, "unused", "");
            assert_eq!(login.identity(), Some(name), "{mechanism}");
        }
        for name in ["locked", "blank"] {
            let login = log_in(&server, mechanism, name, "unused", "");
            assert_eq!(login.refusal(), ErrorKind::BadCredentials, "{mechanism}");
        }
    }
}

#[test]
fn a_store_that_is_down_fails_a_token_as_temporary() {
    let server = trusting_server(store::from_fn(&[], |_| Err("no route".into())));
    for mechanism in VOUCHED {
        let login = log_in(&server, mechanism, "ann", "unused", "");
        assert_eq!(login.refusal(), ErrorKind::Temporary, "{mechanism}");
    }
}

#[test]
fn a_lock_overrules_the_yes_of_a_store_that_shows_no_secret() {
    let locks = memory([("ann", Secrets::default())]);
    let server = server(Chain::new().with(Verifier).with(locks));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), REFUSED);
    assert_eq!(login(&server, "PLAIN", "a%b", "100%"), granted("a%b"));
}

#[test]
fn acting_as_another_keeps_the_record_and_checks_that_users_lock() {
    let server = trusting_server(tenants());
    for mechanism in ["PLAIN", "SCRAM-SHA-256"] {
        let login = log_in(&server, mechanism, "ann", "acme", "boss");
        assert_eq!(login.identity(), Some("boss"));
        assert_eq!(mailbox(&login), Some("acme/ann"));
        let login = log_in(&server, mechanism, "ann", "acme", "locked");
        assert_eq!(login.refusal(), ErrorKind::NotAuthorized);
    }
}

#[test]
fn a_connections_realm_finds_only_entries_of_that_realm() {
    let server = server(memory([
        ("ann", Secrets::password("home")),
        ("ann@acme.test", Secrets::password("acme")),
    ]));
    let passes = |realm: &str, password: &str| {
        let connection = Connection::tls().with_realm(realm);
        server.verify_password(&connection, "ann", password).is_ok()
    };
    assert!(passes(REALM, "home") && passes("acme.test", "acme"));
    assert!(!passes(REALM, "acme") && !passes("acme.test", "home"));
    assert!(!passes("initech.test", "home") && !passes("initech.test", "acme"));
}

#[test]
fn a_connections_realm_enters_the_decoy_salt() {
    let server = server(memory([("ann", Secrets::password("pw"))]));
    let salt = |realm: &str| salt_on(&server, &Connection::tls().with_realm(realm), "ghost");
    assert_eq!(
        salt("acme.test"),
        salt_and_count(&server, "ghost@acme.test")
    );
    assert_ne!(salt("acme.test"), salt("initech.test"));
}
