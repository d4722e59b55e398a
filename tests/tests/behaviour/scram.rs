//! SCRAM, against a client written out by hand so that its proofs match whatever it sends.

use std::sync::mpsc;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use saslkit::query::InsecureNonce;
use saslkit::scram::{
    Decoy, Hash, IterationBounds, KeyCache, LookupDecoy, LookupKeys, ReuseKeys, Sha256, StoredKeys,
};
use saslkit::{BindingPolicy, Builder, ChannelBinding, Connection, ErrorKind, Policy, Server};
use saslkit_test_support::exchange::Exchange;
use sha2::Digest;

use crate::parties::{HOST, ann, bound};

const TLS: Connection = Connection::tls();
const UNBOUND: &str = "SCRAM-SHA-256";
const PLUS: &str = "SCRAM-SHA-256-PLUS";

fn hmac(key: &[u8], data: &[u8]) -> Vec<u8> {
    let mac = Hmac::<sha2::Sha256>::new_from_slice(key).unwrap();
    mac.chain_update(data).finalize().as_bytes().to_vec()
}

/// `ClientKey` and the stored keys for one iteration, from the password's bytes as they are.
fn keys(password: &str) -> (Vec<u8>, StoredKeys) {
    let salted = hmac(password.as_bytes(), b"salt\0\0\0\x01");
    let client_key = hmac(&salted, b"Client Key");
    let (stored, server) = (
        sha2::Sha256::digest(&client_key),
        hmac(&salted, b"Server Key"),
    );
    (
        client_key,
        StoredKeys::new(Hash::Sha256, 1, b"salt", &stored, &server).unwrap(),
    )
}

/// Everyone but `ghost` has this password.
fn server(password: &str) -> Builder<Server> {
    let keys = keys(password).1;
    saslkit::server("imap", HOST)
        .answer::<InsecureNonce>("S")
        .callback(move |q: LookupKeys<Sha256>| {
            Ok((q.user().name() != "ghost").then(|| keys.clone()))
        })
}

struct ScriptedLogin {
    server: Builder<Server>,
    connection: Connection,
    mechanism: &'static str,
    header: &'static str,
    bare: &'static str,
    /// What `c=` holds, if not the header.
    binding: Option<&'static str>,
    nonce: &'static str,
}

impl Default for ScriptedLogin {
    fn default() -> Self {
        Self {
            server: server("pw"),
            connection: TLS,
            mechanism: UNBOUND,
            header: "n,,",
            bare: "n=ann,r=C",
            binding: None,
            nonce: "CS",
        }
    }
}

impl ScriptedLogin {
    fn run(self) -> Result<(String, Option<String>), ErrorKind> {
        let server = self.server.build().unwrap();
        let connection = self.connection.with_success_data();
        let mut session = server
            .session(&connection, self.mechanism)
            .map_err(|e| e.kind())?;
        let first = [self.header, self.bare].concat();
        let challenge = session
            .start(Some(first.as_bytes()))
            .map_err(|e| e.kind())?;
        let challenge = str::from_utf8(challenge.data().unwrap()).unwrap();

        let binding = BASE64_STANDARD.encode(self.binding.unwrap_or(self.header));
        let last = format!("c={binding},r={}", self.nonce);
        let (client_key, stored) = keys("pw");
        let signed = [self.bare, challenge, &last].join(",");
        let signature = hmac(stored.stored_key(), signed.as_bytes());
        let proof: Vec<u8> = client_key
            .iter()
            .zip(signature)
            .map(|(a, b)| a ^ b)
            .collect();
        let last = format!("{last},p={}", BASE64_STANDARD.encode(proof));
        let _success = session.step(last.as_bytes()).map_err(|e| e.kind())?;

        let login = session.properties();
        Ok((
            login.identity().unwrap().into(),
            login.channel_binding().map(Into::into),
        ))
    }
}

macro_rules! login {
    ($($field:ident: $value:expr),*) => {
        ScriptedLogin { $($field: $value,)* ..ScriptedLogin::default() }.run()
    };
}

fn unbound(name: &str) -> Result<(String, Option<String>), ErrorKind> {
    Ok((name.into(), None))
}

fn bound_by(binding: &str) -> Result<(String, Option<String>), ErrorKind> {
    Ok(("ann".into(), Some(binding.into())))
}

#[test]
fn the_final_nonce_must_be_the_whole_nonce() {
    assert_eq!(login!(), unbound("ann"));
    for nonce in ["C", "S", "CSCS", "CSS"] {
        assert_eq!(
            login!(nonce: nonce),
            Err(ErrorKind::BadCredentials),
            "{nonce}"
        );
    }
}

#[test]
fn c_must_repeat_the_header() {
    assert_eq!(login!(header: "n,a=ann,"), unbound("ann"));
    assert_eq!(
        login!(header: "n,a=ann,", binding: Some("n,,")),
        Err(ErrorKind::ChannelBinding)
    );
    assert_eq!(
        login!(header: "n,a=bob,", binding: Some("n,,")),
        Err(ErrorKind::ChannelBinding)
    );
    assert_eq!(
        login!(binding: Some("n,,extra")),
        Err(ErrorKind::ChannelBinding)
    );
}

#[test]
fn the_flag_y_is_refused_exactly_when_plus_was_offered() {
    assert_eq!(login!(header: "y,,"), unbound("ann"));
    assert_eq!(
        login!(header: "y,,", connection: bound()),
        Err(ErrorKind::ChannelBinding)
    );
    let no_plus = server("pw").mechanisms(UNBOUND);
    assert_eq!(
        login!(header: "y,,", connection: bound(), server: no_plus),
        unbound("ann")
    );
}

#[test]
fn a_plus_mechanism_must_bind() {
    for header in ["n,,", "y,,"] {
        let result = login!(header: header, connection: bound(), mechanism: PLUS);
        assert_eq!(result, Err(ErrorKind::ChannelBinding));
    }
}

#[test]
fn a_server_holds_several_binding_types_and_checks_the_data() {
    let connection = bound().with_channel_binding(ChannelBinding::new("ldap", "other").unwrap());
    for mechanism in [PLUS, UNBOUND] {
        for (header, binding, expected) in [
            (
                "p=tls-exporter,,",
                "p=tls-exporter,,channel",
                bound_by("tls-exporter"),
            ),
            ("p=ldap,,", "p=ldap,,other", bound_by("ldap")),
            (
                "p=ldap,,",
                "p=ldap,,channel",
                Err(ErrorKind::ChannelBinding),
            ),
            ("p=ldap,,", "p=ldap,,", Err(ErrorKind::ChannelBinding)),
            (
                "p=tls-unique,,",
                "p=tls-unique,,",
                Err(ErrorKind::ChannelBinding),
            ),
        ] {
            let result = login!(
                mechanism: mechanism, connection: connection.clone(), header: header, binding: Some(binding)
            );
            assert_eq!(result, expected, "{mechanism} {binding}");
        }
    }
}

#[test]
fn required_binding_fails_closed() {
    let strict = || server("pw").policy(Policy::new().channel_binding(BindingPolicy::Require));
    assert_eq!(login!(server: strict()), Err(ErrorKind::TooWeak));
    assert_eq!(
        login!(server: strict(), mechanism: PLUS),
        Err(ErrorKind::NoMechanism)
    );
    assert_eq!(
        login!(server: strict(), connection: bound()),
        Err(ErrorKind::ChannelBinding)
    );
    let (header, binding) = ("p=tls-exporter,,", Some("p=tls-exporter,,channel"));
    let result = login!(server: strict(), connection: bound(), header: header, binding: binding);
    assert_eq!(result, bound_by("tls-exporter"));
}

#[test]
fn a_binding_has_data() {
    assert!(ChannelBinding::new("tls-exporter", []).is_err());
}

#[test]
fn names_are_unescaped_and_the_grammar_is_kept() {
    assert_eq!(login!(bare: "n=a=2Cb=3D,r=C"), unbound("a,b="));
    assert_eq!(login!(bare: "n=ann,r=C,x=ignored"), unbound("ann"));
    for bare in [
        "n=a=2Xb,r=C",
        "n=a=,r=C",
        "m=x,n=ann,r=C",
        "n=ann,r=C,m=x",
        "r=C,n=ann",
        "n=ann,r=",
        "n=ann,r=C,",
    ] {
        assert_eq!(login!(bare: bare), Err(ErrorKind::Malformed), "{bare}");
    }
}

#[test]
fn the_client_sends_the_flag_that_reveals_a_stripped_offer() {
    let first = |list, connection: &Connection, offer: &str| {
        let client = ann()
            .user("a,b")
            .answer::<InsecureNonce>("C")
            .mechanisms(list);
        let mut session = client
            .build()
            .unwrap()
            .session(connection, [offer])
            .unwrap();
        String::from_utf8(session.start().unwrap().unwrap().to_vec()).unwrap()
    };
    let both = "SCRAM-SHA-256-PLUS SCRAM-SHA-256";
    assert_eq!(first(both, &bound(), both), "p=tls-exporter,,n=a=2Cb,r=C");
    assert_eq!(
        first(both, &bound(), "X-PLUS SCRAM-SHA-256"),
        "y,,n=a=2Cb,r=C"
    );
    assert_eq!(first(both, &TLS, both), "n,,n=a=2Cb,r=C");
    assert_eq!(first(UNBOUND, &bound(), both), "n,,n=a=2Cb,r=C");
}

#[test]
fn the_client_checks_the_nonce_and_the_count() {
    for (challenge, kind) in [
        ("r=CS,s=c2FsdA==,i=4096", None),
        ("r=C,s=c2FsdA==,i=4096", Some(ErrorKind::Malformed)),
        ("r=SC,s=c2FsdA==,i=4096", Some(ErrorKind::Malformed)),
        ("r=CS,s=,i=4096", Some(ErrorKind::Malformed)),
        ("r=CS,s=c2FsdA==,i=1", Some(ErrorKind::TooWeak)),
        ("r=CS,s=c2FsdA==,i=4095", Some(ErrorKind::TooWeak)),
        ("r=CS,s=c2FsdA==,i=+4096", Some(ErrorKind::Malformed)),
        ("r=CS,s=c2FsdA==,i=2000001", Some(ErrorKind::Malformed)),
        ("r=CS,s=c2FsdA==,i=2000000000", Some(ErrorKind::Malformed)),
        ("r=CS,s=c2FsdA==,i=4294971392", Some(ErrorKind::Malformed)),
    ] {
        let client = ann().answer::<InsecureNonce>("C").build().unwrap();
        let mut session = client.session(&TLS, [UNBOUND]).unwrap();
        session.start().unwrap();
        assert_eq!(
            session.step(challenge.as_bytes()).err().map(|e| e.kind()),
            kind,
            "{challenge}"
        );
    }
}

#[test]
fn new_keys_have_a_count_that_cyrus_and_the_rfc_accept() {
    let generated = StoredKeys::generate(Hash::Sha256, &"pw".into()).unwrap();
    assert!((4096..=65536).contains(&generated.iterations()));
}

#[test]
fn a_password_is_prepared_unless_saslprep_rejects_it() {
    for (typed, hashed) in [("a\u{a0}b", "a b"), ("\u{1f600}\u{a0}", "\u{1f600}\u{a0}")] {
        let client = ann()
            .password(typed)
            .answer::<IterationBounds>(1..=1)
            .build()
            .unwrap();
        let exchange = Exchange::open(&client, &server(hashed).build().unwrap(), &TLS).run();
        assert_eq!(exchange.identity(), Some("ann"));
    }
}

fn challenge(server: &Server, mechanism: &str, first: &str) -> String {
    let mut session = server.session(&bound(), mechanism).unwrap();
    let step = session.start(Some(first.as_bytes())).unwrap();
    String::from_utf8(step.data().unwrap().to_vec()).unwrap()
}

#[test]
fn an_unknown_user_has_one_salt_with_plus_and_without() {
    let server = server("pw").build().unwrap();
    assert_eq!(
        challenge(&server, UNBOUND, "n,,n=ghost,r=C"),
        challenge(&server, PLUS, "p=tls-exporter,,n=ghost,r=C")
    );
}

/// The salt was worked out with Python's `hmac`. If an upgrade changed it, that would reveal who is
/// unknown.
#[test]
fn an_unknown_users_salt_depends_only_on_the_key_and_the_name() {
    let with_key = |key: &str| {
        let decoy = Decoy::new(key.into()).with_shape(5000, 12).unwrap();
        let server = server("pw").answer::<LookupDecoy<Sha256>>(decoy);
        challenge(&server.build().unwrap(), UNBOUND, "n,,n=ghost,r=C")
    };
    assert_eq!(with_key("key"), "r=CS,s=XNZhVrvqsuP7IJwg,i=5000");
    assert_ne!(with_key("key"), with_key("other key"));
}

#[test]
fn an_unknown_user_fails_at_the_proof() {
    assert!(
        challenge(&server("pw").build().unwrap(), UNBOUND, "n,,n=ghost,r=C").starts_with("r=CS,")
    );
    assert_eq!(login!(bare: "n=ghost,r=C"), Err(ErrorKind::BadCredentials));
}

#[test]
fn a_known_user_costs_a_decoy_too_and_keeps_the_real_salt() {
    let (sender, asked) = mpsc::channel();
    let server = server("pw").callback(move |_: LookupDecoy<Sha256>| {
        sender.send(())?;
        Ok(Decoy::new("key".into()))
    });
    let challenge = challenge(&server.build().unwrap(), UNBOUND, "n,,n=ann,r=C");
    assert_eq!(challenge, "r=CS,s=c2FsdA==,i=1");
    assert_eq!(asked.try_iter().count(), 1);
}

#[test]
fn cached_keys_serve_only_their_own_password() {
    let cache = KeyCache::new();
    let server = server("pw").build().unwrap();
    let login = |password| {
        let client = ann().password(password).answer::<IterationBounds>(1..=1);
        let client = client.answer::<ReuseKeys>(cache.clone()).build().unwrap();
        Exchange::open(&client, &server, &TLS).run()
    };
    for _ in 0..2 {
        assert_eq!(login("pw").identity(), Some("ann"));
        assert_eq!(login("px").refusal(), ErrorKind::BadCredentials);
        assert_eq!(cache.len(), 2);
    }
}
