//! The service and the host that a login is meant for.

use md5::{Digest, Md5};
use saslkit::ErrorKind::*;
use saslkit::digest_md5::{DigestMd5, OnlyPasswords};
use saslkit::mechanism::UnknownHost;
use saslkit::query::InsecureNonce;
use saslkit::{Builder, Result, Server};

use crate::support::*;

#[test]
fn the_digest_uri_must_name_this_service_and_host() {
    let dial = |service, host| {
        saslkit::client(service, host)
            .user("ann")
            .password("pencil")
    };
    for (service, host) in [("imap", HOST), ("ldap", "other.test")] {
        assert_eq!(
            login(dial(service, host), server()).refusal(),
            BadCredentials
        );
    }
    assert_eq!(
        login(dial("ldap", "H.Test"), server()).identity(),
        Some("ann")
    );
    let aliased = server().alias("other.test");
    assert_eq!(
        login(dial("ldap", "other.test"), aliased).identity(),
        Some("ann")
    );
}

/// A login by a client that writes this `digest-uri`, which ours never would.
fn with_uri(uri: &str, password: &str, server: Builder<Server>) -> Result<()> {
    let md5 = |bytes: &[u8]| hex::encode(Md5::digest(bytes));
    let mut session = open(ann(), server.answer::<InsecureNonce>("n")).server;
    let _challenge = session.start(None)?;
    let key = Md5::digest(format!("ann::{password}"));
    let a1 = md5(&[&key[..], b":n:c"].concat());
    let a2 = md5(format!("AUTHENTICATE:{uri}").as_bytes());
    let proof = md5(format!("{a1}:n:00000001:c:auth:{a2}").as_bytes());
    let response = format!(
        r#"username="ann",nonce="n",nc=00000001,cnonce="c",digest-uri="{uri}",response={proof}"#
    );
    let _rspauth = session.step(response.as_bytes())?;
    let _success = session.step(b"")?;
    assert_eq!(session.properties().identity(), Some("ann"));
    Ok(())
}

#[test]
fn the_host_may_be_empty_or_an_offered_realm() {
    for (uri, server) in [
        ("ldap/", server()),
        ("ldap/", server().realm("realm.test")),
        ("ldap/realm.test", server().realm("realm.test")),
        ("ldap/second.test", offering(&["first.test", "second.test"])),
        ("ldap/default", server().answer::<OnlyPasswords>(true)),
    ] {
        with_uri(uri, "pencil", server.clone()).expect(uri);
        assert_eq!(
            with_uri(uri, "pen", server).unwrap_err().kind(),
            BadCredentials
        );
    }
}

#[test]
fn another_service_is_refused_whatever_the_host() {
    for uri in [
        "imap/",
        "imap/realm.test",
        "/",
        "/h.test",
        "ldap",
        "ldaps/h.test",
    ] {
        let refusal = with_uri(uri, "pencil", server().realm("realm.test"));
        assert_eq!(refusal.unwrap_err().kind(), BadCredentials, "{uri}");
    }
}

#[test]
fn a_foreign_host_is_refused_and_named() {
    for (uri, host) in [
        ("ldap/other.test", "other.test"),
        ("ldap/default", "default"),
        ("ldap/h.test/other.test", "other.test"),
        ("ldap/realm.test/other.test", "realm.test"),
        ("ldap//other.test", ""),
    ] {
        let error = with_uri(uri, "pencil", server().realm("realm.test")).unwrap_err();
        assert_eq!(error.kind(), BadCredentials);
        assert_eq!(error.find_cause(), Some(&UnknownHost::new(host)));
    }
}

#[test]
fn a_realm_that_was_not_offered_is_no_host() {
    let server = offering(&["first.test"]).realm("realm.test");
    let refusal = with_uri("ldap/realm.test", "pencil", server);
    assert_eq!(refusal.unwrap_err().kind(), BadCredentials);
}

#[test]
fn an_empty_service_must_be_empty_on_both_sides() {
    let empty = || DigestMd5::new().with_empty_service();
    let both = login(ann().mechanism(empty()), server().mechanism(empty()));
    assert!(text(&both.responses[0]).contains(r#"digest-uri="/h.test""#));
    assert_eq!(both.identity(), Some("ann"));
    assert_eq!(
        login(ann().mechanism(empty()), server()).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(ann(), server().mechanism(empty())).refusal(),
        BadCredentials
    );
}
