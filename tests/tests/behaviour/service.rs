//! A connection that names its own service.

use saslkit::query::VerifyPassword;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;

use crate::parties::{HOST, PASSWORD, server};

#[test]
fn queries_and_properties_see_the_connections_service() {
    let server = saslkit::server("imap", HOST)
        .callback(|query: VerifyPassword| Ok(query.context().service() == "smtp"))
        .build()
        .unwrap();
    let login = |connection| server.verify_password(&connection, "ann", PASSWORD);
    let smtp = login(Connection::tls().with_service("smtp")).unwrap();
    assert_eq!(smtp.service(), "smtp");
    let imap = login(Connection::tls()).unwrap_err();
    assert_eq!(imap.kind(), ErrorKind::BadCredentials);
    let invalid = login(Connection::tls().with_service("smtp\n")).unwrap_err();
    assert_eq!(invalid.kind(), ErrorKind::Config);
}

#[test]
fn a_mechanism_checks_the_connections_service() {
    let server = server().build().unwrap();
    let client = saslkit::client("smtp", HOST).user("ann").password(PASSWORD);
    let client = client.build().unwrap();
    for (service, logs_in) in [("smtp", true), ("imap", false)] {
        let connection = Connection::tls().with_service(service);
        let exchange = Exchange::between(
            client.session(&Connection::tls(), ["DIGEST-MD5"]).unwrap(),
            server.session(&connection, "DIGEST-MD5").unwrap(),
        );
        assert_eq!(exchange.run().server.is_success(), logs_in, "{service}");
    }
}
