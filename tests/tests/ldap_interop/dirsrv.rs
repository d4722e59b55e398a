//! Our client to 389 Directory Server.

use std::net::TcpStream;

use saslkit::tls::ClientTls;
use saslkit::{Builder, Client, ClientOptions, ErrorKind, Result, ldap};
use saslkit_test_support::peers::{ANN, Dirsrv};

fn who_am_i(dirsrv: &Dirsrv, client: Builder<Client>, options: ClientOptions) -> Result<String> {
    let tls = ClientTls::builder("localhost").ca_file(dirsrv.ca.file());
    let stream = TcpStream::connect(("127.0.0.1", dirsrv.port))?;
    let greeted = ldap::connect(stream, &options.starttls(tls.build()?))?;
    greeted.login(&client.build()?)?.who_am_i()
}

#[test]
fn anonymous_needs_no_trace() {
    let guest = saslkit::client("ldap", "localhost").mechanisms("ANONYMOUS");
    let answer = who_am_i(&Dirsrv::start(), guest, ClientOptions::new()).unwrap();
    assert!(!answer.contains("uid="), "{answer}");
}

#[test]
fn a_simple_bind_works_with_hashed_passwords() {
    let dirsrv = Dirsrv::start();
    let bind = |password| {
        let client = saslkit::client("ldap", "localhost").user(Dirsrv::dn(ANN.name));
        who_am_i(
            &dirsrv,
            client.password(password),
            ClientOptions::new().simple_login(),
        )
    };
    assert!(bind(ANN.password).unwrap().contains("uid=ann"));
    assert_eq!(bind("wrong").unwrap_err().kind(), ErrorKind::BadCredentials);
}
