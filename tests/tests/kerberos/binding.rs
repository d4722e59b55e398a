//! Channel binding between our client and our server.

use saslkit::{BindingPolicy, ChannelBinding, Connection, ErrorKind, Policy};
use saslkit_test_support::exchange::Exchange;

use crate::support::*;

const END_POINT: &str = ChannelBinding::TLS_SERVER_END_POINT;
const EXPORTER: &str = ChannelBinding::TLS_EXPORTER;

fn tls(name: &str, data: &[u8]) -> Connection {
    Connection::tls().with_channel_binding(ChannelBinding::new(name, data).unwrap())
}

fn bind(
    mechanism: &str,
    (client_policy, client_side): (BindingPolicy, &Connection),
    (server_policy, server_side): (BindingPolicy, &Connection),
) -> Exchange {
    let client = client("ldap").policy(Policy::new().channel_binding(client_policy));
    let server = server("ldap").policy(Policy::new().channel_binding(server_policy));
    pair(mechanism, (client, client_side), (server, server_side)).run()
}

#[test]
fn gssapi_and_spnego_bind_only_on_request() {
    use BindingPolicy::{Disable, Prefer, Require};

    in_realm(|_| {
        let (here, relay) = (tls(END_POINT, b"hash"), tls(END_POINT, b"other hash"));
        let openldap = tls("ldap", b"tls-server-end-point:hash").with_chosen_binding("ldap");
        for mechanism in ["GSSAPI", "GSS-SPNEGO"] {
            let unbound = bind(mechanism, (Prefer, &relay), (Prefer, &here));
            assert_eq!(unbound.identity(), Some("ann"));
            assert_eq!(unbound.client.properties().channel_binding(), None);
            assert_eq!(unbound.server.properties().channel_binding(), None);

            let missing = bind(mechanism, (Prefer, &here), (Require, &here));
            assert_eq!(missing.refusal(), ErrorKind::ChannelBinding);

            for policy in [Prefer, Require] {
                for client_side in [&here, &openldap] {
                    let bound = bind(mechanism, (Require, client_side), (policy, &here));
                    assert_eq!(bound.server.properties().channel_binding(), Some(END_POINT));
                }
                let relayed = bind(mechanism, (Require, &relay), (policy, &here));
                assert_eq!(relayed.refusal(), ErrorKind::ChannelBinding);
            }

            let unmatchable = bind(
                mechanism,
                (Require, &here),
                (Prefer, &tls(EXPORTER, b"key")),
            );
            assert_eq!(unmatchable.refusal(), ErrorKind::ChannelBinding);

            let unchecked = bind(mechanism, (Require, &relay), (Disable, &here));
            assert_eq!(unchecked.identity(), Some("ann"));
            assert_eq!(unchecked.server.properties().channel_binding(), None);
        }
    });
}

#[test]
fn a_required_binding_of_another_type_goes_to_gs2() {
    in_realm(|_| {
        let policy = Policy::new().channel_binding(BindingPolicy::Require);
        let (client, server) = (client("imap").policy(policy), server("imap"));
        let (client, server) = (client.build().unwrap(), server.build().unwrap());
        let login = Exchange::open(&client, &server, &tls(EXPORTER, b"key")).run();
        assert_eq!(login.client.mechanism(), "GS2-KRB5-PLUS");
        assert_eq!(login.server.properties().channel_binding(), Some(EXPORTER));
    });
}

#[test]
fn gs2_notices_a_relay_and_a_stripped_offer() {
    use BindingPolicy::Prefer;

    in_realm(|_| {
        let (here, relay) = (tls(EXPORTER, b"key"), tls(EXPORTER, b"other key"));
        let relayed = bind("GS2-KRB5-PLUS", (Prefer, &relay), (Prefer, &here));
        assert_eq!(relayed.refusal(), ErrorKind::ChannelBinding);

        let stripped = bind("GS2-KRB5", (Prefer, &here), (Prefer, &here));
        assert!(stripped.responses[0].starts_with(b"y,,"));
        assert_eq!(stripped.refusal(), ErrorKind::ChannelBinding);

        let sides = ((client("ldap"), &here), (server("ldap"), &here));
        let hidden = pair("GS2-KRB5", sides.0, sides.1).run_altered(|_, first| first[0] = b'n');
        assert_eq!(hidden.refusal(), ErrorKind::ChannelBinding);
    });
}

#[test]
fn a_gssapi_token_is_no_gs2_token() {
    in_realm(|_| {
        let client = client("imap").build().unwrap();
        let mut client = client.session(&layered(), ["GSSAPI"]).unwrap();
        let token = client.start().unwrap().unwrap();
        // A tag, three bytes of length, and the eleven of the mechanism's identifier.
        let disguised = [b"n,,", &token[15..]].concat();

        let server = server("imap").build().unwrap();
        let mut server = server.session(&layered(), "GS2-KRB5").unwrap();
        let error = server.start(Some(&disguised)).unwrap_err();
        assert_says(&error, &["not bound to its GS2 header"]);
    });
}
