//! TLS, STARTTLS and channel binding.

use std::io::{BufRead, BufReader, Write};
use std::sync::Arc;

use rustls::pki_types::PrivateKeyDer;
use saslkit::tls::{ClientTls, ServerTls};
use saslkit::{
    BindingPolicy, ChannelBinding, ClientOptions, Connection, ErrorKind, Policy, Properties,
    Result, ServerOptions, imap, smtp,
};
use saslkit_test_support::pki::{Ca, Signature};
use sha2::{Digest, Sha256, Sha384};

use crate::script::Script;
use crate::support::Driver::Blocking;
use crate::support::Protocol::{Imap, Smtp};
use crate::support::{DRIVERS, PASSWORD, Serving, assert_fails, dial};
use crate::support::{server_tls, starttls, trusting};

const EXPORTER: &str = ChannelBinding::TLS_EXPORTER;
const END_POINT: &str = ChannelBinding::TLS_SERVER_END_POINT;
const SCRAM: &str = "SCRAM-SHA-256-PLUS SCRAM-SHA-256";

fn choosing(binding: &str) -> Connection {
    Connection::cleartext().with_chosen_binding(binding)
}

fn implicit(ca: &Ca) -> ClientOptions {
    ClientOptions::new().implicit_tls(trusting(ca).build().unwrap())
}

/// Both sides' descriptions of one connection.
fn handshake(client: &ClientTls, server: ServerTls) -> [Connection; 2] {
    let serving = Serving::start(move |stream| server.accept(stream).unwrap().1);
    let (_stream, connection) = client.connect(dial(serving.port)).unwrap();
    [connection, serving.outcome()]
}

#[test]
fn logins_bind_with_the_exporter_unless_another_type_is_chosen() {
    let ca = Ca::new();
    let on_request = ServerOptions::new().starttls(server_tls(&ca));
    let at_once = ServerOptions::new().implicit_tls(server_tls(&ca));
    let chosen = starttls(&ca).connection(choosing(END_POINT));
    for (server, client, binding) in [
        (&on_request, starttls(&ca), EXPORTER),
        (&at_once, implicit(&ca), EXPORTER),
        (&on_request, chosen, END_POINT),
    ] {
        for (protocol, driver) in [Imap, Smtp].into_iter().zip(DRIVERS) {
            let serving = protocol.serve(driver, protocol.server(), server);
            let ann = protocol.ann(SCRAM, PASSWORD);
            let login = protocol.login(driver, serving.port, ann, &client).unwrap();
            assert_eq!(login.channel_binding(), Some(binding));
            assert_eq!(serving.outcome().unwrap().channel_binding(), Some(binding));
        }
    }
}

#[test]
fn tls_keeps_the_sasl_host_and_forgets_an_earlier_identity() {
    let ca = Ca::new();
    let before = Connection::cleartext().with_host("mail.test");
    let before = before.with_external_identity("CN=ann");
    let server = ServerOptions::new().starttls(server_tls(&ca));
    let serving = Imap.serve(Blocking, Imap.server(), &server.connection(before.clone()));
    let greeted = imap::connect(dial(serving.port), &starttls(&ca).connection(before)).unwrap();
    assert!(!greeted.mechanisms().contains(&"EXTERNAL".into()));

    let ann = Imap.ann("DIGEST-MD5", PASSWORD).build().unwrap();
    greeted.login(&ann).unwrap().logout().unwrap();
    assert_eq!(serving.outcome().unwrap().host(), "mail.test");
}

#[test]
fn the_end_point_hash_follows_the_signature() {
    type Hash = fn(&[u8]) -> Option<Vec<u8>>;
    let cases: [(Signature, Hash); 3] = [
        (Signature::EcdsaSha256, |d| Some(Sha256::digest(d).to_vec())),
        (Signature::EcdsaSha384, |d| Some(Sha384::digest(d).to_vec())),
        (Signature::Ed25519, |_| None),
    ];
    for (signature, hash) in cases {
        let ca = Ca::with_signature(signature);
        let certificate = ca.server();
        let server = ServerTls::builder(certificate.file(), certificate.key_file());
        for side in handshake(&trusting(&ca).build().unwrap(), server.build().unwrap()) {
            let data = side.channel_binding(END_POINT).map(|b| b.data().to_vec());
            assert_eq!(data, hash(certificate.der()));
            assert_eq!(side.external_ssf(), 256);
        }
    }
}

#[test]
fn tls_1_2_exports_only_with_the_extended_master_secret() {
    let ca = Ca::new();
    let certificate = ca.server();
    for require_ems in [false, true] {
        #[allow(deprecated)]
        let provider = rustls::crypto::ring::default_provider();
        let key = PrivateKeyDer::try_from(certificate.key_der().to_vec()).unwrap();
        let mut config = rustls::ServerConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&[&rustls::version::TLS12])
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![certificate.der().to_vec().into()], key)
            .unwrap();
        config.require_ems = require_ems;
        let server = ServerTls::from_rustls(Arc::new(config), Some(certificate.der()));
        let [client, server] = handshake(&trusting(&ca).build().unwrap(), server);
        assert!(client.channel_binding(EXPORTER).is_none());
        assert_eq!(server.channel_binding(EXPORTER).is_some(), require_ems);
        assert!(server.channel_binding(END_POINT).is_some());
    }
}

#[test]
fn a_required_binding_that_is_missing_fails_closed() {
    let ca = Ca::with_signature(Signature::Ed25519);
    let server = ServerOptions::new().starttls(server_tls(&ca));
    for options in [
        ClientOptions::new(),
        starttls(&ca).connection(choosing(END_POINT)),
    ] {
        let serving = Imap.serve(Blocking, Imap.server(), &server);
        let policy = Policy::new().channel_binding(BindingPolicy::Require);
        let ann = Imap.ann(SCRAM, PASSWORD).policy(policy);
        let result = Imap.login(Blocking, serving.port, ann, &options);
        assert_fails(result, ErrorKind::NoMechanism, "bind");
        assert_fails(serving.outcome(), ErrorKind::Aborted, "");
    }
}

#[test]
fn external_takes_the_subject_of_a_trusted_certificate() {
    let (ca, stranger) = (Ca::new(), Ca::new());
    let server = ServerOptions::new().starttls(server_tls(&ca));
    let login = |issuer: &Ca| {
        let own = issuer.client(&[("C", "FR"), ("O", "A, B"), ("CN", "zoé")]);
        let tls = trusting(&ca).certificate(own.file(), own.key_file());
        let options = ClientOptions::new().starttls(tls.build().unwrap());
        let serving = Smtp.serve(Blocking, Smtp.server(), &server);
        let client = saslkit::client("smtp", "localhost");
        let login = Smtp.login(Blocking, serving.port, client, &options);
        [login, serving.outcome()]
    };
    for side in login(&ca) {
        assert_eq!(side.unwrap().identity(), Some(r"CN=zoé,O=A\, B,C=FR"));
    }
    let [client, server] = login(&stranger);
    client.unwrap_err();
    assert_fails(server, ErrorKind::Io, "handshake");
}

#[test]
fn the_servers_certificate_is_verified() {
    let (ca, stranger) = (Ca::new(), Ca::new());
    let other_name = ClientTls::builder("mail.example.org").ca_file(ca.file());
    let server = ServerOptions::new().starttls(server_tls(&ca));
    for tls in [trusting(&stranger), other_name] {
        let options = ClientOptions::new().starttls(tls.build().unwrap());
        for driver in DRIVERS {
            let serving = Imap.serve(driver, Imap.server(), &server);
            let result = Imap.login(driver, serving.port, Imap.ann(SCRAM, PASSWORD), &options);
            assert_fails(result, ErrorKind::Io, "invalid peer certificate");
            serving.outcome().unwrap_err();
        }
    }
}

#[test]
fn unusable_files_are_named() {
    let ca = Ca::new();
    let (one, other) = (ca.server(), ca.server());
    let missing = one.file().with_extension("missing");
    for (file, key_file, culprit) in [
        (&*missing, one.key_file(), &*missing),
        (other.key_file(), one.key_file(), other.key_file()),
        (one.file(), other.file(), other.file()),
        (one.file(), other.key_file(), other.key_file()),
    ] {
        let result = ServerTls::builder(file, key_file).build();
        assert_fails(result, ErrorKind::Config, culprit.to_str().unwrap());
    }
}

#[test]
fn starttls_is_neither_skipped_nor_pipelined() {
    let ca = Ca::new();
    let whole = |role, transcript| {
        Script::playing(role, transcript)
            .into_iter()
            .next()
            .unwrap()
    };

    let stripped = whole("S", "S: * OK [CAPABILITY IMAP4rev1 AUTH=PLAIN] Hi");
    let result = imap::connect(stripped, &starttls(&ca));
    assert_fails(result, ErrorKind::EncryptionRequired, "STARTTLS");

    let replies = "S: 220 h\nS: 250-h\nS: 250 STARTTLS\nS: 220 Go\nS: 250 AUTH PLAIN";
    let result = smtp::connect(whole("S", replies), &starttls(&ca));
    assert_fails(result, ErrorKind::Protocol, "unprotected data");

    let commands = whole("C", "C: a STARTTLS\nC: b LOGIN ann pencil");
    let options = ServerOptions::new().starttls(server_tls(&ca));
    let result = imap::accept(commands, &Imap.server().build().unwrap(), &options);
    assert_fails(result, ErrorKind::Protocol, "unprotected data");
}

/// Logs in through a relay with a valid certificate of its own, which may edit the greeting.
fn relayed(
    policy: BindingPolicy,
    binding: &str,
    edit: fn(&str) -> String,
) -> [Result<Properties>; 2] {
    let ca = Ca::new();
    let options = ServerOptions::new().implicit_tls(server_tls(&ca));
    let serving = Imap.serve(Blocking, Imap.server(), &options);
    let (front, back) = (server_tls(&ca), trusting(&ca).build().unwrap());
    let port = serving.port;
    let relay = Serving::start(move |stream| -> Result<()> {
        let mut client = BufReader::new(front.accept(stream)?.0);
        let mut server = BufReader::new(back.connect(dial(port))?.0);
        let mut line = String::new();
        while server.read_line(&mut line)? > 0 {
            client.get_mut().write_all(edit(&line).as_bytes())?;
            if !line.starts_with("* BYE") {
                line.clear();
                client.read_line(&mut line)?;
                server.get_mut().write_all(line.as_bytes())?;
            }
            if line.is_empty() {
                break;
            }
            line.clear();
        }
        Ok(())
    });
    let ann = Imap.ann(SCRAM, PASSWORD);
    let ann = ann.policy(Policy::new().channel_binding(policy));
    let options = implicit(&ca).connection(choosing(binding));
    let login = Imap.login(Blocking, relay.port, ann, &options);
    // The relay ends with an error whenever a side hangs up.
    let _ = relay.outcome();
    [login, serving.outcome()]
}

#[test]
fn a_relay_passes_an_unbound_login_but_not_a_bound_one() {
    for side in relayed(BindingPolicy::Disable, EXPORTER, str::to_owned) {
        assert_eq!(side.unwrap().mechanism(), "SCRAM-SHA-256");
    }
    for binding in [EXPORTER, END_POINT] {
        let [client, server] = relayed(BindingPolicy::Prefer, binding, str::to_owned);
        assert_fails(client, ErrorKind::BadCredentials, "Channel binding failed");
        assert_fails(server, ErrorKind::ChannelBinding, "");
    }
}

#[test]
fn a_relay_that_strips_plus_from_the_offer_fails() {
    let strip = |line: &str| line.replace("-PLUS", "");
    let [client, server] = relayed(BindingPolicy::Require, EXPORTER, strip);
    assert_fails(client, ErrorKind::NoMechanism, "");
    assert_fails(server, ErrorKind::Aborted, "");

    let [client, server] = relayed(BindingPolicy::Prefer, EXPORTER, strip);
    assert_fails(client, ErrorKind::BadCredentials, "Channel binding failed");
    assert_fails(server, ErrorKind::ChannelBinding, "");
}
