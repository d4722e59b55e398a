//! PLAIN, LOGIN, OAUTHBEARER and XOAUTH2.

use saslkit::oauth::{Denial, ServerDenial, Token, Verdict, VerifyToken};
use saslkit::query::VerifyPassword;
use saslkit::{Connection, ErrorKind, ServerStep};

use crate::parties::{HOST, PASSWORD, ann, bound, server};

const TLS: Connection = Connection::tls();

/// The failure of one message to a server that would accept any password or token.
fn failure(mechanism: &str, message: &[u8]) -> Option<ErrorKind> {
    let server = saslkit::server("smtp", HOST)
        .answer::<VerifyPassword>(true)
        .answer::<VerifyToken>(Verdict::accept("ann"));
    let mut session = server
        .build()
        .unwrap()
        .session(&bound(), mechanism)
        .unwrap();
    if let Ok(ServerStep::Challenge(_)) = session.start(Some(message)) {
        session.step(b"\x01").unwrap_err();
    }
    session.error().map(|error| error.kind())
}

#[test]
fn plain_refuses_what_is_empty_before_or_after_saslprep() {
    assert_eq!(failure("PLAIN", b"\0ann\0pw"), None);
    for message in ["boss\0\0pw", "\0ann\0", "\0ann\0\u{ad}", "\0\u{ad}\0pw"] {
        assert_eq!(
            failure("PLAIN", message.as_bytes()),
            Some(ErrorKind::BadCredentials),
            "{message:?}"
        );
    }
}

#[test]
fn plain_needs_exactly_three_fields_of_utf8() {
    for message in [&b"ann\0pw"[..], b"\0ann\0pw\0", b"\0ann\0\xff", b""] {
        assert_eq!(
            failure("PLAIN", message),
            Some(ErrorKind::Malformed),
            "{message:?}"
        );
    }
}

#[test]
fn a_client_sends_no_password_that_would_shift_plains_fields() {
    for password in ["a\0b", "", "\u{ad}"] {
        let client = ann().password(password).build().unwrap();
        let error = client.session(&TLS, ["PLAIN"]).unwrap_err();
        assert_eq!(error.rejections()[0].kind(), ErrorKind::NoCredentials);
    }
}

#[test]
fn the_login_client_answers_by_order_and_sends_nothing_inline() {
    let mut session = ann().build().unwrap().session(&TLS, ["LOGIN"]).unwrap();
    assert_eq!(session.start().unwrap(), None);
    assert_eq!(session.step(b"user?").unwrap(), "ann".into());
    assert_eq!(session.step(b"").unwrap(), PASSWORD.into());
    assert_eq!(
        session.step(b"Password:").unwrap_err().kind(),
        ErrorKind::Malformed
    );
}

#[test]
fn the_login_server_takes_an_inline_name() {
    for (password, identity) in [(PASSWORD, Some("ann")), ("guess", None), ("", None)] {
        let mut session = server().build().unwrap().session(&TLS, "LOGIN").unwrap();
        assert_eq!(
            session.start(Some(b"ann")).unwrap().data(),
            Some(&b"Password:"[..])
        );
        assert_eq!(
            session.step(password.as_bytes()).is_ok(),
            identity.is_some()
        );
        assert_eq!(session.properties().identity(), identity);
    }
}

#[test]
fn oauthbearer_takes_any_order_unknown_keys_and_any_case() {
    let message = b"n,,\x01port=25\x01zz=1\x01auth=bEaReR t0k\x01\x01";
    let server = saslkit::server("smtp", HOST).callback(|query: VerifyToken| {
        assert_eq!((query.token(), query.authzid()), (&"t0k".into(), None));
        Ok(Verdict::accept("ann"))
    });
    let mut session = server
        .build()
        .unwrap()
        .session(&TLS, "OAUTHBEARER")
        .unwrap();
    assert!(matches!(
        session.start(Some(message)),
        Ok(ServerStep::Success(None))
    ));
}

#[test]
fn oauth_refuses_bad_requests_even_if_the_callback_would_not() {
    use ErrorKind::*;
    for (mechanism, message, kind) in [
        ("OAUTHBEARER", "n,,^auth=^^", BadCredentials),
        ("OAUTHBEARER", "n,,^auth=Bearer ^^", BadCredentials),
        (
            "OAUTHBEARER",
            "n,,^host=other.test^auth=Bearer t^^",
            BadCredentials,
        ),
        (
            "OAUTHBEARER",
            "p=tls-exporter,,^auth=Bearer t^^",
            ChannelBinding,
        ),
        (
            "OAUTHBEARER",
            "n,,^auth=Bearer t^auth=Bearer u^^",
            Malformed,
        ),
        ("OAUTHBEARER", "n,,^auth=Basic t^^", Malformed),
        ("OAUTHBEARER", "n,,^auth=Bearer t^", Malformed),
        ("OAUTHBEARER", "^", Malformed),
        ("XOAUTH2", "auth=Bearer t^^", Malformed),
        ("XOAUTH2", "user=boss^auth=Bearer t^^", NotAuthorized),
    ] {
        let bytes = message.replace('^', "\x01");
        assert_eq!(
            failure(mechanism, bytes.as_bytes()),
            Some(kind),
            "{message}"
        );
    }
}

#[test]
fn an_oauth_challenge_is_a_failure_whatever_follows() {
    for (mechanism, answer) in [("OAUTHBEARER", "\x01"), ("XOAUTH2", "")] {
        let client = ann().answer::<Token>("t0k").build().unwrap();
        let mut session = client.session(&TLS, [mechanism]).unwrap();
        session.start().unwrap();
        assert_eq!(session.step(br#"{"status":"401"}"#).unwrap(), answer.into());
        let error = session.finish(None).unwrap_err();
        assert_eq!(
            error.find_cause::<ServerDenial>().unwrap().json(),
            r#"{"status":"401"}"#
        );
    }
}

#[test]
fn an_oauth_client_without_names_sends_no_authzid() {
    let client = saslkit::client("smtp", HOST)
        .answer::<Token>("t0k")
        .build()
        .unwrap();
    let message = client
        .session(&TLS, ["OAUTHBEARER"])
        .unwrap()
        .start()
        .unwrap();
    assert_eq!(
        message,
        Some("n,,\x01host=h.test\x01auth=Bearer t0k\x01\x01".into())
    );
}

#[test]
fn a_denial_stays_valid_json() {
    let denial = Denial::invalid_token().with_scope("a\"\\\n");
    let server = saslkit::server("smtp", HOST).answer::<VerifyToken>(Verdict::deny(denial));
    let mut session = server.build().unwrap().session(&TLS, "XOAUTH2").unwrap();
    let step = session
        .start(Some(b"user=ann\x01auth=Bearer t\x01\x01"))
        .unwrap();
    let json: serde_json::Value = serde_json::from_slice(step.data().unwrap()).unwrap();
    assert_eq!(json["scope"], "a\"\\\n");
}

/// HMAC pads its key with zeros, so these have the keys of the true password.
#[test]
fn a_password_padded_with_nuls_is_refused() {
    let (server, padded) = (server().build().unwrap(), format!("{PASSWORD}\0"));
    let error = server.verify_password(&TLS, "ann", &*padded).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadCredentials);

    let mut session = server.session(&TLS, "LOGIN").unwrap();
    let _prompt = session.start(Some(b"ann")).unwrap();
    assert!(session.step(padded.as_bytes()).is_err());
}

#[test]
fn a_password_may_have_16_kib() {
    let plain = |len| failure("PLAIN", format!("\0ann\0{}", "p".repeat(len)).as_bytes());
    assert_eq!(plain(16 * 1024), None);
    assert_eq!(plain(16 * 1024 + 1), Some(ErrorKind::BadCredentials));
}

#[test]
fn a_connections_host_cannot_add_fields_to_a_message() {
    let client = ann().answer::<Token>("t0k").build().unwrap();
    let error = client
        .session(&TLS.with_host("h\x01port=1"), ["OAUTHBEARER"])
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
}
