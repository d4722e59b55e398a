//! Entries that a real slapd holds as locked, keeps from the proxy, or gives several passwords.

use std::sync::LazyLock;

use saslkit::oauth::{Verdict, VerifyToken};
use saslkit::prelude::*;
use saslkit::store::{Chain, Ldap, Secrets};
use saslkit::{Connection, Server};
use saslkit_test_support::peers::slapd::{Options, SUFFIX};
use saslkit_test_support::peers::{ADMIN, Slapd};

use crate::support::*;

const LOCKED: &[(&str, &str)] = &[
    ("policy", "pwdAccountLockedTime: 000001010000Z"),
    ("ended", "pwdEndTime: 20200101000000Z"),
    ("early", "pwdStartTime: 29990101000000Z"),
    ("inactive", "nsAccountLock: TRUE"),
    ("disabled", "userAccountControl: 514"),
    ("lapsed", "accountExpires: 132223104000000000"),
    ("expired", "shadowExpire: 1"),
];
const OPEN: &[(&str, &str)] = &[
    (
        "active",
        "nsAccountLock: false\nuserAccountControl: 512\nshadowExpire: -1",
    ),
    (
        "lasting",
        "accountExpires: 9223372036854775807\npwdEndTime: 29990101000000Z",
    ),
];

static SLAPD: LazyLock<Slapd> = LazyLock::new(|| {
    let entry = |dn: &str, name: &str, more: &str| {
        let classes = "objectClass: inetOrgPerson\nobjectClass: extensibleObject";
        format!("dn: {dn}\n{classes}\nuid: {name}\ncn: x\nsn: x\n{more}\n\n")
    };
    let person = |name: &str, more: &str| entry(&Slapd::dn(name), name, more);
    let with_password =
        |(name, more): &(&str, &str)| person(name, &format!("userPassword: pencil\n{more}"));
    let mut ldif: String = LOCKED.iter().chain(OPEN).map(with_password).collect();
    ldif += &person("banged", "userPassword: {CRYPT}!");
    ldif += &person("ticket", "description: has no password");
    ldif += &person("elsewhere", "userPassword: {SASL}elsewhere@EXAMPLE.ORG");
    ldif += &person(
        "many",
        &format!(
            "userPassword: {{ODD}}x\nuserPassword: pen\nuserPassword: {}",
            crate::hashes::BCRYPT
        ),
    );
    // The proxy may act only as those under ou=people.
    let boss = format!("uid=boss,{SUFFIX}");
    ldif += &entry(&boss, "boss", "userPassword: pencil");
    let mut config = format!(
        "include /etc/ldap/schema/nis.schema\nmoduleload ppolicy\n\
         authz-regexp \"^uid=boss,.*cn=auth$\" \"{boss}\"\n"
    );
    for (number, name) in ["nsAccountLock", "userAccountControl", "accountExpires"]
        .iter()
        .enumerate()
    {
        config += &format!("attributetype ( 1.1.{number} NAME '{name}' SUP name )\n");
    }
    Slapd::start_with(&Options {
        ldif,
        config,
        ..Options::default()
    })
});

fn proxy() -> Ldap {
    let builder = Ldap::proxy(&SLAPD.url()).without_tls();
    builder
        .sasl_bind(ADMIN.name, ADMIN.password)
        .build()
        .unwrap()
}

fn searching() -> Ldap {
    let builder = Ldap::search_and_bind(&SLAPD.url(), SUFFIX).without_tls();
    builder
        .simple_bind(Slapd::dn(ADMIN.name), ADMIN.password)
        .build()
        .unwrap()
}

/// Takes any token for the name of its user.
fn with_tokens(store: Ldap) -> Server {
    let builder = saslkit::server("imap", "mail.example.org").store(store);
    let verify = |query: VerifyToken| Ok(Verdict::accept(str::from_utf8(query.token().expose())?));
    builder.callback(verify).build().unwrap()
}

fn has_token_login(server: &Server, name: &str) -> bool {
    let mut session = server.session(&Connection::tls(), "OAUTHBEARER").unwrap();
    let _ = session.start(Some(
        format!("n,,\x01auth=Bearer {name}\x01\x01").as_bytes(),
    ));
    session.is_success()
}

#[test]
fn a_locked_entry_is_refused_by_password_and_by_token() {
    for server in [proxy(), searching()].map(with_tokens) {
        for (name, _) in LOCKED {
            assert_eq!(login(&server, "PLAIN", name, "pencil"), REFUSED, "{name}");
            assert!(!has_token_login(&server, name), "{name}");
            assert!(!has_token_login(&server, &name.to_uppercase()), "{name}");
        }
        for (name, _) in OPEN {
            assert_password(&server, &["PLAIN"], name, "pencil");
            assert!(has_token_login(&server, name), "{name}");
        }
    }
}

#[test]
fn having_no_password_is_no_lock() {
    let server = with_tokens(proxy());
    for name in ["ticket", "elsewhere", "ghost"] {
        assert!(has_token_login(&server, name), "{name}");
    }
    assert!(!has_token_login(&server, "banged"));
}

#[test]
fn the_next_store_is_asked_only_about_whom_the_directory_does_not_know() {
    let names = ["boss", "ticket", "inactive", "ghost"];
    let others = memory(names.map(|name| (name, Secrets::password("other"))));
    let server = server(Chain::new().with(proxy()).with(others));
    for mechanism in ["PLAIN", "CRAM-MD5"] {
        let outcomes = names.map(|name| login(&server, mechanism, name, "other"));
        assert_eq!(outcomes, [REFUSED, REFUSED, REFUSED, granted("ghost")]);
    }
}

#[test]
fn a_directorys_lock_holds_against_keys_in_a_later_store() {
    let names = ["inactive", "expired", "active"];
    let keys = memory(names.map(|name| (name, Secrets::password("other"))));
    let server = server(Chain::new().with(searching()).with(keys));
    let outcomes = names.map(|name| login(&server, "CRAM-MD5", name, "other"));
    assert_eq!(outcomes, [REFUSED, REFUSED, granted("active")]);
}

#[test]
fn each_password_of_an_entry_counts() {
    let server = server(proxy());
    assert_password(&server, &["PLAIN", "CRAM-MD5"], "many", "pen");
    assert_password(&server, &["PLAIN"], "many", "pencil");
    assert_eq!(login(&server, "PLAIN", "many", "{ODD}x"), REFUSED);
}
