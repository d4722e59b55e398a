//! Recorded logins, on the same server and on another with the same keytab.

use saslkit::{Builder, ChannelBinding, Connection, ErrorKind, Server};

use crate::support::*;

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

/// Records a login, and says whether another node with its own replay cache accepts it again.
fn replays_on_another_node(
    mechanism: &str,
    server: Builder<Server>,
    channels: [&Connection; 2],
) -> bool {
    let recorded = pair(
        mechanism,
        (client("imap"), channels[0]),
        (server.clone(), channels[0]),
    )
    .run();
    assert_eq!(recorded.identity(), Some("ann"));
    std::fs::remove_file(own_file("replays")).unwrap();

    let mut session = server
        .build()
        .unwrap()
        .session(channels[1], mechanism)
        .unwrap();
    let _ = session.start(Some(&recorded.responses[0]));
    for response in &recorded.responses[1..] {
        let _ = session.step(response);
    }
    let error = session.error().map(ToString::to_string).unwrap_or_default();
    assert!(!error.contains("is a replay"), "{error}");
    session.is_success()
}

fn use_own_replay_cache() {
    let path = own_file("replays");
    configure(&format!(
        "[libdefaults]\ndefault_rcache_name = file2:{}\n",
        path.display()
    ));
}

#[test]
fn a_login_of_one_message_replays_on_another_node() {
    in_realm(|_| {
        use_own_replay_cache();
        let bare = Connection::cleartext();
        for mechanism in ["GS2-KRB5", "GSS-SPNEGO"] {
            assert!(replays_on_another_node(
                mechanism,
                server("imap"),
                [&bare, &bare]
            ));
        }
    });
}

#[test]
fn the_manuals_list_for_a_fleet_replays_nowhere() {
    in_realm(|_| {
        use_own_replay_cache();
        let fleet = server("imap").mechanisms("GS2-KRB5-PLUS GSSAPI");
        let [one, other] = ["one", "other"].map(|key| {
            let binding = ChannelBinding::new(ChannelBinding::TLS_EXPORTER, key).unwrap();
            Connection::tls().with_channel_binding(binding)
        });
        let bare = Connection::cleartext();
        for (mechanism, channels) in [
            ("GS2-KRB5-PLUS", [&one, &other]),
            ("GSSAPI", [&one, &other]),
            ("GSSAPI", [&bare, &bare]),
            ("GSSAPI", [&layered(), &layered()]),
        ] {
            assert!(
                !replays_on_another_node(mechanism, fleet.clone(), channels),
                "{mechanism}"
            );
        }
    });
}
