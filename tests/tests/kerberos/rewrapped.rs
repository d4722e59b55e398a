//! Kerberos tokens that arrive in another wrapping than our client gave them.

use libgssapi::oid::GSS_MECH_KRB5;
use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::tls::{ClientTls, ServerTls};
use saslkit::{
    BindingPolicy, Builder, ChannelBinding, Client, Connection, ErrorKind, Policy, Result, Server,
};
use saslkit_test_support::pki::{Ca, Signature};

use crate::spnego;
use crate::support::*;

/// The server's side of a real handshake, with a certificate that has no `tls-server-end-point`.
fn ed25519_connection() -> Connection {
    let ca = Ca::with_signature(Signature::Ed25519);
    let own = ca.server();
    let server = ServerTls::builder(own.file(), own.key_file())
        .build()
        .unwrap();
    let client = ClientTls::builder("localhost")
        .ca_file(ca.file())
        .build()
        .unwrap();
    let (near, far) = std::os::unix::net::UnixStream::pair().unwrap();
    let client = std::thread::spawn(move || client.connect(near).unwrap());
    let (_stream, connection) = server.accept(far).unwrap();
    client.join().unwrap();
    assert!(
        connection
            .channel_binding(ChannelBinding::TLS_SERVER_END_POINT)
            .is_none()
    );
    connection
}

fn first_token(client: Builder<Client>, connection: &Connection, mechanism: &str) -> Vec<u8> {
    let mut session = client
        .build()
        .unwrap()
        .session(connection, [mechanism])
        .unwrap();
    session.start().unwrap().unwrap().to_vec()
}

/// A GS2-KRB5-PLUS token that Ann made for a server with another certificate.
fn bound_token() -> Vec<u8> {
    spnego::with_header(&bare_bound_token())
}

fn bare_bound_token() -> Vec<u8> {
    let binding = ChannelBinding::new(ChannelBinding::TLS_SERVER_END_POINT, "another").unwrap();
    let elsewhere = Connection::tls().with_channel_binding(binding);
    let message = first_token(client("ldap"), &elsewhere, "GS2-KRB5-PLUS");
    let bare = message.strip_prefix(b"p=tls-server-end-point,,");
    bare.unwrap().to_vec()
}

fn unbound_token(client: Builder<Client>) -> Vec<u8> {
    first_token(client, &layered(), "GSSAPI")
}

/// Each way to send a Kerberos token: a mechanism, and the client's messages.
fn wrappings(token: impl Fn() -> Vec<u8>) -> [(&'static str, Vec<Vec<u8>>); 4] {
    [
        ("GSSAPI", vec![token()]),
        (
            "GSS-SPNEGO",
            vec![spnego::first(&GSS_MECH_KRB5, Some(&token()))],
        ),
        (
            "GSS-SPNEGO",
            vec![spnego::first(spnego::MS_KERBEROS, Some(&token()))],
        ),
        (
            "GSS-SPNEGO",
            vec![spnego::first(&GSS_MECH_KRB5, None), spnego::next(&token())],
        ),
    ]
}

/// Gives the identity if the login is done, which under GSSAPI takes another round.
fn send(
    server: &Builder<Server>,
    connection: &Connection,
    (mechanism, messages): (&str, Vec<Vec<u8>>),
) -> Result<Option<String>> {
    let connection = connection.clone().with_success_data().with_layer_support();
    let mut session = server.clone().build()?.session(&connection, mechanism)?;
    let _step = session.start(Some(&messages[0]))?;
    for message in &messages[1..] {
        let _step = session.step(message)?;
    }
    assert_eq!(session.is_success(), mechanism == "GSS-SPNEGO");
    Ok(session.properties().identity().map(str::to_owned))
}

#[test]
fn a_token_bound_to_another_channel_is_refused_where_there_is_no_binding() {
    in_realm(|_| {
        for connection in [Connection::cleartext(), ed25519_connection()] {
            for messages in wrappings(bound_token) {
                let error = send(&server("ldap"), &connection, messages).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::ChannelBinding, "{error}");
            }
        }
    });
}

#[test]
fn a_server_that_has_disabled_binding_takes_a_bound_token() {
    in_realm(|_| {
        let server = server("ldap").policy(Policy::new().channel_binding(BindingPolicy::Disable));
        for messages in wrappings(bound_token) {
            send(&server, &Connection::cleartext(), messages).unwrap();
        }
    });
}

fn assert_unbound_clients_pass() {
    for connection in [Connection::cleartext(), ed25519_connection()] {
        for messages in wrappings(|| unbound_token(client("ldap"))) {
            send(&server("ldap"), &connection, messages).unwrap();
        }
        for mechanism in ["GSSAPI", "GSS-SPNEGO"] {
            let login = pair(
                mechanism,
                (client("ldap"), &connection),
                (server("ldap"), &connection),
            );
            assert_eq!(login.run().identity(), Some("ann"));
        }
    }
}

#[test]
fn an_unbound_client_passes_where_there_is_no_binding() {
    in_realm(|_| assert_unbound_clients_pass());
}

#[test]
fn so_does_one_that_says_that_it_could_bind() {
    in_realm(|_| {
        configure("[libdefaults]\nclient_aware_channel_bindings = true\n");
        assert_unbound_clients_pass();

        // Where there is a binding, such a client should have sent it.
        let binding = ChannelBinding::new(ChannelBinding::TLS_SERVER_END_POINT, "own").unwrap();
        let connection = Connection::tls().with_channel_binding(binding);
        let messages = ("GSSAPI", vec![unbound_token(client("ldap"))]);
        let error = send(&server("ldap"), &connection, messages).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ChannelBinding);
    });
}

/// Sends `token` for MIT to accept, with an unbound one before it and then behind it.
fn assert_refused_beside_an_unbound_token(token: impl Fn() -> Vec<u8>) {
    let unbound = || unbound_token(client("ldap"));
    let mechs = [&GSS_MECH_KRB5[..], &unbound()].map(|oid| spnego::tagged(0x06, oid));
    let fields = [
        spnego::tagged(0xa0, &spnego::tagged(0x30, &mechs.concat())),
        spnego::tagged(0xa2, &spnego::tagged(0x04, &token())),
    ];
    let before = spnego::framed(&fields.concat());
    let after = spnego::framed(
        &[
            spnego::proposal(&GSS_MECH_KRB5),
            spnego::tagged(0xa2, &spnego::tagged(0x04, &token())),
            spnego::tagged(0xa3, &spnego::tagged(0x04, &unbound())),
        ]
        .concat(),
    );
    for message in [before, after] {
        let error = send(
            &server("ldap"),
            &Connection::cleartext(),
            ("GSS-SPNEGO", vec![message]),
        );
        assert_eq!(error.unwrap_err().kind(), ErrorKind::ChannelBinding);
    }
}

#[test]
fn an_unbound_token_beside_a_bound_one_does_not_excuse_it() {
    in_realm(|_| assert_refused_beside_an_unbound_token(bound_token));
}

#[test]
fn nor_does_it_when_the_bound_request_has_its_tag_in_a_longer_form() {
    in_realm(|_| {
        for tag in [&b"\x7f\x0e"[..], b"\x7f\x80\x0e"] {
            assert_refused_beside_an_unbound_token(|| {
                let bare = bare_bound_token();
                let rest = bare.strip_prefix(b"\x01\x00\x6e").unwrap();
                spnego::with_header(&[b"\x01\x00", tag, rest].concat())
            });
        }
    });
}

#[test]
fn a_host_alias_works_in_every_wrapping() {
    in_realm(|realm| {
        let keytab = own_file("keytab");
        for name in ["ldap/main.test", "ldap/alias.test"] {
            let export = format!("ktadd -k {} {name}", keytab.display());
            realm.admin(&[&format!("addprinc -randkey {name}"), &export]);
        }
        let server = saslkit::server("ldap", "main.test")
            .answer::<UseKeytab>(Keytab::open(&keytab).unwrap());
        let client = saslkit::client("ldap", "alias.test")
            .answer::<UseCredentials>(Credentials::default_cache());
        let (token, bare) = (|| unbound_token(client.clone()), Connection::cleartext());

        for messages in wrappings(token) {
            let is_spnego = messages.0 == "GSS-SPNEGO";
            let identity = send(&server.clone().alias("alias.test"), &bare, messages).unwrap();
            assert_eq!(identity.as_deref(), is_spnego.then_some("ann@EXAMPLE.ORG"));
        }
        for messages in wrappings(token) {
            assert_says(
                &send(&server, &bare, messages).unwrap_err(),
                &["`Builder::alias`"],
            );
        }
    });
}
