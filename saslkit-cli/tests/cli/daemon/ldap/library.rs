//! The back end as a store in a program.

use saslkit::prelude::*;
use saslkit::store::SaslauthdLdap;
use saslkit::{Connection, ErrorKind};

use super::support::{Directory, PEOPLE};

#[test]
fn the_servers_own_realm_is_no_part_of_the_name() {
    let directory = Directory::start();
    let file = directory.file(&format!("{PEOPLE}ldap_filter: (mail=%u@%r)"));
    let server = saslkit::server("imap", "localhost").realm("example.net");
    let server = server
        .store(SaslauthdLdap::open(file).unwrap())
        .build()
        .unwrap();
    let verify = |name, password| {
        let result = server.verify_password(&Connection::tls(), name, password);
        result.map(drop).map_err(|error| error.kind())
    };
    assert_eq!(verify("bob", "pencil"), Ok(()));
    assert_eq!(verify("bob@example.net", "pencil"), Ok(()));
    assert_eq!(verify("bob", "eraser"), Err(ErrorKind::BadCredentials));
    assert_eq!(
        verify("bob@example.com", "pencil"),
        Err(ErrorKind::BadCredentials)
    );
    drop(directory);
    assert_eq!(verify("bob", "pencil"), Err(ErrorKind::Temporary));
}
