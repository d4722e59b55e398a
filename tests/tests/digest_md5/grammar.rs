//! The grammar of messages, and their limits.

use saslkit::ErrorKind::*;

use crate::support::*;

#[test]
fn quotes_spaces_case_and_unknown_directives_follow_the_grammar() {
    let name = r#"a"b\c,d=e"#;
    assert_eq!(
        login(client(name, "pencil"), server()).identity(),
        Some(name)
    );

    let loose = " ,, X-New = \"a,b\" ,\r\n\tUserName = \"\\a\\nn\" ,";
    let exchange = edited(open(ann(), server()), RESPONSE, r#"username="ann""#, loose);
    assert_eq!(exchange.identity(), Some("ann"));

    let challenge = r#"opaque=1,opaque=2,NONCE="n",qop="x-new, AUTH",algorithm=MD5-sess"#;
    assert!(answer(ann(), challenge).unwrap().ends_with(",qop=auth"));
}

#[test]
fn a_malformed_response_is_refused() {
    let refusal =
        |from: &str, to: &str| edited(open(ann(), server()), RESPONSE, from, to).refusal();
    for name in [
        "username",
        "nonce",
        "nc",
        "cnonce",
        "digest-uri",
        "response",
        "cipher",
    ] {
        assert_eq!(refusal(&format!(",{name}="), ",x="), Malformed, "no {name}");
    }
    let response = text(&login(ann(), server()).responses[0]);
    for directive in response.split(',').chain(["authzid=a,authzid=a"]) {
        let twice = format!(",{directive},nc=");
        assert_eq!(refusal(",nc=", &twice), Malformed, "{directive} twice");
    }
    for (from, to) in [
        ("utf-8", "utf-7"),
        ("\"ann\"", "\"ann"),
        ("\"ann\"", "\"a\0n\""),
        ("\"ann\"", "\"ann\"x"),
        ("response=", "response=0"),
        ("maxbuf=", "maxbuf=-"),
        ("maxbuf=65536", "maxbuf=16"),
        ("qop=auth-conf", "qop=auth"),
        ("charset", &format!("x={},charset", "x".repeat(4096))),
    ] {
        assert_eq!(refusal(from, to), Malformed, "{to}");
    }
}

#[test]
fn a_malformed_challenge_is_refused() {
    let kind = |challenge: &str| answer(ann(), challenge).err().map(|error| error.kind());
    let good = r#"nonce="n",algorithm=md5-sess"#;
    let padded = |len: usize| format!("{good:len$}");
    assert_eq!(kind(&padded(2047)), None);
    for bad in [
        "",
        "nonce=n",
        "algorithm=md5-sess",
        "nonce=n,algorithm=md5",
        &padded(2048),
    ] {
        assert_eq!(kind(bad), Some(Malformed), "{bad}");
    }
    for extra in [
        "nonce=n",
        "algorithm=md5-sess",
        "maxbuf=99",
        "charset=utf-8",
        "stale=true",
    ] {
        assert_eq!(
            kind(&format!("{good},{extra},{extra}")),
            Some(Malformed),
            "{extra}"
        );
    }
    assert_eq!(kind(&format!("{good},realm=\"a\r\nb\"")), Some(Malformed));
    assert_eq!(kind(&format!("{good},qop=\"x-new\"")), Some(TooWeak));
}

#[test]
fn our_own_messages_keep_to_the_size_limits() {
    let long = "r".repeat(4096);
    assert_eq!(login(ann(), offering(&[&long])).refusal(), Config);
    assert_eq!(login(ann().realm(long), server()).refusal(), Config);
}
