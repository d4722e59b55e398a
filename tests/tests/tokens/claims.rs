//! What a token must say, and what the application learns from it.

use std::time::{Duration, SystemTime};

use saslkit::Connection;
use saslkit::ErrorKind::{BadCredentials, Config, NotAuthorized};
use saslkit::jwt::{Claims, JwtVerifier};
use saslkit::oauth::Token;
use saslkit_test_support::exchange::Exchange;
use serde_json::{Value, json};

use crate::support::*;

fn saying(claims: Value) -> String {
    sign(KEY, json!({}), claims)
}

#[test]
fn the_issuer_must_be_exactly_ours() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    assert_accepted(&verifier, &saying(json!({"iss": ISSUER})));
    for iss in [
        json!(null),
        json!("https://id.test/"),
        json!([ISSUER]),
        json!(1),
    ] {
        assert_refused(&verifier, &saying(json!({"iss": iss})), "iss");
    }
}

#[test]
fn one_of_the_audiences_must_be_one_of_ours() {
    let file = file_with(key_set(&[jwk(KEY)]));
    let verifier = builder(&file).audience("smtp").build().unwrap();
    for aud in [json!(AUDIENCE), json!("smtp"), json!(["web", AUDIENCE])] {
        assert_accepted(&verifier, &saying(json!({"aud": aud})));
    }
    for aud in [
        json!(null),
        json!("web"),
        json!("mail web"),
        json!([]),
        json!(["web"]),
        json!(1),
    ] {
        assert_refused(&verifier, &saying(json!({"aud": aud})), "aud");
    }
}

#[test]
fn a_token_must_expire_and_gets_no_grace() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    assert_accepted(&verifier, &saying(json!({"exp": now() as f64 + 3600.5})));
    assert_refused(&verifier, &saying(json!({"exp": now() - 2})), "expired");
    for exp in [
        json!(null),
        json!("9999999999"),
        json!(-1),
        json!(0),
        json!(true),
    ] {
        assert_refused(&verifier, &saying(json!({"exp": exp})), "refused");
    }
}

#[test]
fn a_token_counts_from_a_minute_before_its_nbf() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    assert_accepted(&verifier, &saying(json!({"nbf": now() + 50})));
    for nbf in [json!(now() + 1800), json!("9999999999")] {
        assert_refused(&verifier, &saying(json!({"nbf": nbf})), "nbf");
    }
}

#[test]
fn a_token_that_is_bound_to_a_key_or_reports_an_event_is_refused() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    assert_refused(&verifier, &saying(json!({"cnf": {"jkt": "x"}})), "cnf");
    assert_refused(&verifier, &saying(json!({"events": {}})), "event");
}

#[test]
fn the_name_is_the_chosen_claim_and_never_another() {
    let file = file_with(key_set(&[jwk(KEY)]));
    let verifier = builder(&file).name_claim("uid").build().unwrap();
    assert_accepted(&verifier, &saying(json!({"uid": "ann", "sub": "1234"})));
    for uid in [
        json!(null),
        json!(""),
        json!(" "),
        json!(7),
        json!(["ann"]),
        json!({}),
    ] {
        assert_refused(&verifier, &saying(json!({"uid": uid})), "name the user");
    }
    assert_refused(
        &verifier,
        &saying(json!({"uid": "ann\n"})),
        "control character",
    );
}

#[test]
fn an_email_address_must_be_verified() {
    let file = file_with(key_set(&[jwk(KEY)]));
    let strict = builder(&file).name_claim("email");
    let assuming = strict.clone().assume_email_verified().build().unwrap();
    let strict = strict.build().unwrap();
    for (verified, expected) in [
        (json!(true), [true, true]),
        (json!("true"), [true, true]),
        (json!(null), [false, true]),
        (json!(false), [false, false]),
        (json!("false"), [false, false]),
    ] {
        let token = saying(json!({"email": "ann@h.test", "email_verified": verified}));
        let passes = [&strict, &assuming].map(|it| login(it, &token).server.is_success());
        assert_eq!(passes, expected, "{verified}");
    }
}

#[test]
fn the_claims_come_with_the_login() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    let exp = now() + 600;
    let token =
        saying(json!({"exp": exp, "scope": "mail profile", "groups": ["a", "b"], "tid": "t"}));
    let exchange = login(&verifier, &token);
    let claims: &Claims = exchange.server.properties().extension().unwrap();
    assert_eq!((claims.name(), claims.string("tid")), ("ann", Some("t")));
    assert!(claims.strings("groups").eq(["a", "b"]));
    assert!(claims.has_scope("profile") && !claims.has_scope("pro"));
    assert_eq!(
        claims.expires_at(),
        Some(SystemTime::UNIX_EPOCH + Duration::from_secs(exp))
    );
    assert_eq!(
        serde_json::from_str::<Value>(&claims.to_json()).unwrap()["iss"],
        ISSUER
    );
}

#[test]
fn the_client_is_not_told_why() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    let exchange = login(&verifier, &saying(json!({"aud": "web"})));
    assert_eq!(exchange.refusal(), BadCredentials);
    assert_eq!(exchange.challenges, [br#"{"status":"invalid_token"}"#]);
}

#[test]
fn a_token_logs_in_only_its_own_user_under_both_mechanisms() {
    let (verifier, _file) = trusting(&[jwk(KEY)]);
    let server = saslkit::server("imap", "h.test")
        .responder(verifier)
        .build()
        .unwrap();
    for mechanism in ["OAUTHBEARER", "XOAUTH2"] {
        let run = |user| {
            let client = saslkit::client("imap", "h.test")
                .mechanisms(mechanism)
                .user(user);
            let client = client.answer::<Token>(good_token(KEY)).build().unwrap();
            Exchange::open(&client, &server, &Connection::tls()).run()
        };
        assert_eq!(run("ann").identity(), Some("ann"));
        let other = run("boss");
        assert_eq!(other.refusal(), NotAuthorized);
        assert!(other.server.properties().extension::<Claims>().is_none());
    }
}

#[test]
fn the_issuer_the_audience_and_the_claim_cannot_be_empty() {
    let file = file_with(key_set(&[jwk(KEY)]));
    for builder in [
        JwtVerifier::builder(&file, "", AUDIENCE),
        JwtVerifier::builder(&file, ISSUER, ""),
        builder(&file).audience(" "),
        builder(&file).name_claim(""),
    ] {
        assert_eq!(builder.build().unwrap_err().kind(), Config);
    }
}
