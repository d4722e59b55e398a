//! `serve --jwks`, with tokens that `openssl` signs.

use std::fs;
use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use serde_json::{Value, json};

use crate::support::Folder;

const ISSUER: &str = "https://issuer.test";

/// Makes `issuer.key`, and `jwks.json` with its public half.
fn with_issuer() -> Folder {
    let folder = Folder::new();
    folder.openssl("genpkey -algorithm ed25519 -out issuer.key");
    folder.openssl("pkey -in issuer.key -pubout -outform DER -out public");
    let public = fs::read(folder.path("public")).unwrap();
    let x = BASE64.encode(public.last_chunk::<32>().unwrap());
    let keys = json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "x": x}]});
    folder.write("jwks.json", keys.to_string());
    folder
}

fn token(folder: &Folder, mut claims: Value) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    claims["exp"] = (now.as_secs() + 3600).into();
    let parts = [json!({"alg": "EdDSA"}), claims];
    let signed = parts.map(|part| BASE64.encode(part.to_string())).join(".");
    folder.write("signed", &signed);
    folder.openssl("pkeyutl -sign -rawin -inkey issuer.key -in signed -out signature");
    let signature = BASE64.encode(fs::read(folder.path("signature")).unwrap());
    format!("{signed}.{signature}")
}

/// The exit status of ann's login with a token that has these claims.
fn log_in(folder: &Folder, server_flags: &str, claims: Value) -> Option<i32> {
    let issuer = format!("--jwks jwks.json --issuer {ISSUER} --audience mail {server_flags}");
    let server = folder.serve(&format!("imap://127.0.0.1:0 --allow-plaintext {issuer}"));
    folder.write("token", token(folder, claims));
    let flags = "--user ann --token-file token --allow-plaintext";
    folder.run(&format!("login {} {flags}", server.url)).status
}

#[test]
fn a_token_needs_the_issuer_the_audience_and_an_unlocked_user() {
    let folder = with_issuer();
    folder.write("locked", "ann:*\nzoé:{PLAIN}clé\n");
    for (flags, issuer, audience, status) in [
        ("", ISSUER, "mail", 0),
        ("", "https://other.test", "mail", 1),
        ("", ISSUER, "chat", 1),
        ("--users users", ISSUER, "mail", 0),
        ("--users locked", ISSUER, "mail", 1),
    ] {
        let claims = json!({"sub": "ann", "iss": issuer, "aud": audience});
        assert_eq!(log_in(&folder, flags, claims), Some(status), "{flags}");
    }
}

#[test]
fn the_name_can_come_from_another_claim() {
    let folder = with_issuer();
    for (flags, status) in [
        ("--realm mail.test", 1),
        ("--realm mail.test --name-claim email", 1),
        (
            "--realm mail.test --name-claim email --assume-email-verified",
            0,
        ),
    ] {
        let claims = json!({"sub": "7", "email": "ann@mail.test", "iss": ISSUER, "aud": "mail"});
        assert_eq!(log_in(&folder, flags, claims), Some(status), "{flags}");
    }
}
