//! Where a security layer starts, and what a rebind does to it (RFC 4513 section 5.2.1.4).

use std::io::{Read, Write};
use std::net::TcpStream;

use saslkit::ldap::{self, LoggedIn};
use saslkit::{ClientOptions, Connection, Policy};
use saslkit_tests::ldap_server::LdapServer;

use crate::ber::*;
use crate::{client, server};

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

    let mut output = Vec::new();
    stream.read_to_end(&mut output).unwrap();
    let [(0x78, notice)] = operations(&output)[..] else {
        panic!("{output:?}");
    };
    assert!(notice.starts_with(b"\x0a\x01\x08") && !contains(notice, "u:ann"));
}

#[test]
fn an_open_login_is_a_small_task() {
    fn size<F: Future + Send>(_: impl FnOnce(ldap::Accepted<tokio::net::TcpStream>) -> F) -> usize {
        size_of::<F>()
    }
    let size = size(ldap::Accepted::serve_async);
    assert!(size < 8 * 1024, "{size}");
}
