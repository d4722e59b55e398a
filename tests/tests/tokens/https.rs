//! Keys from an HTTPS server on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use saslkit::ErrorKind::{Config, Temporary};
use saslkit::jwt::JwtVerifierBuilder;
use saslkit::tls::ServerTls;
use saslkit::{Connection, Result};
use saslkit_test_support::peers::{Daemon, program};
use saslkit_test_support::pki::Ca;

use crate::support::*;

const HOUR: Duration = Duration::from_secs(3600);
const OUTAGE: &str = "HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n";

/// A server that answers every request with the same bytes.
struct KeyServer {
    url: String,
    ca: Ca,
    answer: Arc<Mutex<String>>,
    requests: Arc<AtomicUsize>,
}

impl KeyServer {
    fn start(answer: impl Into<String>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let this = Self {
            url: format!("https://{}/keys", listener.local_addr().unwrap()),
            ca: Ca::new(),
            answer: Arc::new(Mutex::new(answer.into())),
            requests: Arc::default(),
        };
        let certificate = this.ca.server();
        let tls = ServerTls::builder(certificate.file(), certificate.key_file())
            .build()
            .unwrap();
        let (answer, requests) = (Arc::clone(&this.answer), Arc::clone(&this.requests));
        let serve = move |stream: TcpStream| -> Result<()> {
            let (mut stream, _) = tls.accept(stream)?;
            let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            assert_eq!(head[0], "GET /keys HTTP/1.1");
            requests.fetch_add(1, Ordering::SeqCst);
            stream.write_all(answer.lock().unwrap().as_bytes())?;
            Ok(stream.flush()?)
        };
        thread::spawn(move || {
            listener
                .incoming()
                .for_each(|stream| drop(serve(stream.unwrap())))
        });
        this
    }

    fn answer(&self, answer: impl Into<String>) {
        *self.answer.lock().unwrap() = answer.into();
    }

    fn requests(&self) -> usize {
        self.requests.load(Ordering::SeqCst)
    }

    fn builder(&self) -> JwtVerifierBuilder {
        builder(&self.url)
            .ca_file(self.ca.file())
            .timeout(Duration::from_secs(120))
    }
}

fn ok(body: &str) -> String {
    format!(
        "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn publishing(key: &str) -> String {
    ok(&key_set(&[jwk(key)]))
}

#[test]
fn keys_come_from_openssls_web_server() {
    let ca = Ca::new();
    let (_server, port) = Daemon::start("s_server", |site| {
        let (port, certificate) = (site.port(), ca.server());
        site.write("keys", key_set(&[jwk(KEY)]));
        let mut openssl = program("openssl", "openssl");
        openssl.args(["s_server", "-WWW", "-accept", &format!("127.0.0.1:{port}")]);
        openssl.arg("-cert").arg(certificate.file());
        openssl.arg("-key").arg(certificate.key_file());
        openssl.current_dir(site.folder());
        (openssl, port)
    });
    let verifier = builder(format!("https://localhost:{port}/keys")).ca_file(ca.file());
    let verifier = verifier.build().unwrap();
    assert_accepted(&verifier, &good_token(KEY));
    assert_refused(&verifier, &good_token("p256-b"), "has no ES256 key");
}

#[test]
fn the_first_login_fetches_and_later_ones_do_not() {
    let server = KeyServer::start(publishing(KEY));
    let verifier = server.builder().build().unwrap();
    assert_refused(&verifier, "opaque", "no JWT");
    assert_eq!(server.requests(), 0);
    for _ in 0..3 {
        assert_accepted(&verifier, &good_token(KEY));
    }
    assert_eq!(server.requests(), 1);
}

#[test]
fn a_rotation_is_followed_at_the_first_new_token() {
    let server = KeyServer::start(publishing(KEY));
    let verifier = server.builder().retry_interval(HOUR).build().unwrap();
    assert_accepted(&verifier, &good_token(KEY));
    server.answer(publishing("p256-b"));
    assert_accepted(&verifier, &good_token("p256-b"));
    assert_refused(&verifier, &good_token(KEY), "has no ES256 key");
}

#[test]
fn unknown_keys_cause_one_fetch_in_each_interval() {
    let server = KeyServer::start(publishing(KEY));
    let verifier = server.builder().retry_interval(HOUR).build().unwrap();
    for number in 0..5 {
        assert_accepted(&verifier, &good_token(KEY));
        assert_refused(&verifier, &good_token(&format!("p256-{number}")), "has no");
    }
    assert_eq!(server.requests(), 2);
}

#[test]
fn a_removed_key_stops_counting_after_the_refresh_interval() {
    let server = KeyServer::start(publishing(KEY));
    let verifier = server
        .builder()
        .refresh_interval(Duration::from_millis(200));
    let (verifier, token) = (verifier.build().unwrap(), good_token(KEY));
    assert_accepted(&verifier, &token);
    server.answer(ok(&key_set(&[])));
    wait_until_it_fails(&verifier, &token);
    assert_refused(&verifier, &token, "has no ES256 key");
}

#[test]
fn an_outage_is_a_temporary_failure_that_ends_with_it() {
    let server = KeyServer::start(OUTAGE);
    let verifier = server
        .builder()
        .retry_interval(Duration::ZERO)
        .build()
        .unwrap();
    assert_fails(Temporary, &verifier, &good_token(KEY), "503");
    server.answer(publishing(KEY));
    assert_accepted(&verifier, &good_token(KEY));
}

#[test]
fn in_an_outage_known_keys_count_and_the_server_is_spared() {
    let server = KeyServer::start(publishing(KEY));
    let verifier = server
        .builder()
        .refresh_interval(Duration::ZERO)
        .retry_interval(HOUR);
    let verifier = verifier.build().unwrap();
    verifier.load_keys().unwrap();
    server.answer(OUTAGE);
    for _ in 0..3 {
        assert_accepted(&verifier, &good_token(KEY));
        assert_fails(Temporary, &verifier, &good_token("p256-b"), "503");
    }
    assert_eq!(server.requests(), 2);
}

#[test]
fn known_keys_stop_counting_after_the_grace() {
    let server = KeyServer::start(publishing(KEY));
    let verifier = server.builder().refresh_interval(Duration::ZERO);
    let verifier = verifier
        .outage_grace(Duration::from_millis(200))
        .build()
        .unwrap();
    let token = good_token(KEY);
    assert_accepted(&verifier, &token);
    server.answer(OUTAGE);
    wait_until_it_fails(&verifier, &token);
    assert_fails(Temporary, &verifier, &token, "503");
}

#[tokio::test]
async fn async_logins_share_one_fetch() {
    let keys = KeyServer::start(publishing(KEY));
    let server = saslkit::server("imap", "h.test").responder(keys.builder().build().unwrap());
    let server = server.build().unwrap();
    let message = format!("n,,\x01auth=Bearer {}\x01\x01", good_token(KEY));
    let mut logins = tokio::task::JoinSet::new();
    for _ in 0..20 {
        let mut session = server.session(&Connection::tls(), "OAUTHBEARER").unwrap();
        let message = message.clone();
        logins.spawn(async move {
            let _success = session.start_async(Some(message.as_bytes())).await.unwrap();
            session.is_success()
        });
    }
    assert_eq!(logins.join_all().await, [true; 20]);
    assert_eq!(keys.requests(), 1);
}

#[test]
fn the_body_may_be_chunked_or_end_with_the_connection() {
    let keys = key_set(&[jwk(KEY)]) + &" ".repeat(40_000);
    let chunks = keys
        .as_bytes()
        .chunks(100)
        .map(|chunk| str::from_utf8(chunk).unwrap());
    let chunks: String = chunks
        .map(|chunk| format!("{:x}\r\n{chunk}\r\n", chunk.len()))
        .collect();
    for answer in [
        format!("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{chunks}0\r\n\r\n"),
        format!("HTTP/1.0 200 OK\r\n\r\n{keys}"),
        format!("HTTP/1.1 103 Early Hints\r\n\r\n{}", ok(&keys)),
    ] {
        let server = KeyServer::start(answer);
        assert_accepted(&server.builder().build().unwrap(), &good_token(KEY));
    }
}

#[test]
fn a_bad_answer_is_a_temporary_failure_that_says_why() {
    let keys = key_set(&[jwk(KEY)]);
    for (answer, reason) in [
        (String::new(), "closed the connection"),
        ("220 smtp\r\n\r\n".into(), "not valid HTTP"),
        (ok(&keys).replace("200 OK", "404 Not Found"), "404"),
        (
            "HTTP/1.1 302 Found\r\nLocation: /moved\r\n\r\n".into(),
            "/moved",
        ),
        (
            format!("HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n{keys}"),
            "closed the connection",
        ),
        (ok("<html>"), "not JSON"),
        (ok(&(keys.clone() + &" ".repeat(1024 * 1024))), "too long"),
        (
            format!("HTTP/1.1 200 OK\r\nX: {}", "x".repeat(2 * 1024 * 1024)),
            "too long",
        ),
    ] {
        let server = KeyServer::start(answer);
        assert_fails(
            Temporary,
            &server.builder().build().unwrap(),
            &good_token(KEY),
            reason,
        );
    }
}

#[test]
fn a_silent_server_runs_into_the_time_out() {
    let (silent, ca) = (TcpListener::bind("127.0.0.1:0").unwrap(), Ca::new());
    let verifier = builder(format!("https://{}/keys", silent.local_addr().unwrap()));
    let verifier = verifier
        .ca_file(ca.file())
        .timeout(Duration::from_millis(200));
    assert_fails(
        Temporary,
        &verifier.build().unwrap(),
        &good_token(KEY),
        "in time",
    );
}

#[test]
fn a_server_with_another_authoritys_certificate_gives_no_keys() {
    let (server, other) = (KeyServer::start(publishing(KEY)), Ca::new());
    let verifier = server.builder().ca_file(other.file()).build().unwrap();
    assert_fails(Temporary, &verifier, &good_token(KEY), "certificate");
    assert_eq!(server.requests(), 0);
}

#[test]
fn only_a_plain_https_address_is_taken() {
    for (url, reason) in [
        ("http://127.0.0.1/keys", "https://"),
        ("https://ann:sesame@127.0.0.1/keys", "password"),
        ("https://127.0.0.1:99999/keys", "address"),
        ("https://", "address"),
    ] {
        let error = builder(url).build().unwrap_err();
        let text = error.to_string();
        assert_eq!(error.kind(), Config);
        assert!(text.contains(reason) && !text.contains("sesame"), "{text}");
    }
}
