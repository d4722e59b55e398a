use saslkit::{Client, Connection, ErrorKind, Server, ServerStep};
use saslkit_test_support::exchange::Exchange;

use crate::texts;

fn parties(authzid: &str) -> (Client, Server, Connection) {
    let client = saslkit::client("acap", "example.com").authzid(authzid);
    let server = saslkit::server("acap", "example.com").mechanisms("EXTERNAL");
    let connection = Connection::tls().with_external_identity("CN=Wilma");
    (client.build().unwrap(), server.build().unwrap(), connection)
}

#[test]
fn rfc4422_appendix_a_2_without_an_initial_response() {
    let (client, server, connection) = parties("");
    let mut exchange = Exchange::open(&client, &server, &connection);

    let step = exchange.server.start(None).unwrap();
    assert!(matches!(step, ServerStep::Challenge(empty) if empty.is_empty()));
    assert_eq!(exchange.client.step(b"").unwrap(), "".into());
    assert!(matches!(
        exchange.server.step(b""),
        Ok(ServerStep::Success(None))
    ));
    exchange.client.finish(None).unwrap();
    assert_eq!(exchange.identity(), Some("CN=Wilma"));
}

#[test]
fn rfc4422_appendix_a_2_with_an_authzid_that_is_refused() {
    let (client, server, connection) = parties("fred@example.com");
    let exchange = Exchange::open(&client, &server, &connection).run();
    assert_eq!(texts(&exchange.responses), ["fred@example.com"]);
    assert_eq!(exchange.refusal(), ErrorKind::NotAuthorized);
}
