//! Keys from a file.

use std::fs;

use saslkit::ErrorKind::{Config, Temporary};
use serde_json::json;

use crate::support::*;

#[test]
fn a_new_key_counts_at_once_and_the_old_one_stops() {
    let (verifier, file) = trusting(&[jwk(KEY)]);
    let (old, new) = (good_token(KEY), good_token("p256-b"));
    assert_accepted(&verifier, &old);
    assert_refused(&verifier, &new, "has no ES256 key");

    fs::write(&file, key_set(&[jwk("p256-b")])).unwrap();
    assert_accepted(&verifier, &new);
    assert_refused(&verifier, &old, "has no ES256 key");
}

#[test]
fn an_emptied_file_withdraws_every_key() {
    let (verifier, file) = trusting(&[jwk(KEY)]);
    let token = good_token(KEY);
    assert_accepted(&verifier, &token);
    fs::write(&file, key_set(&[])).unwrap();
    wait_until_it_fails(&verifier, &token);
    assert_refused(&verifier, &token, "has no ES256 key");
}

#[test]
fn a_deleted_or_damaged_file_is_a_temporary_failure() {
    let (verifier, file) = trusting(&[jwk(KEY)]);
    let token = good_token(KEY);
    fs::remove_file(&file).unwrap();
    wait_until_it_fails(&verifier, &token);
    assert_fails(Temporary, &verifier, &token, file.path().to_str().unwrap());

    fs::write(&file, "{").unwrap();
    assert_fails(Temporary, &verifier, &token, "not JSON");
    fs::write(&file, key_set(&[jwk(KEY)])).unwrap();
    assert_accepted(&verifier, &token);
}

#[test]
fn a_file_may_be_saved_as_windows_saves_it() {
    let text = format!("\u{feff}{}\r\n", key_set(&[jwk(KEY)]));
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into_bytes(), utf16] {
        let file = file_with(bytes);
        assert_accepted(&builder(&file).build().unwrap(), &good_token(KEY));
    }
}

#[test]
fn a_file_that_cannot_serve_is_an_error_at_the_start() {
    for (contents, reason) in [
        ("".into(), "not JSON"),
        (jwk(KEY).to_string(), "not a key set"),
        (
            json!({"jwks_uri": "https://id.test/keys"}).to_string(),
            "https://id.test/keys",
        ),
        (key_set(&[]), "no usable key"),
        (
            key_set(&[json!({"kty": "oct", "k": "c2VjcmV0"})]),
            "shared secret",
        ),
        (key_set(&vec![jwk(KEY); 257]), "more than 256 keys"),
        (" ".repeat(1024 * 1024 + 1), "bytes long"),
    ] {
        let file = file_with(contents);
        let error = builder(&file).build().unwrap_err();
        let text = error.to_string();
        assert_eq!(error.kind(), Config);
        assert!(
            text.contains(reason) && text.contains(file.path().to_str().unwrap()),
            "{text}"
        );
    }
}
