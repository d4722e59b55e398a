//! The two PostgreSQL examples, against `psql` and a real server.

#[expect(dead_code, reason = "the example's `main` reads the command line")]
#[path = "../../../saslkit/examples/postgres_client.rs"]
mod client_example;
#[expect(dead_code, reason = "the example's `main` reads the command line")]
#[path = "../../../saslkit/examples/postgres_server.rs"]
mod server_example;

use std::net::TcpListener;
use std::thread;

use saslkit::ErrorKind::{self, BadCredentials};
use saslkit_test_support::peers::sql_server::ACCOUNT;
use saslkit_test_support::peers::{Output, Run, postgres, program};
use saslkit_test_support::pki::Ca;
use server_example::Database;

/// One run of `psql` against the example: its output, and what the example made of its first
/// connection.
fn psql(database: &Database, settings: &str) -> (Output, Result<String, ErrorKind>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let database = database.clone();
    let server = thread::spawn(move || database.serve(listener.accept().unwrap().0));
    let mut psql = program("psql", "postgresql");
    psql.args(["-XAtw", "-c", "SELECT current_user"]);
    let output = psql
        .arg(format!("host=127.0.0.1 port={port} {settings}"))
        .run();
    (output, server.join().unwrap().map_err(|error| error.kind()))
}

fn assert_only_ann_with_pencil_passes(database: &Database, settings: &str) {
    let (output, served) = psql(database, &format!("user=ann password=pencil {settings}"));
    assert_eq!(served.as_deref(), Ok("ann"), "{output}");
    assert_eq!(output.expect_success().stdout, "ann\n");

    for credentials in ["user=ann password=pen", "user=bob password=pencil"] {
        let (output, served) = psql(database, &format!("{credentials} {settings}"));
        assert_eq!(served, Err(BadCredentials), "{output}");
        assert!(
            !output.success() && output.contains("Authentication failed"),
            "{output}"
        );
    }
}

#[test]
fn psql_logs_in_to_the_server_example_with_default_settings() {
    assert_only_ann_with_pencil_passes(&Database::new(&[]).unwrap(), "");
}

#[test]
fn psql_binds_to_the_server_examples_tls() {
    let ca = Ca::new();
    let certificate = ca.server();
    let files = [certificate.file(), certificate.key_file()].map(|file| file.display().to_string());
    let settings = "sslmode=require channel_binding=require";
    assert_only_ann_with_pencil_passes(&Database::new(&files).unwrap(), settings);
}

#[test]
fn the_client_example_logs_in_to_postgresql_with_and_without_plus() {
    let server = postgres::start();
    let (user, password) = ACCOUNT;
    for (ca_file, mechanism, binding) in [
        (None, "SCRAM-SHA-256", None),
        (
            Some(server.ca.file()),
            "SCRAM-SHA-256-PLUS",
            Some("tls-server-end-point"),
        ),
    ] {
        let connect =
            |password| client_example::connect("127.0.0.1", server.port, user, password, ca_file);
        let login = connect(password).unwrap();
        assert_eq!(
            (login.mechanism(), login.channel_binding()),
            (mechanism, binding)
        );
        assert!(login.is_server_verified());
        assert_eq!(connect("wrong").unwrap_err().kind(), BadCredentials);
    }
}
