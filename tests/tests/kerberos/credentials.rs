//! Where a client's tickets come from, and what it says when it has none.

use std::time::Duration;

use saslkit::ErrorKind;
use saslkit::gssapi::{Credentials, UseCredentials};
use saslkit_test_support::peers::{ADMIN, ANN};

use crate::support::*;

#[test]
fn each_source_of_tickets_is_used_in_place_of_the_default_cache() {
    in_realm(|realm| {
        let (cache, keytab) = (own_file("admin.cache"), own_file("admin.keytab"));
        realm.kinit(ADMIN, &cache, &[]);
        realm.admin(&[&format!("ktadd -norandkey -k {} admin", keytab.display())]);
        for credentials in [
            Credentials::cache(&cache),
            Credentials::cache(format!("FILE:{}", cache.display())),
            Credentials::keytab("admin", &keytab),
            Credentials::password("admin@EXAMPLE.ORG", ADMIN.password),
        ] {
            for mechanism in MECHANISMS {
                let client = client_with("imap", credentials.clone());
                let login = log_in(mechanism, client, server("imap"));
                assert_eq!(login.identity(), Some("admin"), "{credentials:?}");
            }
            assert!(!format!("{credentials:?}").contains(ADMIN.password));
        }
        let untouched = log_in("GSSAPI", client("imap"), server("imap"));
        assert_eq!(untouched.identity(), Some("ann"));
    });
}

#[test]
fn tickets_from_a_password_are_reused_and_then_replaced() {
    in_realm(|realm| {
        realm.admin(&[
            "addprinc -pw old steady",
            "addprinc -pw old -maxlife 4s brief",
        ]);
        let [steady, brief] =
            ["steady", "brief"].map(|name| client_with("imap", Credentials::password(name, "old")));
        for client in [&steady, &brief] {
            let login = log_in("GSSAPI", client.clone(), server("imap"));
            assert!(login.identity().is_some());
        }
        realm.admin(&["cpw -pw new steady", "cpw -pw new brief"]);
        std::thread::sleep(Duration::from_secs(2));

        let login = log_in("GSSAPI", steady, server("imap"));
        assert_eq!(login.identity(), Some("steady"));
        assert_says(&cannot_start("GSSAPI", brief), &["wrong password"]);
    });
}

#[test]
fn without_a_ticket_the_next_mechanism_is_tried() {
    in_realm(|_| {
        std::fs::remove_file(own_file("cache")).unwrap();
        for credentials in [
            Credentials::default_cache(),
            Credentials::cache(own_file("none")),
        ] {
            let client = client_with("imap", credentials);
            for mechanism in MECHANISMS {
                let error = cannot_start(mechanism, client.clone());
                assert_eq!(error.rejections()[0].kind(), ErrorKind::NoCredentials);
                assert_says(&error, &["run kinit"]);
            }
            let client = client.user("ann").password("pencil").build().unwrap();
            let offer = MECHANISMS.into_iter().chain(["SCRAM-SHA-256"]);
            let session = client.session(&layered(), offer).unwrap();
            assert_eq!(session.mechanism(), "SCRAM-SHA-256");
        }
    });
}

#[test]
fn an_expired_ticket_asks_for_kinit() {
    in_realm(|realm| {
        realm.kinit(ANN, &own_file("cache"), &["-l", "1s"]);
        std::thread::sleep(Duration::from_secs(2));
        assert_says(
            &cannot_start("GSSAPI", client("imap")),
            &["xpired", "run kinit"],
        );
    });
}

#[test]
fn an_unknown_service_is_named() {
    in_realm(|_| {
        let client = saslkit::client("imap", "nowhere.test")
            .answer::<UseCredentials>(Credentials::default_cache());
        for mechanism in MECHANISMS {
            let error = cannot_start(mechanism, client.clone());
            assert_eq!(error.rejections()[0].kind(), ErrorKind::NoCredentials);
            assert_says(&error, &["imap/nowhere.test", "not found", "host name"]);
        }
    });
}

#[test]
fn a_wrong_password_or_key_is_named() {
    in_realm(|realm| {
        let fails = |credentials| cannot_start("GSSAPI", client_with("imap", credentials));

        let error = fails(Credentials::password("ann", "crayon"));
        assert_eq!(error.kind(), ErrorKind::BadCredentials);
        assert_says(&error, &["wrong password for \"ann\""]);
        assert!(!error.to_string().contains("crayon"));

        let error = fails(Credentials::password("ghost", "crayon"));
        assert_says(&error, &["ghost@EXAMPLE.ORG", "check the name"]);
        assert_says(&fails(Credentials::password("ann\0x", "pencil")), &["NUL"]);

        let keytab = own_file("keytab");
        let error = fails(Credentials::keytab("robot", &keytab));
        assert_says(&error, &[keytab.to_str().unwrap(), "No such file"]);

        let export = format!("ktadd -k {} robot", keytab.display());
        realm.admin(&["addprinc -randkey robot", &export, "cpw -randkey robot"]);
        assert_says(
            &fails(Credentials::keytab("ann", &keytab)),
            &["no key for \"ann\""],
        );
        assert_says(
            &fails(Credentials::keytab("robot", &keytab)),
            &["out of date"],
        );
    });
}

#[test]
fn a_server_logs_in_elsewhere_with_a_delegated_ticket() {
    in_realm(|_| {
        let admin = Credentials::password(ADMIN.name, ADMIN.password);
        for first in MECHANISMS {
            let client = client_with("imap", admin.clone().with_delegation());
            let login = log_in(first, client, server("imap"));
            let delegated = login.server.properties().extension::<Credentials>();
            let delegated = delegated.unwrap().clone();
            drop(login);
            for second in MECHANISMS {
                let onward = log_in(
                    second,
                    client_with("ldap", delegated.clone()),
                    server("ldap"),
                );
                assert_eq!(onward.identity(), Some("admin"), "{first}, {second}");
                assert!(
                    onward
                        .server
                        .properties()
                        .extension::<Credentials>()
                        .is_none()
                );
            }
        }
    });
}

#[test]
fn a_ticket_that_can_not_be_delegated_says_so() {
    in_realm(|realm| {
        realm.kinit(ANN, &own_file("cache"), &["-F"]);
        let client = client_with("imap", Credentials::default_cache().with_delegation());
        for mechanism in MECHANISMS {
            assert_says(&cannot_start(mechanism, client.clone()), &["kinit -f"]);
        }
    });
}

#[test]
fn optional_delegation_hands_over_only_a_forwardable_ticket() {
    in_realm(|realm| {
        let client = client_with(
            "imap",
            Credentials::default_cache().with_optional_delegation(),
        );
        for (flag, is_delegated) in [("-f", true), ("-F", false)] {
            realm.kinit(ANN, &own_file("cache"), &[flag]);
            let login = log_in("GSSAPI", client.clone(), server("imap"));
            assert_eq!(login.identity(), Some("ann"));
            let delegated = login.server.properties().extension::<Credentials>();
            assert_eq!(delegated.is_some(), is_delegated);
        }
    });
}

#[test]
fn a_disabled_account_loses_its_tickets_at_the_renewal() {
    in_realm(|realm| {
        realm.admin(&["addprinc -pw secret -maxlife 20s leaver"]);
        let client = client_with("imap", Credentials::password("leaver", "secret"));
        assert_eq!(
            log_in("GSSAPI", client.clone(), server("imap")).identity(),
            Some("leaver")
        );
        realm.admin(&["modprinc -allow_tix leaver"]);
        std::thread::sleep(Duration::from_secs(11));
        for _ in 0..2 {
            assert_says(&cannot_start("GSSAPI", client.clone()), &["revoked"]);
        }
    });
}
