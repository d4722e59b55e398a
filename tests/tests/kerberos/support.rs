//! A process for each test, and the clients and servers that most of them use.

use std::net::{TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs, thread};

use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::{Builder, Client, Connection, Error, Server};
use saslkit_test_support::exchange::Exchange;
use saslkit_test_support::peers::kdc::REALM;
use saslkit_test_support::peers::{Kdc, Realm, Run};

pub const MECHANISMS: [&str; 3] = ["GSSAPI", "GSS-SPNEGO", "GS2-KRB5"];

const REALM_FOLDER: &str = "SASLKIT_TEST_REALM";
const OWN_FOLDER: &str = "SASLKIT_TEST_FOLDER";

/// Runs the calling test again in a child process, and `test` only there.
///
/// MIT's library takes its settings from the environment, which a process with threads can't
/// safely change. In the child, the default cache is Ann's and the default keytab the services'.
pub fn in_realm(test: impl FnOnce(&Realm)) {
    static KDC: LazyLock<Kdc> = LazyLock::new(Kdc::start);

    if let Some(folder) = env::var_os(REALM_FOLDER) {
        return test(&Realm::at(folder));
    }
    let (realm, own) = (&KDC.realm, tempfile::tempdir().unwrap());
    let (config, cache) = (own.path().join("krb5.conf"), own.path().join("cache"));
    fs::write(&config, "").unwrap();
    fs::copy(realm.folder().join("cache"), &cache).unwrap();
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
        .envs(realm.env())
        .env(
            "KRB5_CONFIG",
            env::join_paths([config, realm.config()]).unwrap(),
        )
        .env("KRB5CCNAME", cache)
        .env(REALM_FOLDER, realm.folder())
        .env(OWN_FOLDER, own.path())
        .run_within("", Duration::from_secs(900));
    assert!(output.success() && output.contains(" 1 passed"), "{output}");
}

/// A path in the folder that this test has to itself.
pub fn own_file(name: &str) -> PathBuf {
    PathBuf::from(env::var_os(OWN_FOLDER).unwrap()).join(name)
}

/// Overrides the realm's `krb5.conf` in this test. Call it before anything that uses Kerberos.
pub fn configure(config: &str) {
    fs::write(own_file("krb5.conf"), config).unwrap();
}

/// Ann, as a client of a service on `localhost`.
pub fn client(service: &str) -> Builder<Client> {
    client_with(service, Credentials::default_cache())
}

pub fn client_with(service: &str, credentials: Credentials) -> Builder<Client> {
    saslkit::client(service, "localhost").answer::<UseCredentials>(credentials)
}

/// A service on `localhost`.
pub fn server(service: &str) -> Builder<Server> {
    saslkit::server(service, "localhost")
        .realm(REALM)
        .answer::<UseKeytab>(Keytab::open_default().unwrap())
}

/// A bare connection that can carry a layer.
pub fn layered() -> Connection {
    Connection::cleartext().with_layer_support()
}

/// Connects to a peer, which then has two minutes for each reply.
pub fn dial(address: impl ToSocketAddrs) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(120)))
        .unwrap();
    stream
}

/// Two sessions with one mechanism, each on its own idea of the connection.
pub fn pair(
    mechanism: &str,
    (client, client_side): (Builder<Client>, &Connection),
    (server, server_side): (Builder<Server>, &Connection),
) -> Exchange {
    let client = client.build().unwrap().session(client_side, [mechanism]);
    let server = server.build().unwrap().session(server_side, mechanism);
    Exchange::between(client.unwrap(), server.unwrap())
}

/// A whole login on a [`layered`] connection.
pub fn log_in(mechanism: &str, client: Builder<Client>, server: Builder<Server>) -> Exchange {
    pair(mechanism, (client, &layered()), (server, &layered())).run()
}

/// Why a client can't even begin.
pub fn cannot_start(mechanism: &str, client: Builder<Client>) -> Error {
    let session = client.build().unwrap().session(&layered(), [mechanism]);
    session.unwrap_err()
}

#[track_caller]
pub fn assert_says(error: &Error, phrases: &[&str]) {
    for phrase in phrases {
        assert!(
            error.to_string().contains(phrase),
            "no {phrase:?} in: {error}"
        );
    }
}
