//! User names, realms and authzids.

use saslkit::oauth::{Verdict, VerifyToken};
use saslkit::query::{Authorize, VerifyPassword};
use saslkit::{Connection, ErrorKind, Properties, Result, User};

use crate::parties::HOST;

fn login(connection: &Connection, mechanism: &str, message: &str) -> Result<Properties> {
    let server = saslkit::server("ldap", HOST)
        .realm("here")
        .answer::<VerifyPassword>(true)
        .answer::<VerifyToken>(Verdict::accept("\u{ff41}nn"));
    let mut session = server.build()?.session(connection, mechanism)?;
    let _success = session.start(Some(message.as_bytes()))?;
    Ok(session.properties().clone())
}

#[test]
fn only_the_servers_own_realm_is_left_out_of_a_name() {
    for (sent, name, realm) in [
        ("ann", "ann", "here"),
        ("ann@here", "ann", "here"),
        ("ann@there", "ann@there", "there"),
        ("ann@HERE", "ann@HERE", "HERE"),
        ("ann@there@here", "ann@there@here", "here"),
        ("ann\u{ad}\u{1f600}", "ann\u{1f600}", "here"),
    ] {
        let login = login(&Connection::tls(), "PLAIN", &format!("\0{sent}\0pw")).unwrap();
        assert_eq!((login.identity(), login.realm()), (Some(name), Some(realm)));
    }
}

#[test]
fn a_name_with_an_empty_part_or_past_the_limit_is_refused() {
    assert!(User::new(&"a".repeat(User::MAX_LEN), None).is_ok());
    for name in [
        "",
        "@here",
        "ann@",
        "\u{ad}",
        "\u{1f600}\n",
        &"a".repeat(User::MAX_LEN + 1),
    ] {
        assert_eq!(
            User::new(name, None).unwrap_err().kind(),
            ErrorKind::BadCredentials,
            "{name:?}"
        );
    }
}

#[test]
fn a_name_from_a_token_is_not_folded_into_another() {
    let login = |authzid| {
        login(
            &Connection::tls(),
            "OAUTHBEARER",
            &format!("n,{authzid},\x01auth=Bearer t\x01\x01"),
        )
    };
    assert_eq!(login("").unwrap().identity(), Some("\u{ff41}nn"));
    assert_eq!(login("a=ann").unwrap_err().kind(), ErrorKind::NotAuthorized);
}

#[test]
fn an_authzid_is_ones_own_only_in_the_right_name_space() {
    let connection = Connection::tls()
        .with_authzid_prefixes("u:", "dn:")
        .with_external_identity("CN=ann@here");
    for (mechanism, message, identity) in [
        ("PLAIN", "ann@here\0ann\0pw", Some("ann")),
        ("PLAIN", "u:ann\0ann\0pw", Some("ann")),
        ("PLAIN", "ann@there\0ann\0pw", None),
        ("PLAIN", "dn:ann\0ann\0pw", None),
        ("PLAIN", "dn:CN=boss\0dn:CN=boss\0pw", None),
        ("EXTERNAL", "dn:CN=ann@here", Some("CN=ann@here")),
        ("EXTERNAL", "u:CN=ann@here", None),
    ] {
        match login(&connection, mechanism, message) {
            Ok(login) => assert_eq!(login.identity(), identity, "{message:?}"),
            Err(error) => assert_eq!((error.kind(), identity), (ErrorKind::NotAuthorized, None)),
        }
    }
}

#[test]
fn every_spelling_of_an_authzid_is_judged_as_the_same_identity() {
    let server = saslkit::server("ldap", HOST)
        .realm("here")
        .answer::<VerifyPassword>(true)
        .callback(|query: Authorize| Ok(query.identity() != "root"))
        .build()
        .unwrap();
    let connection = Connection::tls().with_authzid_prefixes("u:", "dn:");
    for (authzid, identity) in [
        ("root", None),
        ("root@here", None),
        ("u:root", None),
        ("\u{ff52}oot", None),
        ("u:", None),
        ("u:boss@here", Some("boss")),
        ("dn:cn=boss@here", Some("dn:cn=boss@here")),
    ] {
        let mut session = server.session(&connection, "PLAIN").unwrap();
        let step = session.start(Some(format!("{authzid}\0ann\0pw").as_bytes()));
        assert_eq!(step.is_ok(), identity.is_some(), "{authzid}");
        assert_eq!(session.properties().identity(), identity);
    }
}

#[test]
fn canonicalize_and_admit_see_the_authzid_as_it_was_sent() {
    use saslkit::Admission;
    use saslkit::query::{Admit, Canonicalize};

    for (sent, expected) in [("", None), ("ann", Some("ann")), (" ann", Some(" ann"))] {
        let server = saslkit::server("ldap", HOST)
            .answer::<VerifyPassword>(true)
            .callback(move |query: Canonicalize| {
                assert_eq!(query.authzid(), expected);
                Ok(query.user().name().into())
            })
            .callback(move |query: Admit| {
                assert_eq!(query.authzid(), expected);
                Ok(Admission::Allow)
            });
        let server = server.build().unwrap();
        let mut session = server.session(&Connection::tls(), "PLAIN").unwrap();
        let message = format!("{sent}\0ann\0pw");
        let _success = session.start(Some(message.as_bytes())).unwrap();
        assert_eq!(session.properties().identity(), Some("ann"));
    }
}

#[test]
fn a_connection_can_take_any_host_for_its_own() {
    let message = "n,,\x01host=other.test\x01auth=Bearer t\x01\x01";
    let user = |connection| {
        let login = login(&connection, "OAUTHBEARER", message).unwrap();
        login.user().is_some()
    };
    assert!(!user(Connection::tls()));
    assert!(user(Connection::tls().with_any_host()));
}
