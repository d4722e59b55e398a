//! Who gets in, between our client and our server.

use std::thread;
use std::time::Duration;

use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::query::{Authorize, VerifyPassword};
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::peers::kdc::{OTHER_REALM, REALM};
use saslkit_test_support::peers::{ANN, Run, program};

use crate::support::*;

#[test]
fn the_feature_alone_changes_nothing() {
    let server = saslkit::server("imap", "localhost").callback(|_: VerifyPassword| Ok(false));
    let server = server.build().unwrap();
    assert_eq!(server.mechanisms(&Connection::tls()), ["PLAIN", "LOGIN"]);

    let client = saslkit::client("imap", "localhost")
        .user("ann")
        .password("pencil");
    let offer = ["GSSAPI GSS-SPNEGO GS2-KRB5 PLAIN"];
    let client = client.build().unwrap();
    assert_eq!(client.pick(&Connection::tls(), offer).unwrap(), "PLAIN");
}

#[test]
fn each_mechanism_proves_both_sides() {
    in_realm(|_| {
        let offer = server("imap").build().unwrap();
        assert_eq!(offer.mechanisms(&layered()), MECHANISMS);
        for mechanism in MECHANISMS {
            for connection in [Connection::tls(), Connection::tls().with_success_data()] {
                let (client, server) = (client("imap"), server("imap"));
                let login = pair(mechanism, (client, &connection), (server, &connection)).run();
                assert_eq!(login.identity(), Some("ann"));
                assert_eq!(login.server.properties().realm(), Some(REALM));
                assert!(
                    login
                        .server
                        .properties()
                        .extension::<Credentials>()
                        .is_none()
                );
                let properties = login.client.properties();
                assert_eq!(properties.authcid(), Some("ann@EXAMPLE.ORG"));
                assert!(properties.is_server_verified());
                assert_eq!(properties.ssf(), 0);
            }
        }
    });
}

#[test]
fn a_server_that_proves_nothing_is_not_believed() {
    in_realm(|_| {
        for mechanism in MECHANISMS {
            let session = || {
                let client = client("imap").build().unwrap();
                let mut session = client.session(&layered(), [mechanism]).unwrap();
                session.start().unwrap();
                session
            };
            let earlier = log_in(mechanism, client("imap"), server("imap"));
            let stale = earlier.challenges[0].as_slice();
            // SPNEGO's "accept-completed" with Kerberos as the mechanism, and no token.
            let bare = b"\xa1\x14\x30\x12\xa0\x03\x0a\x01\x00\xa1\x0b\x06\x09\x2a\x86\x48\x86\xf7\x12\x01\x02\x02";
            for proof in [&b""[..], b"trust me", stale, bare] {
                let error = session().finish(Some(proof)).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::ServerNotVerified, "{error}");
                let error = session().step(proof).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::ServerNotVerified, "{error}");
            }
        }
    });
}

#[test]
fn no_altered_or_shortened_message_is_accepted() {
    in_realm(|_| {
        for mechanism in MECHANISMS {
            let whole = log_in(mechanism, client("imap"), server("imap"));
            for target in 0..whole.responses.len() + whole.challenges.len() {
                let changes: [fn(&mut Vec<u8>); 3] = [
                    |message| *message.last_mut().unwrap() ^= 1,
                    |message| message.truncate(message.len() / 2),
                    |message| message.clear(),
                ];
                for change in changes {
                    let sides = ((client("imap"), &layered()), (server("imap"), &layered()));
                    let login =
                        pair(mechanism, sides.0, sides.1).run_altered(|at, message| {
                            match (at == target, message.is_empty()) {
                                (true, true) => message.push(0),
                                (true, false) => change(message),
                                (false, _) => {}
                            }
                        });
                    login.refusal();
                }
            }
        }
    });
}

#[test]
fn a_recorded_token_is_refused() {
    in_realm(|_| {
        for mechanism in MECHANISMS {
            let recorded = log_in(mechanism, client("imap"), server("imap"));
            assert_eq!(recorded.identity(), Some("ann"));
            let server = server("imap").build().unwrap();
            let mut session = server.session(&layered(), mechanism).unwrap();
            let error = session.start(Some(&recorded.responses[0])).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::BadCredentials);
            assert_says(&error, &["replay"]);
        }
    });
}

#[test]
fn a_server_that_can_not_check_for_replays_lets_nobody_in() {
    in_realm(|_| {
        let path = own_file("missing/replays");
        configure(&format!(
            "[libdefaults]\ndefault_rcache_name = file2:{}\n",
            path.display()
        ));
        for mechanism in MECHANISMS {
            let login = log_in(mechanism, client("imap"), server("imap"));
            assert_eq!(login.refusal(), ErrorKind::Temporary);
            assert_says(
                login.server.error().unwrap(),
                &["replay cache", "missing/replays"],
            );
        }
    });
}

#[test]
fn an_authzid_is_authorized_or_refused() {
    in_realm(|_| {
        for mechanism in ["GSSAPI", "GS2-KRB5"] {
            let acting_as = |authzid| client("imap").authzid(authzid);
            let refused = log_in(mechanism, acting_as("bö,ss="), server("imap"));
            assert_eq!(refused.refusal(), ErrorKind::NotAuthorized);

            let lenient = server("imap").callback(|it: Authorize| Ok(it.user().name() == "ann"));
            let allowed = log_in(mechanism, acting_as("bö,ss="), lenient);
            assert_eq!(allowed.identity(), Some("bö,ss="));

            let herself = log_in(mechanism, acting_as("ann@EXAMPLE.ORG"), server("imap"));
            assert_eq!(herself.identity(), Some("ann"));
        }
        let error = cannot_start("GSS-SPNEGO", client("imap").authzid("boss"));
        assert_says(&error, &["authzid"]);
    });
}

#[test]
fn a_user_of_another_realm_is_not_our_user() {
    in_realm(|_| {
        let principal = format!("ann@{OTHER_REALM}");
        let stranger = client_with("imap", Credentials::password(&principal, ANN.password));
        for mechanism in MECHANISMS {
            let login = log_in(mechanism, stranger.clone(), server("imap"));
            assert_eq!(login.identity(), Some(&*principal));
            let login = log_in(mechanism, stranger.clone(), server("imap").realm(""));
            assert_eq!(login.identity(), Some(&*principal));
        }
        let login = log_in("GSSAPI", stranger.authzid("ann"), server("imap"));
        assert_eq!(login.refusal(), ErrorKind::NotAuthorized);
    });
}

#[test]
fn an_at_sign_inside_a_principal_names_no_realm() {
    in_realm(|realm| {
        let name = format!(r"ann\@{OTHER_REALM}");
        realm.admin(&[&format!("addprinc -pw odd {name}")]);
        let odd = client_with("imap", Credentials::password(&name, "odd"));
        let login = log_in("GSSAPI", odd, server("imap"));
        assert_eq!(login.identity(), Some(&*format!("{name}@{REALM}")));
    });
}

#[test]
fn an_anonymous_ticket_is_refused() {
    in_realm(|realm| {
        // A service may ask the KDC for a ticket to itself in anyone's name (S4U2Self).
        let (own, ticket) = (own_file("service"), own_file("anonymous"));
        realm.admin(&["addprinc -randkey WELLKNOWN/ANONYMOUS"]);
        let mut kinit = program("kinit", "krb5-user");
        kinit.args(["-k", "-c"]).arg(&own).arg("imap/localhost");
        kinit.run().expect_success();
        let mut kvno = program("kvno", "krb5-user");
        kvno.arg("-c").arg(&own).arg("--out-cache").arg(&ticket);
        kvno.args(["-I", "WELLKNOWN/ANONYMOUS", "imap/localhost"]);
        kvno.run().expect_success();

        for mechanism in MECHANISMS {
            let nobody = client_with("imap", Credentials::cache(&ticket));
            let login = log_in(mechanism, nobody, server("imap"));
            assert_eq!(login.refusal(), ErrorKind::BadCredentials);
            assert_says(login.server.error().unwrap(), &["anonymous"]);
        }
    });
}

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
fn clock_skew_is_named() {
    in_realm(|realm| {
        let mut kvno = realm.tool("kvno", "krb5-user");
        kvno.arg("-c").arg(own_file("cache")).arg("imap/localhost");
        kvno.run().expect_success();
        configure("[libdefaults]\nclockskew = 1\n");

        let logins = MECHANISMS.map(|mechanism| {
            let (client, server) = (client("imap"), server("imap"));
            pair(mechanism, (client, &layered()), (server, &layered()))
        });
        // The tokens are made, and now fall behind the server's clock.
        thread::sleep(Duration::from_secs(3));
        for login in logins {
            let login = login.run();
            assert_eq!(login.refusal(), ErrorKind::BadCredentials);
            assert_says(login.server.error().unwrap(), &["skew", "synchronize"]);
        }
    });
}
