//! Whether an authzid is the DN of the client's own certificate.

use saslkit::ldap::{ServerBind, ldapi};
use saslkit::query::Authorize;
use saslkit::{Connection, IdentityKind};

use crate::support::server;

/// With no `Authorize` callback, only a client's own identity passes.
fn is_own(connection: Connection, dn: &str) -> bool {
    let mut bind = ServerBind::new(&server().build().unwrap(), &connection);
    let _ = bind.sasl("EXTERNAL", Some(format!("dn:{dn}").as_bytes()));
    let passed = bind.properties().is_some();
    if passed {
        let own = connection.external_identity().unwrap();
        assert_eq!(bind.who_am_i(), format!("dn:{own}"));
    }
    passed
}

fn certificate(subject: &str) -> Connection {
    Connection::tls().with_external_identity(subject)
}

#[test]
fn other_spellings_of_the_same_dn_match() {
    for (subject, dn) in [
        ("CN=ann", "cn=ann"),
        ("CN=Ann,O=Example", "cn=ann, o = example "),
        ("CN=ann", "2.5.4.3=ann"),
        // From RFC 4514 section 4.
        (
            "OU=Sales+CN=J.  Smith,DC=net",
            "cn=J.  Smith+ou=Sales,dc=net",
        ),
        (
            r#"CN=James \"Jim\" Smith\, III"#,
            r"cn=James \22Jim\22 Smith\2C III",
        ),
        ("CN=Lučić", r"cn=Lu\C4\8Di\C4\87"),
        (
            "1.3.6.1.4.1.1466.0=#0402AB69",
            "1.3.6.1.4.1.1466.0=#0402ab69",
        ),
        (r"CN=a\\,O=b", r"cn=a\5c,o=b"),
    ] {
        assert!(is_own(certificate(subject), dn), "{subject} | {dn}");
    }
}

#[test]
fn dns_that_differ_do_not() {
    for (subject, dn) in [
        ("CN=ann,O=Example", "o=Example,cn=ann"),
        ("CN=ann,O=Example", "cn=ann"),
        ("CN=ann,O=Example", "cn=ann+o=Example"),
        ("CN=ann,O=Example", r"cn=ann\,O=Example"),
        (r"CN=ann\,O=Example", "cn=ann,o=Example"),
        ("CN=ann", "uid=ann"),
        ("CN=ann", r"cn=ann\ "),
        ("CN=ann", "cn=ann,"),
        ("CN=ann", r"cn=ann\"),
        ("CN=ann", "cn=ann+cn=ann"),
        ("CN=kim", "cn=\u{212a}im"),
        ("x-badge=ann", "x-badge=Ann"),
        (r"CN=\#04", "cn=#04"),
        ("ann", "Ann"),
        ("CN=ann", ""),
    ] {
        assert!(!is_own(certificate(subject), dn), "{subject} | {dn}");
    }
}

#[test]
fn the_applications_own_matcher_is_kept() {
    let exact = certificate("CN=ann").with_external_identity_matcher(|a, b| a == b);
    assert!(is_own(exact.clone(), "CN=ann") && !is_own(exact, "cn=ann"));
}

#[test]
fn a_unix_peer_is_one_by_kind_and_a_dn_in_who_am_i() {
    let reordered = "uidnumber=7+gidnumber=8,cn=peercred,cn=external,cn=auth";
    assert!(is_own(ldapi::peer_connection(7, 8), reordered));
    assert!(!is_own(ldapi::peer_connection(8, 7), reordered));

    let mut bind = ServerBind::new(&server().build().unwrap(), &ldapi::peer_connection(7, 8));
    let _ = bind.sasl("EXTERNAL", Some(b""));
    assert_eq!(
        bind.properties().unwrap().identity_kind(),
        Some(IdentityKind::UnixPeer)
    );
}

#[test]
fn an_account_with_the_certificates_name_is_another_identity() {
    let server = server().answer::<Authorize>(true).build().unwrap();
    let mut bind = ServerBind::new(&server, &certificate("CN=ann"));
    for (authzid, answer) in [("u:CN=ann", "u:CN=ann"), ("CN=ann", "dn:CN=ann")] {
        let _ = bind.sasl("EXTERNAL", Some(authzid.as_bytes()));
        assert_eq!(bind.who_am_i(), answer);
    }
}
