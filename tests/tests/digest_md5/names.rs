//! Realms and encodings.

use saslkit::ErrorKind::*;
use saslkit::User;
use saslkit::digest_md5::{Credential, DigestMd5, Key, LookupKey, OnlyPasswords};
use saslkit::query::ChooseRealm;
use saslkit::store::{MemoryStore, Scheme, Secrets, ServerBuilderExt};

use crate::support::*;

#[test]
fn a_missing_realm_hashes_as_empty() {
    let key = || Key::derive("ann", "", &"pencil".into());
    let empty = login(ann(), server_with_key(key()));
    assert!(text(&empty.challenges[0]).starts_with(r#"realm="","#));
    assert_eq!(empty.identity(), Some("ann"));

    let none = server_with_key(key()).mechanism(DigestMd5::new().with_realms([""; 0]));
    let none = login(ann(), none);
    assert!(!text(&none.responses[0]).contains("realm"));
    assert_eq!(none.identity(), Some("ann"));
}

#[test]
fn the_client_picks_a_realm_by_callback_then_by_name_then_the_first() {
    let several = || offering(&[HOST, "other.test"]).realm(HOST);
    assert_eq!(login(ann(), several()).identity(), Some("ann"));

    let second =
        client("ann", "crayon").callback(|query: ChooseRealm| Ok(query.offered()[1].clone()));
    for client in [second, client("ann@other.test", "crayon")] {
        let exchange = login(client, several());
        assert!(text(&exchange.responses[0]).contains(r#"username="ann",realm="other.test""#));
        assert_eq!(exchange.identity(), Some("ann@other.test"));
    }
}

#[test]
fn a_realm_never_turns_one_user_into_another() {
    for server in [server, || server().realm(HOST), || offering(&[])] {
        let as_other = |password| client("ann", password).realm("other.test");
        assert_eq!(
            login(as_other("pencil"), server()).refusal(),
            BadCredentials
        );
        assert_eq!(
            login(as_other("crayon"), server()).identity(),
            Some("ann@other.test")
        );
        assert_eq!(
            login(ann().realm("nowhere"), server()).refusal(),
            BadCredentials
        );

        let qualified = |password| client("ann@other.test", password);
        assert_eq!(
            login(qualified("pencil"), server()).refusal(),
            BadCredentials
        );
        assert_eq!(
            login(qualified("crayon"), server()).identity(),
            Some("ann@other.test")
        );
    }
    let own = login(client("ann@h.test", "pencil"), server().realm(HOST));
    assert_eq!(own.identity(), Some("ann"));
}

#[test]
fn the_query_has_the_name_and_realm_as_hashed() {
    let server = server().realm(HOST).callback(|query: LookupKey| {
        assert_eq!(query.user().name(), "ann");
        assert_eq!(
            (query.hashed_name(), query.hashed_realm()),
            ("a\u{ad}nn", HOST)
        );
        Ok(Some(Credential::Password("pencil".into())))
    });
    assert_eq!(
        login(client("a\u{ad}nn", "pencil"), server).identity(),
        Some("ann")
    );
}

#[test]
fn text_is_hashed_as_latin1_and_a_password_accepts_utf8_too() {
    let key = |hex: &str| Key::from_bytes(hex::decode(hex).unwrap().try_into().unwrap());
    let (latin1, utf8) = (
        key("ca1efc12b6966f9d64942cb4d7176a9d"),
        key("409281aeadbbf015e9909e04dc67b63b"),
    );
    assert_eq!(Key::derive("zoé", "", &"clé".into()), latin1);
    assert!(utf8.matches("zoé", "", &"clé".into()));
    assert!(!utf8.matches("zoé", "", &"cle".into()));

    let standard = || client("zoé", "clé");
    let deviant = || standard().mechanism(DigestMd5::new().with_utf8_hashing());
    for (client, server) in [
        (standard(), server()),
        (deviant(), server()),
        (standard(), server_with_key(latin1.clone())),
        (deviant(), server_with_key(utf8)),
    ] {
        assert_eq!(login(client, server).identity(), Some("zoé"));
    }
    assert_eq!(
        login(deviant(), server_with_key(latin1)).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(client("зоя", "ключ"), server()).identity(),
        Some("зоя")
    );
}

#[test]
fn without_a_charset_text_travels_as_latin1() {
    let old = |client| edited(open(client, server()), CHALLENGE, ",charset=utf-8", "");
    let exchange = old(client("zoé", "clé"));
    assert!(exchange.responses[0].starts_with(b"username=\"zo\xe9\""));
    assert_eq!(exchange.identity(), Some("zoé"));
    assert_eq!(old(client("ann", "ключ")).refusal(), NoCredentials);
}

#[test]
fn a_server_with_only_passwords_offers_a_placeholder_for_no_realm() {
    let server = || server().answer::<OnlyPasswords>(true);
    let exchange = login(ann(), server());
    assert!(text(&exchange.challenges[0]).starts_with(r#"realm="default","#));
    assert_eq!(exchange.identity(), Some("ann"));

    let qualified = |password| login(client("ann@other.test", password), server());
    assert_eq!(qualified("crayon").identity(), Some("ann@other.test"));
    assert_eq!(qualified("pencil").refusal(), BadCredentials);
}

#[test]
fn the_placeholder_is_an_ordinary_realm_unless_it_was_offered() {
    let named = server().answer::<OnlyPasswords>(true).realm(HOST);
    for server in [server(), named] {
        assert_eq!(login(ann(), server.clone()).identity(), Some("ann"));
        assert_eq!(
            login(ann().realm("default"), server).refusal(),
            BadCredentials
        );
    }
}

#[test]
fn a_store_offers_the_empty_realm_if_a_user_depends_on_a_key() {
    let bob = User::new("bob", None).unwrap();
    let key = Secrets::derive(&[Scheme::DigestMd5], &bob, &"crayon".into()).unwrap();
    let passwords = || MemoryStore::new().with_password("ann", "pencil").unwrap();
    let serving = |users| {
        saslkit::server("ldap", HOST)
            .mechanisms("DIGEST-MD5")
            .store(users)
    };
    assert!(text(&login(ann(), serving(passwords())).challenges[0]).contains(r#"realm="default""#));

    let mixed = serving(passwords().with_secrets("bob", key).unwrap());
    assert_eq!(login(ann(), mixed.clone()).identity(), Some("ann"));
    assert_eq!(
        login(client("bob", "crayon"), mixed).identity(),
        Some("bob")
    );
}

#[test]
fn a_stores_placeholder_lapses_when_the_application_looks_keys_up_itself() {
    let users = MemoryStore::new().with_password("ann", "pencil").unwrap();
    let key = Credential::Key(Key::derive("ann", "", &"pencil".into()));
    let server = saslkit::server("ldap", HOST)
        .mechanisms("DIGEST-MD5")
        .store(users);
    let exchange = login(ann(), server.answer::<LookupKey>(key));
    assert!(text(&exchange.challenges[0]).starts_with(r#"realm="","#));
    assert_eq!(exchange.identity(), Some("ann"));
}
