//! Algorithms, keys and headers.

use base64::prelude::{BASE64_URL_SAFE, BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::json;

use crate::support::*;

#[test]
fn each_algorithm_passes_with_the_issuers_key_and_no_other() {
    let rsa = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"].map(|alg| ("rsa", alg));
    let curves = [("p256", "ES256"), ("p384", "ES384"), ("ed25519", "EdDSA")];
    let (verifier, _file) = trusting(&["rsa", "p256", "p384", "ed25519"].map(jwk));
    for (key, alg) in rsa.into_iter().chain(curves) {
        let header = json!({"alg": alg, "kid": key});
        assert_accepted(&verifier, &sign(key, header.clone(), json!({})));
        let other = sign(&format!("{key}-other"), header, json!({}));
        assert_refused(&verifier, &other, "signature is wrong");
    }
}

#[test]
fn the_signature_covers_the_claims() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    let (good, other) = (
        good_token(KEY),
        sign(KEY, json!({}), json!({"sub": "boss"})),
    );
    assert_accepted(&verifier, &good);
    let (signed, _) = other.rsplit_once('.').unwrap();
    for signature in [good.rsplit('.').next().unwrap(), ""] {
        assert_refused(
            &verifier,
            &format!("{signed}.{signature}"),
            "signature is wrong",
        );
    }
}

#[test]
fn an_unsigned_token_is_refused() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    assert_refused(
        &verifier,
        &sign(KEY, json!({"alg": "none"}), json!({})),
        "unsigned",
    );
}

#[test]
fn a_public_key_is_no_shared_secret() {
    let (verifier, _file) = trusting(&[jwk("rsa")]);
    assert_refused(
        &verifier,
        &sign("rsa", json!({"alg": "HS256"}), json!({})),
        "shared secret",
    );
}

#[test]
fn the_algorithm_must_suit_the_keys_type_curve_and_alg() {
    let rsa = changed(jwk("rsa"), json!({"alg": "RS256"}));
    let (verifier, _file) = trusting(&[rsa, jwk(KEY)]);
    assert_accepted(&verifier, &sign("rsa", json!({"alg": "RS256"}), json!({})));
    for (key, header) in [
        ("rsa", json!({"alg": "PS256"})),
        ("rsa", json!({"alg": "RS256", "kid": KEY})),
        (KEY, json!({"alg": "ES384"})),
    ] {
        assert_refused(&verifier, &sign(key, header, json!({})), "has no");
    }
}

#[test]
fn a_key_for_another_purpose_signs_nothing() {
    let token = good_token(KEY);
    for marks in [
        json!({"use": "sig"}),
        json!({"key_ops": ["verify"]}),
        json!({"alg": "ES256"}),
    ] {
        assert_accepted(&trusting(&[changed(jwk(KEY), marks)]).0, &token);
    }
    for marks in [
        json!({"use": "enc"}),
        json!({"key_ops": ["encrypt"]}),
        json!({"alg": "ECDH-ES"}),
    ] {
        let (verifier, _file) = trusting(&[changed(jwk(KEY), marks), jwk("rsa")]);
        assert_refused(&verifier, &token, "key 1 ");
    }
}

#[test]
fn an_unusable_key_costs_only_itself() {
    let secret = json!({"kty": "oct", "k": "c2VjcmV0"});
    let odd = [
        jwk("rsa1024"),
        jwk("p521"),
        secret,
        json!({"kty": "new"}),
        json!(7),
        jwk(KEY),
    ];
    let (verifier, _file) = trusting(&odd);
    assert_accepted(&verifier, &good_token(KEY));
    let short = sign("rsa1024", json!({"alg": "RS256"}), json!({}));
    assert_refused(&verifier, &short, "key 1 has 1024 bits");
}

#[test]
fn a_modulus_may_have_a_sign_byte_and_padding() {
    let modulus = BASE64_URL_SAFE_NO_PAD.decode(jwk("rsa")["n"].as_str().unwrap());
    let signed = BASE64_URL_SAFE.encode([vec![0], modulus.unwrap()].concat());
    let (verifier, _file) = trusting(&[changed(jwk("rsa"), json!({"n": signed}))]);
    assert_accepted(&verifier, &sign("rsa", json!({"alg": "RS256"}), json!({})));
}

#[test]
fn without_a_kid_every_key_is_tried() {
    let (verifier, _file) = trusting(&[jwk("p256-b"), jwk(KEY)]);
    assert_accepted(&verifier, &sign(KEY, json!({"kid": null}), json!({})));
    assert_refused(
        &verifier,
        &sign("p256-c", json!({"kid": null}), json!({})),
        "signature is wrong",
    );
}

#[test]
fn a_key_inside_the_token_counts_for_nothing() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    let token = sign(
        "p256-b",
        json!({"jwk": jwk("p256-b"), "kid": null}),
        json!({}),
    );
    assert_refused(&verifier, &token, "signature is wrong");
}

#[test]
fn a_critical_extension_is_refused_and_another_is_ignored() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    assert_accepted(&verifier, &sign(KEY, json!({"new": 1}), json!({})));
    assert_refused(
        &verifier,
        &sign(KEY, json!({"new": 1, "crit": ["new"]}), json!({})),
        "crit",
    );
}

#[test]
fn a_token_of_another_type_is_refused() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    for typ in ["JWT", "at+jwt", "application/AT+JWT"] {
        assert_accepted(&verifier, &sign(KEY, json!({"typ": typ}), json!({})));
    }
    for typ in ["logout+jwt", "application/secevent+JWT"] {
        assert_refused(&verifier, &sign(KEY, json!({"typ": typ}), json!({})), "typ");
    }
}

#[test]
fn what_is_no_token_is_refused() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    let good = good_token(KEY);
    for token in [
        "",
        "opaque",
        "..",
        "e30.e30.",
        &format!("{good}.x"),
        &format!("{good}!"),
    ] {
        assert_refused(&verifier, token, "refused");
    }
}
