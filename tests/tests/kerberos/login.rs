//! Both sides prove themselves, between our client and our server.

use std::thread;
use std::time::Duration;

use saslkit::gssapi::Credentials;
use saslkit::query::VerifyPassword;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::peers::Run;
use saslkit_test_support::peers::kdc::REALM;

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
