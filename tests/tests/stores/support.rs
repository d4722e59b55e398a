//! Servers on a store, and logins to them.

use std::fs::File;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use saslkit::prelude::*;
use saslkit::store::{MemoryStore, Scheme, Secrets, Sqlite};
use saslkit::task::run_blocking;
use saslkit::{Connection, ErrorKind, Result, Server, ServerStep, User};
use tempfile::TempDir;

pub const REALM: &str = "example.org";
pub const PLAINTEXT: &[&str] = &["PLAIN", "LOGIN"];
pub const MECHANISMS: &[&str] = &[
    "SCRAM-SHA-512",
    "SCRAM-SHA-256",
    "SCRAM-SHA-1",
    "PLAIN",
    "DIGEST-MD5",
    "CRAM-MD5",
    "LOGIN",
];
pub const REFUSED: Outcome = Err(ErrorKind::BadCredentials);
pub const UNAVAILABLE: Outcome = Err(ErrorKind::Temporary);

/// The identity that was granted, or the kind of the failure.
pub type Outcome = Result<String, ErrorKind>;

pub fn granted(name: &str) -> Outcome {
    Ok(name.to_owned())
}

pub fn server(store: impl Store) -> Server {
    let builder = saslkit::server("imap", "mail.example.org").realm(REALM);
    builder.store(store).build().unwrap()
}

/// A user as [`server`] would name them.
pub fn user(name: &str) -> User {
    User::new(name, Some(REALM)).unwrap()
}

pub fn keys(schemes: &[Scheme], name: &str, password: &str) -> Secrets {
    Secrets::derive(schemes, &user(name), &password.into()).unwrap()
}

pub fn memory<const N: usize>(users: [(&str, Secrets); N]) -> MemoryStore {
    let add = |store: MemoryStore, (name, secrets)| store.with_secrets(name, secrets).unwrap();
    users.into_iter().fold(MemoryStore::new(), add)
}

pub fn login(server: &Server, mechanism: &str, name: &str, password: &str) -> Outcome {
    run_blocking(exchange(server, mechanism, name, password)).map_err(|error| error.kind())
}

pub async fn login_async(server: &Server, mechanism: &str, name: &str, password: &str) -> Outcome {
    let outcome = exchange(server, mechanism, name, password).await;
    outcome.map_err(|error| error.kind())
}

async fn exchange(server: &Server, mechanism: &str, name: &str, password: &str) -> Result<String> {
    let mut client = saslkit::client("imap", "mail.example.org").user(name);
    // A stored DIGEST-MD5 key for another realm than the server's needs a client that names it.
    if let Some((_, realm)) = name.rsplit_once('@') {
        client = client.realm(realm);
    }
    let client = client.password(password).build()?;
    let mut client = client.session(&Connection::tls(), [mechanism])?;
    let mut server = server.session(&Connection::tls(), mechanism)?;
    let mut step = server.start_async(client.start()?.as_deref()).await?;
    while let ServerStep::Challenge(challenge) = &step {
        step = server.step_async(&client.step(challenge)?).await?;
    }
    client.finish(step.data())?;
    Ok(server.properties().identity().unwrap().to_owned())
}

/// Checks that the right password passes and a wrong one fails.
#[track_caller]
pub fn assert_password(server: &Server, mechanisms: &[&str], name: &str, password: &str) {
    for mechanism in mechanisms {
        let right = login(server, mechanism, name, password);
        assert_eq!(right, granted(user(name).name()), "{name} by {mechanism}");
        let wrong = login(server, mechanism, name, &format!("x{password}"));
        assert_eq!(wrong, REFUSED, "{name} by {mechanism}");
    }
}

/// The `s=…,i=…` that SCRAM-SHA-256 gives a name.
pub fn salt_and_count(server: &Server, name: &str) -> String {
    salt_on(server, &Connection::tls(), name)
}

pub fn salt_on(server: &Server, connection: &Connection, name: &str) -> String {
    let mut session = server.session(connection, "SCRAM-SHA-256").unwrap();
    let first = format!("n,,n={name},r=abcdefghijklmnop");
    let step = session.start(Some(first.as_bytes())).unwrap();
    let challenge = str::from_utf8(step.data().unwrap()).unwrap();
    challenge.split_once(',').unwrap().1.to_owned()
}

/// Whether a login hands work to tokio's blocking pool, which is where all slow work must go.
pub fn does_slow_work(server: &Server, mechanism: &str, name: &str, password: &str) -> bool {
    let started = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&started);
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.on_thread_start(move || flag.store(true, Ordering::SeqCst));
    let login = login_async(server, mechanism, name, password);
    let outcome = builder.build().unwrap().block_on(login);
    assert!(outcome.is_ok() || outcome == REFUSED, "{outcome:?}");
    started.load(Ordering::SeqCst)
}

/// A TLS connection from this IP address.
pub fn from(address: &str) -> Connection {
    let peer = SocketAddr::new(address.parse().unwrap(), 40_000);
    Connection::tls().with_addresses(([127, 0, 0, 1], 993).into(), peer)
}

/// Everyone in a store, with their realms.
pub fn names(store: &dyn WritableStore) -> Vec<String> {
    let mut names = Vec::new();
    let mut visit = |user: User, _| {
        names.push(user.qualified_name().to_owned());
        Ok(())
    };
    store.list(&mut visit).unwrap();
    names
}

pub fn secrets_of(store: &impl Store, name: &str) -> Option<Secrets> {
    let found = run_blocking(store.lookup(&user(name))).unwrap();
    found.map(|secrets| secrets.into_owned())
}

/// The warnings that some work logs on this thread.
pub fn warnings(work: impl FnOnce()) -> String {
    let folder = Folder::new();
    let file = File::create(folder.path("log")).unwrap();
    let log = tracing_subscriber::fmt()
        .with_max_level(tracing::Level::WARN)
        .with_writer(file);
    // With one subscriber only, tracing would let a thread that has none turn an event off for all.
    let _second = tracing::Dispatch::new(tracing_subscriber::fmt().finish());
    tracing::subscriber::with_default(log.finish(), work);
    std::fs::read_to_string(folder.path("log")).unwrap()
}

/// A folder that goes away with the test.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn sqlite(&self) -> Sqlite {
        Sqlite::open_or_create(self.path("users.db")).unwrap()
    }
}
