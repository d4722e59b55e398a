//! SCRAM when the protocol names the user, as PostgreSQL does.

use saslkit::Connection;
use saslkit::ErrorKind::BadCredentials;
use saslkit_test_support::exchange::Exchange;

use crate::support::*;

#[test]
fn the_client_sends_no_name_and_the_server_takes_the_connections() {
    let connection = Connection::tls().with_user("ann");
    let run = |password| {
        login_on(
            &connection,
            client("ann", password),
            server("ann", keys("pencil")),
        )
    };
    let exchange = run("pencil");
    assert_eq!(first_message(&exchange), "n,,n=,r=C");
    assert_eq!(exchange.identity(), Some("ann"));
    assert_eq!(exchange.client.properties().identity(), Some("ann"));
    assert_eq!(run("pen").refusal(), BadCredentials);
}

/// ann logs in with her own password, over connections that may name different users.
fn between(clients: &Connection, servers: &Connection) -> Exchange {
    let client = client("ann", "pencil").build().unwrap();
    let server = server("ann", keys("pencil")).build().unwrap();
    let client = client.session(clients, [SCRAM]).unwrap();
    Exchange::between(client, server.session(servers, SCRAM).unwrap()).run()
}

#[test]
fn a_name_in_the_message_does_not_replace_the_connections() {
    let naming = |user| between(&Connection::tls(), &Connection::tls().with_user(user));
    assert_eq!(first_message(&naming("ann")), "n,,n=ann,r=C");
    assert_eq!(naming("ann").identity(), Some("ann"));
    assert_eq!(naming("boss").refusal(), BadCredentials);
}

#[test]
fn an_empty_name_is_refused_unless_the_connection_names_a_user() {
    let exchange = between(&Connection::tls().with_user("ann"), &Connection::tls());
    assert_eq!(exchange.refusal(), BadCredentials);
}
