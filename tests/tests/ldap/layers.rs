//! Where a security layer starts, and what a rebind does to it (RFC 4513 section 5.2.1.4).

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use saslkit::layer::SaslStream;
use saslkit::ldap::{self, ClientBind, LoggedIn, ServerBind};
use saslkit::{ClientOptions, Connection, Policy};
use saslkit_test_support::ldap_server::LdapServer;

use crate::support::ber::*;
use crate::support::{client, server};

fn sealed(ours: &LdapServer) -> LoggedIn<TcpStream> {
    let stream = TcpStream::connect(("127.0.0.1", ours.port)).unwrap();
    let options = ClientOptions::new().connection(Connection::cleartext().with_layer_support());
    let greeted = ldap::connect(stream, &options).unwrap();
    greeted.login(&client("DIGEST-MD5", "pencil")).unwrap()
}

#[test]
fn a_layer_stays_until_another_replaces_it() {
    let ours = LdapServer::start(server().build().unwrap());
    let mut login = sealed(&ours);
    assert_eq!(login.properties().ssf(), 128);

    let signing = saslkit::client("ldap", "localhost").policy(Policy::new().max_ssf(1));
    let signing = signing
        .mechanisms("DIGEST-MD5")
        .user("ann")
        .password("pencil");
    login.rebind(&signing.build().unwrap()).unwrap();
    assert_eq!(login.who_am_i().unwrap(), "u:ann");
    assert!(login.rebind(&client("DIGEST-MD5", "crayon")).is_err());
    assert_eq!(login.who_am_i().unwrap(), "");
    login.rebind(&client("CRAM-MD5", "pencil")).unwrap();
    assert_eq!(login.who_am_i().unwrap(), "u:ann");
    assert_eq!(login.into_stream().ssf(), 1);
}

#[test]
fn a_request_outside_the_layer_is_not_answered() {
    let ours = LdapServer::start(server().build().unwrap());
    let mut stream = sealed(&ours).into_stream();
    let request = message(9, extended(WHO_AM_I));
    stream.get_mut().write_all(&request).unwrap();
    assert_layer_failed(stream);
}

/// All that the server still sends is a notice of disconnection with `strongerAuthRequired`.
fn assert_layer_failed(mut stream: impl Read) {
    let mut output = Vec::new();
    stream.read_to_end(&mut output).unwrap();
    let [(0x78, notice)] = operations(&output)[..] else {
        panic!("{output:?}");
    };
    assert!(notice.starts_with(b"\x0a\x01\x08") && !contains(notice, "u:ann"));
}

/// Reads one message, and returns the fields of its operation.
fn receive(mut stream: &TcpStream) -> Vec<Vec<u8>> {
    let mut bytes = vec![0; 2];
    stream.read_exact(&mut bytes).unwrap();
    let mut more = |count: usize| {
        let mut more = vec![0; count];
        stream.read_exact(&mut more).unwrap();
        more
    };
    let mut len = usize::from(bytes[1]);
    if len > 0x80 {
        let octets = more(len - 0x80);
        len = octets.iter().fold(0, |len, &o| len << 8 | usize::from(o));
        bytes.extend(octets);
    }
    bytes.extend(more(len));
    let fields = split(operations(&bytes)[0].1);
    fields.iter().map(|(_, field)| field.to_vec()).collect()
}

#[test]
fn a_request_in_the_packet_of_the_last_bind_is_not_taken_as_protected() {
    let ours = LdapServer::start(server().build().unwrap());
    let mut stream = TcpStream::connect(("127.0.0.1", ours.port)).unwrap();
    let connection = Connection::cleartext().with_layer_support();
    let client = client("DIGEST-MD5", "pencil");
    let mut bind = ClientBind::new(&client, &connection, ["DIGEST-MD5"]).unwrap();

    stream
        .write_all(&message(1, sasl("DIGEST-MD5", None)))
        .unwrap();
    bind.receive(14, Some(&receive(&stream)[3])).unwrap();
    let response = str::from_utf8(bind.request().unwrap().1.unwrap()).unwrap();
    let last = message(2, sasl("DIGEST-MD5", Some(response)));
    stream
        .write_all(&[last, message(3, extended(WHO_AM_I))].concat())
        .unwrap();
    bind.receive(0, Some(&receive(&stream)[3])).unwrap();

    let layer = bind.finish().unwrap().take_layer();
    assert_layer_failed(SaslStream::new(stream, layer, Vec::new()));
}

#[test]
fn a_frame_in_the_packet_of_the_success_reaches_the_client() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let connection = Connection::cleartext().with_layer_support();
    let mut bind = ServerBind::new(&server().build().unwrap(), &connection);
    let peer = thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        receive(&stream);
        stream
            .write_all(&message(1, result(0x65, 0, "", vec![])))
            .unwrap();
        for id in [2, 3] {
            let request = receive(&stream);
            let credentials = split(&request[2]).get(1).map(|field| field.1);
            let mut reply = bind.sasl("DIGEST-MD5", credentials);
            let code = u32::from(reply.code()).try_into().unwrap();
            let data = value(0x87, reply.credentials().unwrap());
            let mut packet = Script::new(&[]);
            packet.output = message(id, result(0x61, code, "", data));
            if let Some(layer) = reply.take_layer() {
                let mut sealed = SaslStream::new(&mut packet, Some(layer), Vec::new());
                sealed.write_all(b"sealed").unwrap();
            }
            stream.write_all(&packet.output).unwrap();
        }
    });

    let greeted = ldap::connect(stream, &ClientOptions::new().connection(connection)).unwrap();
    let greeted = greeted.with_mechanisms(["DIGEST-MD5"]);
    let login = greeted.login(&client("DIGEST-MD5", "pencil")).unwrap();
    assert_eq!(io::read_to_string(login.into_stream()).unwrap(), "sealed");
    peer.join().unwrap();
}

#[test]
fn an_open_login_is_a_small_task() {
    fn size<F: Future + Send>(_: impl FnOnce(ldap::Accepted<tokio::net::TcpStream>) -> F) -> usize {
        size_of::<F>()
    }
    let size = size(ldap::Accepted::serve_async);
    assert!(size < 8 * 1024, "{size}");
}
