//! The two sides without I/O.

use saslkit::ldap::{ClientBind, OPENLDAP_BINDING, ResultCode, ServerBind, ldapi};
use saslkit::query::Authorize;
use saslkit::{ChannelBinding, Client, Connection, ErrorKind, Properties, Result};

use crate::support::{client, server};

fn bind(client: &Client, connection: &Connection, server: &mut ServerBind) -> Result<Properties> {
    let mut bind = ClientBind::new(client, connection, server.mechanisms())?;
    while let Some((mechanism, credentials)) = bind.request() {
        let reply = server.sasl(mechanism, credentials);
        bind.receive(reply.code(), reply.credentials())?;
    }
    Ok(bind.finish()?.properties().clone())
}

fn bound_to(name: &str, data: &str) -> Connection {
    Connection::tls().with_channel_binding(ChannelBinding::new(name, data).unwrap())
}

#[test]
fn the_server_takes_the_standard_binding_and_openldaps() {
    const END_POINT: &str = ChannelBinding::TLS_SERVER_END_POINT;
    let ours = bound_to(END_POINT, "hash");
    let mut server = ServerBind::new(&server().build().unwrap(), &ours);
    let mut try_with = |connection| {
        let login = bind(
            &client("SCRAM-SHA-256-PLUS", "pencil"),
            &connection,
            &mut server,
        );
        login.ok()?.channel_binding().map(str::to_owned)
    };

    let both = bound_to(ChannelBinding::TLS_EXPORTER, "key")
        .with_channel_binding(ours.channel_bindings()[0].clone());
    assert_eq!(try_with(both.clone()).unwrap(), END_POINT);
    assert_eq!(
        try_with(both.with_chosen_binding(OPENLDAP_BINDING)).unwrap(),
        "ldap"
    );
    assert_eq!(
        try_with(bound_to("ldap", "tls-server-end-point:hash")).unwrap(),
        "ldap"
    );
    assert_eq!(
        try_with(bound_to("ldap", "tls-server-end-point:relay")),
        None
    );
    assert_eq!(try_with(bound_to("ldap", "hash")), None);
}

#[test]
fn who_am_i_names_the_identity_in_effect() {
    let server = server().callback(|query: Authorize| Ok(query.authzid().contains("boss")));
    let mut bind = ServerBind::new(&server.build().unwrap(), &ldapi::peer_connection(7, 8));
    for (authzid, answer) in [
        ("u:ann", "u:ann"),
        ("u:boss", "u:boss"),
        ("boss", "u:boss"),
        ("dn:cn=boss", "dn:cn=boss"),
        ("u:dn:cn=boss", "u:dn:cn=boss"),
        ("u:u:boss", "u:u:boss"),
        ("dn:ann", ""),
    ] {
        let _ = bind.sasl("PLAIN", Some(format!("{authzid}\0ann\0pencil").as_bytes()));
        assert_eq!(bind.who_am_i(), answer);
    }
    let own = "dn:gidNumber=8+uidNumber=7,cn=peercred,cn=external,cn=auth";
    for authzid in ["", own] {
        let _ = bind.sasl("EXTERNAL", Some(authzid.as_bytes()));
        assert_eq!(bind.who_am_i(), own);
    }
}

#[test]
fn neither_side_turns_a_failure_into_success() {
    let new = || ClientBind::new(&client("PLAIN", "pencil"), &Connection::tls(), ["PLAIN"]);
    assert_eq!(
        new().unwrap().finish().unwrap_err().kind(),
        ErrorKind::Misuse
    );
    let mut refused = new().unwrap();
    assert!(refused.receive(49, None).is_err() && refused.receive(0, None).is_err());
    assert_eq!(
        refused.finish().unwrap_err().kind(),
        ErrorKind::BadCredentials
    );

    let mut server = ServerBind::new(&server().build().unwrap(), &Connection::tls());
    assert_eq!(
        server.refuse(ResultCode::SUCCESS, "").code(),
        ResultCode::OTHER
    );
}

#[test]
fn only_a_unix_socket_has_peer_credentials() {
    let (socket, _peer) = std::os::unix::net::UnixStream::pair().unwrap();
    let (accepted, own) = (ldapi::server_connection(socket), ldapi::client_connection());
    assert_eq!(
        accepted.unwrap().external_identity(),
        own.external_identity()
    );

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let tcp = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    assert!(ldapi::server_connection(tcp).is_err());
}
