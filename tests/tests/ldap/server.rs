//! The server's driver.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use saslkit::query::VerifyPassword;
use saslkit::{ErrorKind, Policy, Result, Server, ServerOptions, ldap};
use saslkit_test_support::ldap_server::LdapServer;

use crate::support::ber::*;
use crate::support::scripted_client::{ANN, confidential, notice, script, summary, who};
use crate::support::server;

fn play(server: &Server, options: &ServerOptions, script: &mut Script) -> Result<()> {
    ldap::accept(script, server, options)?.serve()
}

fn answers_of(server: &Server, options: &ServerOptions, requests: Vec<Vec<u8>>) -> Vec<String> {
    let mut script = script(requests);
    let _ = play(server, options, &mut script);
    summary(&script.output)
}

fn answers(requests: Vec<Vec<u8>>) -> Vec<String> {
    answers_of(&server().build().unwrap(), &confidential(), requests)
}

#[test]
fn a_login_is_the_same_however_the_bytes_arrive() {
    for chunk in [1, 2, 7, usize::MAX] {
        let mut script = script(vec![
            who(),
            sasl("plain", ANN),
            who(),
            value(0x42, ""),
            who(),
        ]);
        script.chunk = chunk;
        play(&server().build().unwrap(), &confidential(), &mut script).unwrap();
        assert_eq!(summary(&script.output), ["0 ", "0", "0 u:ann"]);
    }
}

#[test]
fn each_failure_has_its_result_code() {
    let cases = [
        (sasl("PLAIN", Some("\0ann\0crayon")), "49"),
        (sasl("PLAIN", Some("\0ghost\0pencil")), "49"),
        (sasl("PLAIN", Some("u:boss\0ann\0pencil")), "49"),
        (sasl("EXTERNAL", None), "48"),
        (sasl("PLAIN", Some("")), "2"),
        (sasl("X-RARE", None), "7"),
        (sasl("", None), "7"),
        (simple("ann", "crayon"), "49"),
        (simple("", "pencil"), "49"),
        (simple("ann", ""), "53"),
        (bind(2, "ann", value(0x80, "pencil")), "2"),
        (bind(3, "ann", value(0x89, "")), "7"),
    ];
    for (request, code) in cases {
        let requests = vec![simple("ann", "pencil"), who(), request, who()];
        assert_eq!(answers(requests), ["0", "0 u:ann", code, "0 "]);
    }
}

#[test]
fn the_policy_and_an_outage_have_their_result_codes() {
    let binds = || vec![sasl("PLAIN", ANN), simple("ann", "pencil")];
    let usual = server().build().unwrap();
    let cleartext = ServerOptions::new();
    assert_eq!(answers_of(&usual, &cleartext, binds()), ["13", "13"]);
    let strict = server().policy(Policy::new().min_ssf(256)).build().unwrap();
    assert_eq!(answers_of(&strict, &confidential(), binds()), ["8", "8"]);
    let down = server().callback(|_: VerifyPassword| Err("the store is down".into()));
    let down = down.build().unwrap();
    assert_eq!(answers_of(&down, &confidential(), binds()), ["52", "52"]);
}

#[test]
fn only_absent_credentials_draw_an_empty_challenge() {
    let mut script = script(vec![sasl("PLAIN", None), sasl("PLAIN", ANN)]);
    play(&server().build().unwrap(), &confidential(), &mut script).unwrap();
    let [(_, challenge), (_, success)] = operations(&script.output)[..] else {
        panic!("{script:?}");
    };
    assert_eq!(challenge, b"\x0a\x01\x0e\x04\x00\x04\x00\x87\x00");
    assert_eq!(success, b"\x0a\x01\x00\x04\x00\x04\x00");
}

#[test]
fn empty_credentials_are_none_where_the_server_speaks_first() {
    for mechanism in ["CRAM-MD5", "DIGEST-MD5", "LOGIN"] {
        assert_eq!(answers(vec![sasl(mechanism, Some(""))]), ["14"]);
    }
}

#[test]
fn a_begun_rebind_leaves_the_connection_anonymous() {
    let begin = || sasl("CRAM-MD5", None);
    let aborted = vec![sasl("PLAIN", ANN), begin(), who(), sasl("", None), who()];
    assert_eq!(answers(aborted), ["0", "14", "1", "7", "0 "]);
    let replaced = vec![
        begin(),
        sasl("PLAIN", ANN),
        who(),
        begin(),
        simple("", ""),
        who(),
    ];
    assert_eq!(answers(replaced), ["14", "0", "0 u:ann", "14", "0", "0 "]);
}

#[test]
fn an_anonymous_bind_is_no_login() {
    let mut script = script(vec![simple("", "")]);
    let error = ldap::accept(&mut script, &server().build().unwrap(), &confidential());
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Aborted);
    assert_eq!(summary(&script.output), ["0"]);
}

#[test]
fn a_name_can_not_pose_as_a_dn() {
    let requests = vec![simple("dn:cn=root", "pencil"), who()];
    assert_eq!(answers(requests), ["0", "0 u:dn:cn=root"]);
}

#[test]
fn the_root_dse_lists_mechanisms_and_the_rest_is_refused() {
    let present = || value(0x87, "objectclass");
    let openldap = nest(
        0xa3,
        &[value(4, "objectClass"), value(4, "OpenLDAProotDSE")],
    );
    let mut script = script(vec![
        search("", present(), "supportedsaslmechanisms"),
        search("", openldap, "+"),
        search("dc=org", present(), "*"),
        value(0x4a, "dc=org"),
        value(0x50, [1]),
        extended("1.2.3"),
        extended(START_TLS),
    ]);
    let _ = play(
        &server().build().unwrap(),
        &ServerOptions::new(),
        &mut script,
    );
    let expected = ["entry", "0", "0", "53", "53", "2", "2"];
    assert_eq!(summary(&script.output), expected);
    assert!(contains(&script.output, "SCRAM-SHA-256"));
    assert!(!contains(&script.output, "PLAIN") && !contains(&script.output, WHO_AM_I));
}

#[test]
fn only_critical_controls_are_refused_and_unknown_fields_are_ignored() {
    let with = |request, critical: u8| {
        let control = nest(0x30, &[value(4, "1.2.3"), value(1, [critical])]);
        [request, nest(0xa0, &[control]), value(0x85, "new")].concat()
    };
    let ann = || sasl("PLAIN", ANN);
    let requests = vec![with(ann(), 0), with(who(), 255), with(ann(), 255), who()];
    assert_eq!(answers(requests), ["0", "12", "12", "0 "]);
}

#[test]
fn a_client_is_dropped_at_each_limit() {
    let server = server().build().unwrap();
    let options = confidential().max_failures(2).max_commands(5);
    let run = |requests| answers_of(&server, &options, requests);
    let (right, wrong) = (simple("ann", "pencil"), simple("ann", "crayon"));

    let guesses = vec![wrong.clone(), right.clone(), wrong, right];
    assert_eq!(run(guesses), ["49", "0", "49", &notice(11)]);
    let given_up = ["CRAM-MD5", "LOGIN"].repeat(2);
    let given_up = given_up.into_iter().map(|name| sasl(name, None)).collect();
    assert_eq!(run(given_up), ["14", "14", "14", &notice(11)]);
    assert_eq!(run(vec![who(); 9])[4..], ["0 ", &notice(11)]);
}

#[test]
fn bad_messages_end_the_connection_with_a_notice() {
    let deep = (0..10_000).fold(value(0x87, "cn"), |filter, _| value(0xa2, filter));
    let cases = [
        (b"\x30\x84\xff\xff\xff\xfe".to_vec(), "the limit is"),
        ([&b"\x30\x90"[..], &[0xff; 16]].concat(), "the limit is"),
        (b"\x30\x80\x02\x01\x01".to_vec(), "definite"),
        (b"\x16\x03\x01".to_vec(), "TLS"),
        (message(1, search("", deep, "+")), "malformed"),
        (message(0, who()), "not a request"),
        (message(1, result(0x61, 0, "", vec![])), "not a request"),
    ];
    let server = server().build().unwrap();
    for (bytes, reason) in cases {
        let mut script = Script::new(&[bytes]);
        let error = play(&server, &confidential(), &mut script).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
        assert_eq!(summary(&script.output), [notice(2)]);
    }
}

#[test]
fn no_damage_to_a_request_panics_or_lets_a_wrong_password_in() {
    let server = server().build().unwrap();
    let root = search("", nest(0xa0, &[value(0x87, "cn")]), "+");
    for request in [
        sasl("PLAIN", Some("\0ann\0crayon")),
        simple("ann", "x"),
        root,
    ] {
        let whole = message(1, request);
        for at in 0..whole.len() {
            for byte in [0, 1, 0x30, 0x7f, 0x80, 0x81, 0xa3, 0xff, whole[at] ^ 0x20] {
                let mut damaged = whole.clone();
                damaged[at] = byte;
                assert!(ldap::accept(Script::new(&[damaged]), &server, &confidential()).is_err());
            }
        }
    }
}

#[test]
fn starttls_is_refused_out_of_order_and_silence_ends_a_connection() {
    let options = ServerOptions::new().idle_timeout(Duration::from_secs(2));
    let ours = LdapServer::start_with(server().build().unwrap(), options);
    let requests = [
        message(1, extended(START_TLS)),
        message(2, sasl("CRAM-MD5", None)),
        message(3, extended(START_TLS)),
    ];
    let mut stream = TcpStream::connect(("127.0.0.1", ours.port)).unwrap();
    stream.write_all(&requests.concat()).unwrap();
    let mut output = Vec::new();
    stream.read_to_end(&mut output).unwrap();
    assert_eq!(summary(&output), ["1", "14", "1", &notice(11)]);
}
