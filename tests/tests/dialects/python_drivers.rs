//! The SCRAM clients of kafka-python and PyMongo, against our server.

use saslkit::ErrorKind::{self, BadCredentials};
use saslkit::{Builder, Connection, Server};
use saslkit_test_support::peers::{LinePeer, program};

use crate::kafka::{PASSWORD, broker, kafka_client, token_client};
use crate::mongodb::database;
use crate::support::*;

/// Gives the identity and the driver's two messages.
fn serve(
    server: Builder<Server>,
    arguments: [&str; 3],
) -> Result<(String, Vec<Vec<u8>>), ErrorKind> {
    let mut python = program("/usr/bin/python3", "python3-kafka python3-pymongo");
    python.arg(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/dialects/drivers.py"
    ));
    let mut driver = LinePeer::spawn(python.args(arguments).env("PYTHONUTF8", "1"));

    let connection = Connection::tls().with_success_data();
    let mut session = server.build().unwrap().session(&connection, SCRAM).unwrap();
    let first = driver.receive();
    driver.send(session.start(Some(&first)).unwrap().data().unwrap());
    let last = driver.receive();
    driver.send(
        session
            .step(&last)
            .map_err(|error| error.kind())?
            .data()
            .unwrap(),
    );
    assert_eq!(driver.read_line(), "verified");
    Ok((
        session.properties().identity().unwrap().into(),
        vec![first, last],
    ))
}

#[test]
fn kafka_python_logs_in_with_the_messages_that_our_client_sends() {
    for (driver, password, ours) in [
        ("kafka", PASSWORD, kafka_client(PASSWORD)),
        ("kafka-token", "hmac", token_client("hmac")),
    ] {
        let (identity, messages) = serve(broker(), [driver, "ann", password]).unwrap();
        assert_eq!(identity, "ann");
        assert_eq!(login(ours, broker()).responses[..2], messages);
        assert_eq!(serve(broker(), [driver, "ann", "a b"]), Err(BadCredentials));
    }
}

#[test]
fn pymongo_logs_in_with_a_name_that_saslprep_would_change() {
    assert_eq!(serve(database(), ["mongodb", NINE, NINE]).unwrap().0, NINE);
    assert_eq!(
        serve(database(), ["mongodb", NINE, "X"]),
        Err(BadCredentials)
    );
    assert_eq!(
        serve(database(), ["mongodb", "IX", "IX"]),
        Err(BadCredentials)
    );
}
