//! The client's driver.

use std::io::Read;

use saslkit::ldap::{self, Control, ResultCode, Search};
use saslkit::query::Password;
use saslkit::tls::ClientTls;
use saslkit::{ClientOptions, Connection, ErrorKind};

use crate::support::ber::*;
use crate::support::client;
use crate::support::scripted_server::{bound, connect, script};

#[test]
fn a_bind_carries_its_name_and_controls_and_keeps_what_follows() {
    let control = nest(0xa0, &[nest(0x30, &[value(4, "1.2.4"), value(4, "hi")])]);
    let success = message(2, [result(0x61, 0, "", value(0x87, "")), control].concat());
    let mut script = script(&[success, b"next".to_vec()]);
    let greeted = connect(&mut script);
    assert_eq!(greeted.mechanisms(), ["PLAIN", "CRAM-MD5", "SCRAM-SHA-256"]);

    let greeted = greeted.with_bind_name("cn=a");
    let greeted = greeted.with_bind_control(Control::new("1.2.3").critical());
    let login = greeted.login(&client("PLAIN", "pencil")).unwrap();
    assert_eq!(
        login.response_controls(),
        [Control::new("1.2.4").with_value("hi")]
    );
    assert_eq!(
        std::io::read_to_string(login.into_stream()).unwrap(),
        "next"
    );
    let expected = b"\x30\x32\x02\x01\x02\x60\x1f\x02\x01\x03\x04\x04cn=a\
        \xa3\x14\x04\x05PLAIN\x04\x0b\0ann\0pencil\xa0\x0c\x30\x0a\x04\x051.2.3\x01\x01\xff";
    assert!(script.output.ends_with(expected), "{script:x?}");
}

#[test]
fn a_refusal_keeps_its_code_and_text_known_or_not() {
    let cases = [
        (49, ErrorKind::BadCredentials),
        (19, ErrorKind::BadCredentials),
        (53, ErrorKind::BadCredentials),
        (50, ErrorKind::NotAuthorized),
        (7, ErrorKind::NoMechanism),
        (8, ErrorKind::TooWeak),
        (13, ErrorKind::EncryptionRequired),
        (52, ErrorKind::Temporary),
        (4711, ErrorKind::Protocol),
    ];
    for (code, kind) in cases {
        let mut script = script(&[message(2, result(0x61, code, "data\r\n52e\0", vec![]))]);
        let error = connect(&mut script).login(&client("PLAIN", "pencil"));
        let error = error.unwrap_err();
        assert_eq!(error.kind(), kind);
        assert_eq!(error.find_cause(), Some(&ResultCode::from(u32::from(code))));
        assert!(error.to_string().contains(r#""data\r\n52e""#), "{error}");
    }
}

#[test]
fn a_success_without_proof_breaks_the_connection() {
    let mut script = script(&[bound(2, 0, ""), bound(3, 0, ""), bound(4, 0, "")]);
    let mut login = connect(&mut script).login_simple("cn=a", "pencil").unwrap();
    let error = login.rebind(&client("SCRAM-SHA-256", "pencil"));
    assert_eq!(error.unwrap_err().kind(), ErrorKind::ServerNotVerified);
    assert_eq!(login.properties().identity(), None);
    assert!(!login.is_usable() && login.rebind_simple("cn=a", "pencil").is_err());
}

#[test]
fn a_bad_challenge_aborts_the_bind() {
    let mut script = script(&[bound(2, 14, "nonsense"), bound(3, 7, "")]);
    let mut login = connect(&mut script).anonymous();
    let error = login.rebind(&client("SCRAM-SHA-256", "pencil"));
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Malformed);
    assert!(login.is_usable());
    assert!(script.output.ends_with(b"\xa3\x02\x04\x00"));
}

#[tokio::test]
async fn a_bind_that_is_dropped_half_way_breaks_the_connection() {
    let mut responses = Vec::new();
    let mut script = script(&[bound(2, 14, "<1.2@localhost>")]);
    script.read_to_end(&mut responses).unwrap();
    let stream = tokio::io::join(&responses[..], tokio::io::sink());
    let greeted = ldap::connect_async(stream, &ClientOptions::new()).await;
    let mut login = greeted.unwrap().anonymous();

    let (ask, mut asked) = tokio::sync::mpsc::unbounded_channel();
    let client = saslkit::client("ldap", "localhost").mechanisms("CRAM-MD5");
    let client = client.user("ann").async_callback(move |_: Password| {
        ask.send(()).unwrap();
        std::future::pending()
    });
    let client = client.build().unwrap();
    tokio::select! {
        result = login.rebind_async(&client) => panic!("{result:?}"),
        _ = asked.recv() => {}
    }
    assert!(!login.is_usable());
}

#[test]
fn a_server_has_only_one_root_dse() {
    let root = message(1, entry("", "objectClass", &["top"]));
    let script = Script::new(&[root.repeat(2), message(1, result(0x65, 0, "", vec![]))]);
    let error = ldap::connect(script, &ClientOptions::new()).unwrap_err();
    assert!(error.to_string().contains("more entries"), "{error}");
}

#[test]
fn only_the_response_to_the_bind_is_a_success() {
    let notice = |name| message(0, result(0x78, 52, "", value(0x8a, name)));
    let cases = [
        (bound(1, 0, ""), false),
        (bound(0, 0, ""), false),
        (message(2, result(0x65, 0, "", vec![])), false),
        (
            [notice("1.3.6.1.4.1.1466.20036"), bound(2, 0, "")].concat(),
            false,
        ),
        (
            [notice("1.2.3").repeat(1001), bound(2, 0, "")].concat(),
            false,
        ),
        ([notice("1.2.3"), bound(2, 0, "")].concat(), true),
    ];
    for (response, good) in cases {
        let mut script = script(&[response]);
        let login = connect(&mut script).login(&client("PLAIN", "pencil"));
        assert_eq!(login.is_ok(), good, "{login:?}");
    }
}

#[test]
fn a_simple_bind_is_not_sent_empty_or_in_the_clear() {
    for (connection, dn, password, kind) in [
        (Connection::tls(), "cn=a", "", ErrorKind::BadCredentials),
        (Connection::tls(), "", "pencil", ErrorKind::BadCredentials),
        (
            Connection::cleartext(),
            "cn=a",
            "pencil",
            ErrorKind::EncryptionRequired,
        ),
    ] {
        let mut script = script(&[bound(2, 0, "")]);
        let greeted = ldap::connect(&mut script, &ClientOptions::new().connection(connection));
        let error = greeted.unwrap().login_simple(dn, password).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert_eq!(operations(&script.output).len(), 1);
    }
}

#[test]
fn a_hidden_root_dse_still_allows_a_bind() {
    let mut script = Script::new(&[message(1, result(0x65, 50, "", vec![])), bound(2, 0, "")]);
    let greeted = connect(&mut script);
    assert!(greeted.mechanisms().is_empty());
    let greeted = greeted.with_mechanisms(["plain"]);
    greeted.login(&client("PLAIN", "pencil")).unwrap();
}

#[test]
fn a_search_holds_the_server_to_its_limit() {
    let found = message(2, entry("cn=a", "cn", &["a"]));
    let mut script = script(&[found.repeat(2), message(2, result(0x65, 0, "", vec![]))]);
    let mut login = connect(&mut script).anonymous();
    let error = login.search(&Search::subtree("").limit(1)).unwrap_err();
    assert_eq!(error.find_cause(), Some(&ResultCode::SIZE_LIMIT_EXCEEDED));
}

#[test]
fn starttls_never_goes_on_in_the_clear() {
    let ca = saslkit_test_support::pki::Ca::new();
    let tls = ClientTls::builder("localhost").ca_file(ca.file()).build();
    let options = ClientOptions::new().starttls(tls.unwrap());
    let answer = |code| message(1, result(0x78, code, "", vec![]));

    let refused = ldap::connect(Script::new(&[answer(2)]), &options).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::EncryptionRequired);
    let injected = ldap::connect(Script::new(&[answer(0), bound(1, 0, "")]), &options);
    assert!(injected.unwrap_err().to_string().contains("unprotected"));
}
