//! The example of an IMAP server for several tenants.

#[expect(dead_code, reason = "the example's `main` reads its arguments")]
#[path = "../../../saslkit/examples/imap_tenants.rs"]
mod example;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use saslkit::imap::{self, Greeted};
use saslkit::tls::{ClientTls, ServerTls};
use saslkit::{ClientOptions, ErrorKind, Result, Throttle};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::support::{assert_fails, dial};

struct Running {
    port: u16,
    database: Arc<example::Database>,
    folder: TempDir,
    _runtime: Runtime,
}

impl Running {
    fn start(throttle: Throttle) -> Self {
        let names = ["red.localhost", "blue.localhost", "green.localhost"].map(String::from);
        let issued = rcgen::generate_simple_self_signed(names).unwrap();
        let folder = TempDir::new().unwrap();
        let [file, key_file] = ["cert.pem", "key.pem"].map(|name| folder.path().join(name));
        std::fs::write(&file, issued.cert.pem()).unwrap();
        std::fs::write(&key_file, issued.signing_key.serialize_pem()).unwrap();
        let tls = ServerTls::builder(file, key_file).build().unwrap();

        let (runtime, database) = (
            Runtime::new().unwrap(),
            Arc::new(example::Database::new().unwrap()),
        );
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let port = listener.local_addr().unwrap().port();
        runtime.spawn(example::run(listener, tls, Arc::clone(&database), throttle));
        Self {
            port,
            database,
            folder,
            _runtime: runtime,
        }
    }

    fn connect(&self, tenant: &str) -> Result<Greeted<TcpStream>> {
        let tls = ClientTls::builder(tenant).ca_file(self.folder.path().join("cert.pem"));
        imap::connect(
            dial(self.port),
            &ClientOptions::new().starttls(tls.build()?),
        )
    }

    /// The answer to GETQUOTAROOT.
    fn quota(&self, tenant: &str, mechanism: &str, name: &str, password: &str) -> Result<String> {
        let client = saslkit::client("imap", tenant).mechanisms(mechanism);
        let client = client.user(name).password(password).build()?;
        let mut stream = self.connect(tenant)?.login(&client)?.into_stream();
        stream.write_all(b"a GETQUOTAROOT INBOX\r\nb LOGOUT\r\n")?;
        let mut answer = String::new();
        stream.read_to_string(&mut answer)?;
        Ok(answer)
    }
}

#[test]
fn each_tenant_has_its_own_ann_from_a_single_look_up() {
    let ours = Running::start(Throttle::new());
    for mechanism in ["SCRAM-SHA-256-PLUS", "PLAIN"] {
        for (tenant, password, quota) in [
            ("red.localhost", "ruby", "(STORAGE 0 1000)"),
            ("blue.localhost", "sapphire", "(STORAGE 0 2000)"),
        ] {
            let answer = ours.quota(tenant, mechanism, "ann", password).unwrap();
            assert!(answer.contains(quota), "{answer}");
            assert_eq!(ours.database.queries.swap(0, Ordering::Relaxed), 1);
        }
    }
}

#[test]
fn one_tenants_password_is_wrong_for_another() {
    let ours = Running::start(Throttle::new());
    for mechanism in ["SCRAM-SHA-256-PLUS", "PLAIN"] {
        for name in ["ann", "ann@red.localhost"] {
            let result = ours.quota("blue.localhost", mechanism, name, "ruby");
            assert_fails(result, ErrorKind::BadCredentials, "");
        }
    }
}

#[test]
fn nothing_is_offered_without_a_tenant() {
    let ours = Running::start(Throttle::new());
    let clear = imap::connect(dial(ours.port), &ClientOptions::new()).unwrap();
    assert!(clear.mechanisms().is_empty() && clear.has_capability("LOGINDISABLED"));
    assert_fails(
        ours.connect("green.localhost"),
        ErrorKind::Temporary,
        "not available",
    );
}

#[test]
fn wrong_passwords_slow_the_next_login_down() {
    let delay = Duration::from_secs(1);
    let ours = Running::start(Throttle::new().free_failures(1, 100).delays(delay, delay));
    for _ in 0..2 {
        ours.quota("red.localhost", "PLAIN", "ann", "guess")
            .unwrap_err();
    }
    let start = Instant::now();
    ours.quota("red.localhost", "PLAIN", "ann", "ruby").unwrap();
    assert!(start.elapsed() >= delay);
}
