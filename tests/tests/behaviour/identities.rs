//! Kinds of identity, and sources of names.

use saslkit::oauth::{Verdict, VerifyToken};
use saslkit::query::{Admit, Authorize, Canonicalize, IsLocked, VerifyPassword};
use saslkit::{
    Admission, Builder, Connection, ErrorKind, IdentityKind, NameSource, Properties, Refusal,
    Result, Server,
};

use crate::parties::HOST;

const TLS: Connection = Connection::tls();

/// Any password is right, and a token is its owner's name.
fn server() -> Builder<Server> {
    saslkit::server("ldap", HOST)
        .realm("HERE")
        .answer::<VerifyPassword>(true)
        .callback(|query: VerifyToken| Ok(Verdict::accept(str::from_utf8(query.token().expose())?)))
}

fn login(
    server: &Builder<Server>,
    on: &Connection,
    mechanism: &str,
    message: &str,
) -> Result<Properties> {
    let mut session = server.clone().build()?.session(on, mechanism)?;
    let _success = session.start(Some(message.as_bytes()))?;
    Ok(session.properties().clone())
}

fn token(owner: &str) -> String {
    format!("n,,\x01auth=Bearer {owner}\x01\x01")
}

fn ldap() -> Connection {
    TLS.with_authzid_prefixes("u:", "dn:")
        .with_external_identity("CN=ann")
}

#[test]
fn an_account_that_looks_like_a_dn_has_another_kind() {
    let server = server().answer::<Authorize>(true);
    for (message, kind, account) in [
        (
            "\0dn:cn=boss\0pw",
            IdentityKind::Account,
            Some("dn:cn=boss"),
        ),
        (
            "u:dn:cn=boss\0ann\0pw",
            IdentityKind::Account,
            Some("dn:cn=boss"),
        ),
        ("dn:cn=boss\0ann\0pw", IdentityKind::DistinguishedName, None),
    ] {
        let login = login(&server, &ldap(), "PLAIN", message).unwrap();
        assert_eq!(login.identity(), Some("dn:cn=boss"));
        assert_eq!(
            (login.identity_kind(), login.account()),
            (Some(kind), account)
        );
    }
}

#[test]
fn authorize_can_tell_a_dn_from_an_account_of_that_name() {
    let server = server()
        .callback(|query: Authorize| Ok(query.identity_kind() == IdentityKind::DistinguishedName));
    assert!(login(&server, &ldap(), "PLAIN", "dn:cn=boss\0ann\0pw").is_ok());
    let error = login(&server, &ldap(), "PLAIN", "u:dn:cn=boss\0ann\0pw").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotAuthorized);
}

#[test]
fn an_external_identity_is_never_the_account_of_its_name() {
    let account = login(&server(), &TLS, "PLAIN", "\0ann\0pw").unwrap();
    for (connection, kind) in [
        (TLS.with_external_identity("ann"), IdentityKind::Certificate),
        (
            Connection::local().with_external_identity("ann"),
            IdentityKind::UnixPeer,
        ),
        (TLS.with_unix_peer("ann"), IdentityKind::UnixPeer),
    ] {
        let login = login(&server(), &connection, "EXTERNAL", "").unwrap();
        assert_eq!((login.identity_kind(), login.account()), (Some(kind), None));
        assert_eq!(login.identity(), account.identity());
        assert_ne!(login.user(), account.user());
    }
}

#[test]
fn a_protocol_may_say_which_spellings_are_the_clients_own() {
    let matching = ldap().with_external_identity_matcher(str::eq_ignore_ascii_case);
    let own = login(&server(), &matching, "EXTERNAL", "dn:cn=ann").unwrap();
    assert_eq!(own.identity(), Some("CN=ann"));
    assert!(login(&server(), &ldap(), "EXTERNAL", "dn:cn=ann").is_err());
    assert!(login(&server(), &matching, "EXTERNAL", "dn:cn=bob").is_err());
    assert!(login(&server(), &matching, "PLAIN", "dn:cn=ann\0bob\0pw").is_err());
}

#[test]
fn folding_changes_typed_names_and_leaves_vouched_ones() {
    let server = server().fold_case();
    for (mechanism, message, identity, source) in [
        ("PLAIN", "\0Ann\0pw".into(), "ann", NameSource::Typed),
        (
            "PLAIN",
            "ANN\0Ann@Here\0pw".into(),
            "ann",
            NameSource::Typed,
        ),
        (
            "PLAIN",
            "\0Ann@There\0pw".into(),
            "ann@there",
            NameSource::Typed,
        ),
        ("OAUTHBEARER", token("Ann"), "Ann", NameSource::Vouched),
        ("EXTERNAL", String::new(), "CN=ann", NameSource::Transport),
    ] {
        let login = login(&server, &ldap(), mechanism, &message).unwrap();
        assert_eq!(login.identity(), Some(identity));
        assert_eq!(login.user().unwrap().source(), source);
    }
}

#[test]
fn a_vouched_name_does_not_reach_its_lower_case_twin_through_the_authzid() {
    let asking = |authzid| {
        let message = format!("n,a={authzid},\x01auth=Bearer Ann\x01\x01");
        login(&server().fold_case(), &TLS, "OAUTHBEARER", &message)
    };
    assert_eq!(asking("Ann@HERE").unwrap().identity(), Some("Ann"));
    assert_eq!(asking("ann").unwrap_err().kind(), ErrorKind::NotAuthorized);
}

#[test]
fn outer_spaces_make_no_second_identity() {
    for name in [
        "ann ",
        " ann",
        "ann\u{a0}",
        "ann @HERE",
        "ann@ HERE ",
        "\u{3000}ann",
    ] {
        let login = server()
            .build()
            .unwrap()
            .verify_password(&TLS, name, "pw")
            .unwrap();
        assert_eq!(
            (login.identity(), login.claimed_name()),
            (Some("ann"), Some(name))
        );
    }
    assert!(
        server()
            .build()
            .unwrap()
            .verify_password(&TLS, "  ", "pw")
            .is_err()
    );
}

#[test]
fn the_claimed_name_is_as_typed_even_when_it_is_invalid() {
    let server = server().answer::<VerifyPassword>(false).build().unwrap();
    let long = "é".repeat(600);
    for (typed, claimed) in [
        ("Ann@HERE", "Ann@HERE"),
        ("ann@", "ann@"),
        ("a\nb", r"a\nb"),
        (&long, &long[..1024]),
    ] {
        let mut session = server.session(&TLS, "PLAIN").unwrap();
        session
            .start(Some(format!("\0{typed}\0pw").as_bytes()))
            .unwrap_err();
        assert_eq!(session.properties().claimed_name(), Some(claimed));
    }
}

#[test]
fn canonicalize_knows_the_role_and_the_source_of_each_name() {
    let server = server()
        .answer::<Authorize>(true)
        .callback(|query: Canonicalize| {
            Ok(format!(
                "{}-{:?}-{}",
                query.typed_name().len(),
                query.source(),
                query.is_authzid()
            ))
        });
    let typed = login(&server, &TLS, "PLAIN", "boss\0ann@HERE\0pw").unwrap();
    assert_eq!(
        (typed.authcid(), typed.identity()),
        (Some("8-Typed-false"), Some("4-Typed-true"))
    );
    let vouched = login(&server, &TLS, "OAUTHBEARER", &token("ann")).unwrap();
    assert_eq!(vouched.identity(), Some("3-Vouched-false"));
}

#[test]
fn the_record_of_another_account_is_not_taken_for_the_users() {
    let server = server()
        .answer::<Authorize>(true)
        .callback(|query: IsLocked| {
            query.context().attach(query.user().to_string());
            Ok(false)
        });
    let deputy = login(&server, &TLS, "PLAIN", "boss\0ann\0pw").unwrap();
    assert_eq!(deputy.extension::<String>().unwrap(), "ann");
    let certificate = login(&server, &TLS.with_external_identity("boss"), "EXTERNAL", "").unwrap();
    assert_eq!(certificate.extension::<String>(), None);
}

#[test]
fn a_password_outside_sasl_passes_the_same_gate() {
    let server = server().callback(|query: IsLocked| Ok(query.user().name() == "locked"));
    let server = server.callback(|query: Admit| {
        Ok(match query.account() {
            Some("old") => Admission::Refuse(Refusal::Expired),
            _ => Admission::Allow,
        })
    });
    let server = server.build().unwrap();
    for (name, refusal) in [
        ("ann", None),
        ("locked", Some(Refusal::Disabled)),
        ("old", Some(Refusal::Expired)),
    ] {
        let error = server.verify_password(&TLS, name, "pw").err();
        assert_eq!(error.map(|error| *error.find_cause().unwrap()), refusal);
    }
}

#[test]
fn a_lock_holds_for_a_vouched_name_that_would_be_typed_as_the_locked_one() {
    let is_locked = |query: IsLocked| Ok(["ann", "jos\u{e9}"].contains(&query.user().name()));
    for (folds_case, name, passes) in [
        (false, "jose\u{301}", false),
        (false, "ann ", false),
        (false, "Ann", true),
        (true, "Ann", false),
        (true, "ann@here", false),
        (true, "ann@THERE", true),
        (true, "Bob", true),
    ] {
        let server = server().callback(is_locked);
        let server = server.answer::<VerifyToken>(Verdict::accept(name));
        let server = match folds_case {
            true => server.fold_case(),
            false => server,
        };
        let by_token = login(&server, &TLS, "OAUTHBEARER", &token("t"));
        let by_certificate = login(&server, &TLS.with_external_identity(name), "EXTERNAL", "");
        for login in [by_token, by_certificate] {
            match login {
                Ok(login) => assert_eq!((login.identity(), passes), (Some(name), true)),
                Err(error) => assert_eq!(
                    (error.find_cause(), passes),
                    (Some(&Refusal::Disabled), false)
                ),
            }
        }
    }
}

#[test]
fn under_folding_a_lock_in_lower_case_holds_in_a_realm_with_capitals() {
    let is_locked = |query: IsLocked| Ok(query.user().qualified_name() == "ann@here");
    let server = server().fold_case().callback(is_locked);
    let server = server.answer::<Authorize>(true);
    for (mechanism, message) in [
        ("PLAIN", "\0ann\0pw".into()),
        ("PLAIN", "\0ann@here\0pw".into()),
        ("PLAIN", "ann\0bob\0pw".into()),
        ("OAUTHBEARER", token("Ann")),
    ] {
        let error = login(&server, &TLS, mechanism, &message).unwrap_err();
        assert_eq!(error.find_cause(), Some(&Refusal::Disabled), "{message:?}");
    }
    assert!(login(&server, &TLS, "PLAIN", "cy\0bob\0pw").is_ok());
}
