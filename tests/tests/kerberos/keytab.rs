//! Which of a server's keys let a client in.

use saslkit::ErrorKind;
use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit_test_support::peers::kdc::REALM;

use crate::support::*;

#[test]
fn only_tickets_for_this_service_and_host_are_accepted() {
    in_realm(|realm| {
        let keytab = own_file("keytab");
        // The first two share a key, as an account's names do in Active Directory.
        let shared = "-pw shared -e aes256-cts:onlyrealm";
        for (key, name) in [
            (shared, "imap/short"),
            (shared, "imap/mail.test"),
            ("-randkey", "imap/second.test"),
            ("-randkey", "http/mail.test"),
        ] {
            let export = format!("ktadd -norandkey -k {} {name}", keytab.display());
            realm.admin(&[&format!("addprinc {key} {name}"), &export]);
        }
        let server = saslkit::server("imap", "mail.test")
            .realm(REALM)
            .answer::<UseKeytab>(Keytab::open(&keytab).unwrap());
        let client = |service, host| {
            saslkit::client(service, host).answer::<UseCredentials>(Credentials::default_cache())
        };

        for mechanism in MECHANISMS {
            let own = log_in(mechanism, client("imap", "Mail.Test"), server.clone());
            assert_eq!(own.identity(), Some("ann"));

            let other_service = log_in(mechanism, client("http", "mail.test"), server.clone());
            assert_eq!(other_service.refusal(), ErrorKind::BadCredentials);

            let other_host = log_in(mechanism, client("imap", "second.test"), server.clone());
            assert_eq!(other_host.refusal(), ErrorKind::BadCredentials);
            let error = other_host.server.error().unwrap();
            assert_says(error, &["imap/second.test@", "`Builder::alias`"]);

            let aliased = server.clone().alias("second.test");
            let alias = log_in(mechanism, client("imap", "second.test"), aliased);
            assert_eq!(alias.identity(), Some("ann"));
        }
    });
}

#[test]
fn a_keytab_that_can_not_serve_says_why() {
    in_realm(|realm| {
        let path = own_file("keytab");
        let error = Keytab::open(&path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert_says(&error, &[path.to_str().unwrap(), "No such file"]);

        std::fs::write(&path, "not a keytab").unwrap();
        assert_says(&Keytab::open(&path).unwrap_err(), &["klist -k"]);

        std::fs::copy(realm.keytab(), &path).unwrap();
        let server = server("imap").answer::<UseKeytab>(Keytab::open(&path).unwrap());
        std::fs::remove_file(&path).unwrap();
        for mechanism in MECHANISMS {
            let login = log_in(mechanism, client("imap"), server.clone());
            assert_eq!(login.refusal(), ErrorKind::Temporary);
            assert_says(login.server.error().unwrap(), &[path.to_str().unwrap()]);
        }
    });
}

#[test]
fn keys_rotate_under_a_running_server() {
    in_realm(|realm| {
        let (keytab, newer) = (own_file("keytab"), own_file("newer"));
        let rotate = |to: &std::path::Path| format!("ktadd -k {} pop/localhost", to.display());
        realm.admin(&["addprinc -randkey pop/localhost", &rotate(&keytab)]);
        let server = server("pop").answer::<UseKeytab>(Keytab::open(&keytab).unwrap());
        realm.admin(&[&rotate(&newer)]);

        let stale = log_in("GSSAPI", client("pop"), server.clone());
        assert_eq!(stale.refusal(), ErrorKind::BadCredentials);
        assert_says(stale.server.error().unwrap(), &["kvno 3", "klist -k"]);

        std::fs::rename(newer, keytab).unwrap();
        assert_eq!(
            log_in("GSSAPI", client("pop"), server).identity(),
            Some("ann")
        );
    });
}

#[test]
fn a_named_or_default_keytab_is_not_read_before_a_login() {
    in_realm(|realm| {
        let path = own_file("keytab");
        let named = Keytab::named(format!("FILE:{}", path.display())).unwrap();
        let with = |keytab| {
            log_in(
                "GSSAPI",
                client("imap"),
                server("imap").answer::<UseKeytab>(keytab),
            )
        };
        assert_eq!(with(named.clone()).refusal(), ErrorKind::Temporary);
        std::fs::copy(realm.keytab(), &path).unwrap();
        for keytab in [
            named,
            Keytab::named(&path).unwrap(),
            Keytab::default_keytab(),
        ] {
            assert_eq!(with(keytab).identity(), Some("ann"));
        }
        assert_eq!(saslkit::gssapi::default_realm().unwrap(), REALM);
    });
}

#[test]
fn neither_loopback_nor_any_host_opens_another_hosts_key() {
    in_realm(|_| {
        let address = "127.0.0.1:143".parse().unwrap();
        let server = saslkit::server("imap", "mail.test")
            .realm(REALM)
            .answer::<UseKeytab>(Keytab::default_keytab());
        for connection in [
            layered().with_addresses(address, address),
            layered().with_any_host(),
        ] {
            let with = |server| {
                pair(
                    "GSSAPI",
                    (client("imap"), &layered()),
                    (server, &connection),
                )
                .run()
            };
            assert_eq!(with(server.clone()).refusal(), ErrorKind::BadCredentials);
            assert_eq!(
                with(server.clone().alias("localhost")).identity(),
                Some("ann")
            );
        }
    });
}
