//! DIGEST-MD5's login: realms, encodings, the grammar and the negotiation of a layer.

use saslkit::ErrorKind::{self, *};
use saslkit::digest_md5::{Credential, DigestMd5, Key, LookupKey};
use saslkit::mechanism::{Mechanism, Side};
use saslkit::query::{Authorize, ChooseRealm, InsecureNonce};
use saslkit::{Builder, Client, Connection, Limits, Policy, Result, Server, ServerStep};
use saslkit_test_support::exchange::Exchange;

const HOST: &str = "h.test";
const CHALLENGE: usize = 0;
const RESPONSE: usize = 1;
const RSPAUTH: usize = 2;

fn client(user: &str, password: &str) -> Builder<Client> {
    saslkit::client("ldap", HOST).user(user).password(password)
}

fn ann() -> Builder<Client> {
    client("ann", "pencil")
}

fn server() -> Builder<Server> {
    saslkit::server("ldap", HOST).callback(|query: LookupKey| {
        let password = match query.user().name() {
            "ann" | r#"a"b\c,d=e"# => "pencil",
            "ann@other.test" => "crayon",
            "zoé" => "clé",
            "зоя" => "ключ",
            "blank" => "",
            _ => return Ok(None),
        };
        Ok(Some(Credential::Password(password.into())))
    })
}

fn server_with_key(key: Key) -> Builder<Server> {
    server().answer::<LookupKey>(Some(key.into()))
}

fn offering(realms: &[&str]) -> Builder<Server> {
    server().mechanism(DigestMd5::new().with_realms(realms.iter().copied()))
}

fn open(client: Builder<Client>, server: Builder<Server>) -> Exchange {
    let connection = Connection::cleartext().with_layer_support();
    Exchange::open(
        &client.build().unwrap(),
        &server.build().unwrap(),
        &connection,
    )
}

fn login(client: Builder<Client>, server: Builder<Server>) -> Exchange {
    open(client, server).run()
}

/// Runs a login in which one message has `from` replaced by `to` on its way.
fn edited(exchange: Exchange, number: usize, from: &str, to: &str) -> Exchange {
    exchange.run_altered(|at, message| {
        if at == number {
            assert!(text(message).contains(from), "{}", text(message));
            *message = text(message).replacen(from, to, 1).into();
        }
    })
}

fn text(message: &[u8]) -> String {
    String::from_utf8_lossy(message).into_owned()
}

fn answer(client: Builder<Client>, challenge: &str) -> Result<String> {
    let response = open(client, server()).client.step(challenge.as_bytes())?;
    Ok(text(&response))
}

#[test]
fn only_the_right_password_of_a_known_user_passes() {
    let exchange = login(ann(), server());
    assert_eq!(exchange.identity(), Some("ann"));
    assert!(exchange.client.properties().is_server_verified());

    for user in ["ann", "ghost", "blank"] {
        let exchange = login(client(user, "pen"), server());
        assert_eq!(exchange.refusal(), BadCredentials);
        assert_eq!(
            (exchange.challenges.len(), exchange.responses.len()),
            (1, 1)
        );
    }
}

#[test]
fn a_proof_from_the_empty_password_never_passes() {
    // Our client refuses an empty password, so the proofs were worked out apart from it.
    let attempt = |server: Builder<Server>, name: &str, proof: &str| {
        let mut session = open(ann(), server.answer::<InsecureNonce>("n")).server;
        let _ = session.start(None).unwrap();
        let response = format!(
            r#"username="{name}",nonce="n",nc=00000001,cnonce="c",digest-uri="ldap/h.test",response={proof}"#
        );
        session
            .step(response.as_bytes())
            .map_err(|e| e.kind())
            .err()
    };
    for (name, proof) in [
        ("ghost", "32d11cb66ecd665745d81c23961db128"),
        ("blank", "76074d74e5a1bf36ac5e6c74fc5ad80c"),
    ] {
        let accepting = server_with_key(Key::derive(name, "", &"".into()));
        assert_eq!(attempt(accepting, name, proof), None);
        assert_eq!(attempt(server(), name, proof), Some(BadCredentials));
        let other_key = server_with_key(Key::derive(name, "", &"pencil".into()));
        assert_eq!(attempt(other_key, name, proof), Some(BadCredentials));
    }
}

#[test]
fn a_response_from_another_connection_is_refused() {
    let recorded = login(ann(), server()).responses.remove(0);
    let replay = open(ann(), server()).run_altered(|at, message| {
        if at == RESPONSE {
            message.clone_from(&recorded);
        }
    });
    assert_eq!(replay.refusal(), BadCredentials);

    let again = edited(
        open(ann(), server()),
        RESPONSE,
        "nc=00000001",
        "nc=00000002",
    );
    assert_eq!(again.refusal(), BadCredentials);
    assert!(again.server.error().unwrap().to_string().contains("count"));
}

#[test]
fn subsequent_authentication_gets_a_fresh_challenge() {
    let first = login(ann(), server());
    let Exchange {
        mut client,
        mut server,
        ..
    } = open(ann(), server());
    let ServerStep::Challenge(challenge) = server.start(Some(&first.responses[0])).unwrap() else {
        panic!("an old response was accepted");
    };
    assert_ne!(*challenge, *first.challenges[0]);
    let step = server.step(&client.step(&challenge).unwrap()).unwrap();
    client.finish(step.data()).unwrap();
}

#[test]
fn every_digit_of_both_proofs_counts() {
    for (number, name) in [(RESPONSE, "response="), (RSPAUTH, "rspauth=")] {
        for digit in 0..32 {
            let exchange = open(ann(), server()).run_altered(|at, message| {
                if at == number {
                    let digit = text(message).find(name).unwrap() + name.len() + digit;
                    message[digit] = if message[digit] == b'0' { b'1' } else { b'0' };
                }
            });
            let expected = if number == RESPONSE {
                BadCredentials
            } else {
                ServerNotVerified
            };
            assert_eq!(exchange.refusal(), expected);
        }
    }
}

#[test]
fn success_without_the_servers_proof_is_a_failure() {
    let Exchange {
        mut client,
        mut server,
        ..
    } = open(ann(), server());
    client
        .step(server.start(None).unwrap().data().unwrap())
        .unwrap();
    assert_eq!(client.finish(None).unwrap_err().kind(), ServerNotVerified);
    assert!(client.take_layer().is_none());
}

#[test]
fn the_digest_uri_must_name_this_service_and_host() {
    let dial = |service, host| {
        saslkit::client(service, host)
            .user("ann")
            .password("pencil")
    };
    for (service, host) in [("imap", HOST), ("ldap", "other.test")] {
        assert_eq!(
            login(dial(service, host), server()).refusal(),
            BadCredentials
        );
    }
    assert_eq!(
        login(dial("ldap", "H.Test"), server()).identity(),
        Some("ann")
    );
    let aliased = server().alias("other.test");
    assert_eq!(
        login(dial("ldap", "other.test"), aliased).identity(),
        Some("ann")
    );
}

#[test]
fn an_authzid_is_signed_and_authorized() {
    let allowing = || server().answer::<Authorize>(true);
    assert!(!text(&login(ann(), server()).responses[0]).contains("authzid"));
    assert_eq!(
        login(ann().authzid("boss"), allowing()).identity(),
        Some("boss")
    );
    assert_eq!(
        login(ann().authzid("boss"), server()).refusal(),
        NotAuthorized
    );
    for to in [r#",authzid="root""#, ""] {
        let exchange = open(ann().authzid("boss"), allowing());
        let exchange = edited(exchange, RESPONSE, r#",authzid="boss""#, to);
        assert_eq!(exchange.refusal(), BadCredentials);
    }
}

#[test]
fn a_missing_realm_hashes_as_empty() {
    let key = || Key::derive("ann", "", &"pencil".into());
    let empty = login(ann(), server_with_key(key()));
    assert!(text(&empty.challenges[0]).starts_with(r#"realm="","#));
    assert_eq!(empty.identity(), Some("ann"));

    let none = server_with_key(key()).mechanism(DigestMd5::new().with_realms([""; 0]));
    let none = login(ann(), none);
    assert!(!text(&none.responses[0]).contains("realm"));
    assert_eq!(none.identity(), Some("ann"));
}

#[test]
fn the_client_picks_a_realm_by_callback_then_by_name_then_the_first() {
    let several = || offering(&[HOST, "other.test"]).realm(HOST);
    assert_eq!(login(ann(), several()).identity(), Some("ann"));

    let second =
        client("ann", "crayon").callback(|query: ChooseRealm| Ok(query.offered()[1].clone()));
    for client in [second, client("ann@other.test", "crayon")] {
        let exchange = login(client, several());
        assert!(text(&exchange.responses[0]).contains(r#"username="ann",realm="other.test""#));
        assert_eq!(exchange.identity(), Some("ann@other.test"));
    }
}

#[test]
fn a_realm_never_turns_one_user_into_another() {
    for server in [server, || server().realm(HOST), || offering(&[])] {
        let as_other = |password| client("ann", password).realm("other.test");
        assert_eq!(
            login(as_other("pencil"), server()).refusal(),
            BadCredentials
        );
        assert_eq!(
            login(as_other("crayon"), server()).identity(),
            Some("ann@other.test")
        );
        assert_eq!(
            login(ann().realm("nowhere"), server()).refusal(),
            BadCredentials
        );

        let qualified = |password| client("ann@other.test", password);
        assert_eq!(
            login(qualified("pencil"), server()).refusal(),
            BadCredentials
        );
        assert_eq!(
            login(qualified("crayon"), server()).identity(),
            Some("ann@other.test")
        );
    }
    let own = login(client("ann@h.test", "pencil"), server().realm(HOST));
    assert_eq!(own.identity(), Some("ann"));
}

#[test]
fn the_query_has_the_name_and_realm_as_hashed() {
    let server = server().realm(HOST).callback(|query: LookupKey| {
        assert_eq!(query.user().name(), "ann");
        assert_eq!(
            (query.hashed_name(), query.hashed_realm()),
            ("a\u{ad}nn", HOST)
        );
        Ok(Some(Credential::Password("pencil".into())))
    });
    assert_eq!(
        login(client("a\u{ad}nn", "pencil"), server).identity(),
        Some("ann")
    );
}

#[test]
fn text_is_hashed_as_latin1_and_a_password_accepts_utf8_too() {
    let key = |hex: &str| Key::from_bytes(hex::decode(hex).unwrap().try_into().unwrap());
    let (latin1, utf8) = (
        key("ca1efc12b6966f9d64942cb4d7176a9d"),
        key("409281aeadbbf015e9909e04dc67b63b"),
    );
    assert_eq!(Key::derive("zoé", "", &"clé".into()), latin1);
    assert!(utf8.matches("zoé", "", &"clé".into()));
    assert!(!utf8.matches("zoé", "", &"cle".into()));

    let standard = || client("zoé", "clé");
    let deviant = || standard().mechanism(DigestMd5::new().with_utf8_hashing());
    for (client, server) in [
        (standard(), server()),
        (deviant(), server()),
        (standard(), server_with_key(latin1.clone())),
        (deviant(), server_with_key(utf8)),
    ] {
        assert_eq!(login(client, server).identity(), Some("zoé"));
    }
    assert_eq!(
        login(deviant(), server_with_key(latin1)).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(client("зоя", "ключ"), server()).identity(),
        Some("зоя")
    );
}

#[test]
fn without_a_charset_text_travels_as_latin1() {
    let old = |client| edited(open(client, server()), CHALLENGE, ",charset=utf-8", "");
    let exchange = old(client("zoé", "clé"));
    assert!(exchange.responses[0].starts_with(b"username=\"zo\xe9\""));
    assert_eq!(exchange.identity(), Some("zoé"));
    assert_eq!(old(client("ann", "ключ")).refusal(), NoCredentials);
}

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

#[test]
fn the_strongest_layer_that_both_sides_allow_is_chosen() {
    let ssf = |range: [u32; 2], weak: [bool; 2]| -> Result<u32, ErrorKind> {
        let [ours, theirs] = weak.map(|weak| match weak {
            true => DigestMd5::new().with_weak_ciphers(),
            false => DigestMd5::new(),
        });
        let policy = Policy::new().min_ssf(range[0]).max_ssf(range[1]);
        let exchange = login(
            ann().mechanism(ours).policy(policy),
            server().mechanism(theirs),
        );
        match exchange.server.error() {
            Some(error) => Err(error.kind()),
            None => Ok(exchange.server.properties().ssf()),
        }
    };
    for most in [0, 1, 40, 55, 56, 112, 128] {
        assert_eq!(ssf([0, most], [true, true]), Ok(most));
    }
    for weak in [[false, false], [true, false], [false, true]] {
        assert_eq!(ssf([0, 256], weak), Ok(128));
        assert_eq!(ssf([0, 111], weak), Ok(1));
        assert_eq!(ssf([2, 111], weak), Err(TooWeak));
    }
}

#[test]
fn a_protection_that_was_not_offered_is_refused() {
    let weak = edited(
        open(ann(), server()),
        RESPONSE,
        "cipher=rc4",
        "cipher=rc4-40",
    );
    assert_eq!(weak.refusal(), TooWeak);

    let strict = server().policy(Policy::new().min_ssf(112));
    let stripped = edited(open(ann(), strict), CHALLENGE, "auth-conf", "auth");
    assert_eq!(stripped.refusal(), TooWeak);
}

#[test]
fn a_caller_that_will_not_wrap_its_stream_gets_no_layer() {
    let (bare, able) = (
        Connection::cleartext(),
        Connection::cleartext().with_layer_support(),
    );
    let (client, server) = (ann().build().unwrap(), server().build().unwrap());
    for (ours, theirs) in [(&bare, &able), (&able, &bare)] {
        let client = client.session(ours, ["DIGEST-MD5"]).unwrap();
        let server = server.session(theirs, "DIGEST-MD5").unwrap();
        let mut exchange = Exchange::between(client, server).run();
        assert_eq!(exchange.identity(), Some("ann"));
        assert!(exchange.client.take_layer().is_none() && exchange.server.take_layer().is_none());
    }
}

#[test]
fn each_side_keeps_to_the_others_buffer() {
    let buffer = |len| Limits::new().with_frame_len(len);
    let exchange = login(ann().limits(buffer(300)), server().limits(buffer(5000)));
    assert_eq!(
        exchange.client.properties().max_plaintext_len(),
        Some(5000 - 16)
    );
    assert_eq!(
        exchange.server.properties().max_plaintext_len(),
        Some(300 - 16)
    );
}

#[test]
fn traces_hide_both_proofs() {
    let show = |message: &str| DigestMd5::new().show(Side::Client, message.as_bytes());
    let shown = show(r#"username="ann", Response = "0123",qop=auth"#);
    assert_eq!(shown.unwrap(), r#"username="ann",response=***,qop=auth"#);
    assert_eq!(show("rspauth=0123").unwrap(), "rspauth=***");
    assert_eq!(show(r#"username="ann,response=0123"#), None);
}
