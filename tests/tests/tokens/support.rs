//! The issuer, and a login with one of its tokens.

use std::fs;
use std::path::Path;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use saslkit::jwt::{JwtVerifier, JwtVerifierBuilder};
use saslkit::oauth::Token;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;
use saslkit_test_support::peers::{LinePeer, program};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

pub const ISSUER: &str = "https://id.test";
pub const AUDIENCE: &str = "mail";
/// The name, and so the kind, of the key that most tests use.
pub const KEY: &str = "p256-a";

fn ask_pyjwt(request: Value) -> String {
    static PYJWT: LazyLock<Mutex<LinePeer>> = LazyLock::new(|| {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/tokens/issuer.py");
        Mutex::new(LinePeer::spawn(
            program("/usr/bin/python3", "python3-jwt").arg(script),
        ))
    });
    let mut pyjwt = PYJWT.lock().unwrap_or_else(PoisonError::into_inner);
    pyjwt.write_line(&request.to_string());
    pyjwt.read_line()
}

/// A public key, with its name as its `kid`.
pub fn jwk(key: &str) -> Value {
    let jwk = serde_json::from_str(&ask_pyjwt(json!([key]))).unwrap();
    changed(jwk, json!({"kid": key}))
}

pub fn key_set(keys: &[Value]) -> String {
    json!({"keys": keys}).to_string()
}

/// The object with these members set, or removed where the value is null.
pub fn changed(mut object: Value, changes: Value) -> Value {
    let members = object.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    object
}

pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

/// A good token for ann, but for these changes to its header and its claims.
pub fn sign(key: &str, header: Value, claims: Value) -> String {
    let good = json!({"iss": ISSUER, "aud": AUDIENCE, "sub": "ann", "exp": now() + 3600});
    let header = changed(json!({"alg": "ES256", "kid": key}), header);
    ask_pyjwt(json!([key, header, changed(good, claims)]))
}

pub fn good_token(key: &str) -> String {
    sign(key, json!({}), json!({}))
}

pub fn builder(keys: impl AsRef<Path>) -> JwtVerifierBuilder {
    JwtVerifier::builder(keys, ISSUER, AUDIENCE)
}

pub fn file_with(contents: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, contents).unwrap();
    file
}

/// A verifier of these keys, and the file that it needs.
pub fn trusting(keys: &[Value]) -> (JwtVerifier, NamedTempFile) {
    let file = file_with(key_set(keys));
    (builder(&file).build().unwrap(), file)
}

pub fn login(verifier: &JwtVerifier, token: &str) -> Exchange {
    let client = saslkit::client("imap", "h.test").answer::<Token>(token);
    let server = saslkit::server("imap", "h.test").responder(verifier.clone());
    Exchange::open(
        &client.build().unwrap(),
        &server.build().unwrap(),
        &Connection::tls(),
    )
    .run()
}

#[track_caller]
pub fn assert_accepted(verifier: &JwtVerifier, token: &str) {
    assert_eq!(login(verifier, token).identity(), Some("ann"));
}

/// The server's error must be of this kind, give this reason, and not quote the token.
#[track_caller]
pub fn assert_fails(kind: ErrorKind, verifier: &JwtVerifier, token: &str, reason: &str) {
    let exchange = login(verifier, token);
    let (refusal, text) = (
        exchange.refusal(),
        exchange.server.error().unwrap().to_string(),
    );
    assert!(
        refusal == kind && text.contains(reason),
        "{refusal:?}: {text}"
    );
    assert!(
        token
            .split('.')
            .all(|part| part.len() < 8 || !text.contains(part)),
        "{text}"
    );
}

#[track_caller]
pub fn assert_refused(verifier: &JwtVerifier, token: &str, reason: &str) {
    assert_fails(ErrorKind::BadCredentials, verifier, token, reason);
}

/// Waits until a token that was good no longer is.
#[track_caller]
pub fn wait_until_it_fails(verifier: &JwtVerifier, token: &str) {
    let start = Instant::now();
    while verifier.verify(&token.into()).is_ok() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "the token still passes"
        );
        std::thread::sleep(Duration::from_millis(50));
    }
}
