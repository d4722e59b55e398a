//! DIGEST-MD5 against other implementations, where they differ most: every cipher in both roles,
//! text outside ASCII, and the realm in Dovecot's stored keys.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::digest_md5::{Credential, DigestMd5, Key, LookupKey};
use saslkit::layer::SecurityLayer;
use saslkit::store::{MemoryStore, ServerBuilderExt};
use saslkit::{ClientSession, Connection, ErrorKind, Policy, Result, ServerSession};
use saslkit_test_support::exchange::Exchange;
use saslkit_test_support::peers::{ANN, Dovecot, LinePeer, Run, ZOE, find_program, program};

const PATIENCE: Duration = Duration::from_secs(120);

/// Each layer's strength, `qop` and cipher.
const LAYERS: [(u32, &str, &str); 6] = [
    (1, "auth-int", "none"),
    (40, "auth-conf", "rc4-40"),
    (55, "auth-conf", "des"),
    (56, "auth-conf", "rc4-56"),
    (112, "auth-conf", "3des"),
    (128, "auth-conf", "rc4"),
];

#[test]
fn the_jdk_agrees_on_every_layer_in_both_roles() {
    let jdk = &mut jdk("imap", "localhost");
    for (ssf, qop, cipher) in LAYERS {
        jdk.write_line(&format!("client {} {qop} {cipher}", ZOE.password));
        let mut server = server(&[], password(ZOE.password));
        serve(&mut *server, jdk).unwrap();
        assert_eq!(server.properties().identity(), Some(ZOE.name));
        assert_eq!(server.properties().ssf(), ssf);
        have_reversed(server.take_layer().unwrap(), jdk);

        jdk.write_line(&format!("server {} {qop} {cipher}", ZOE.password));
        let mut client = client(ZOE.name, ZOE.password, ssf);
        let response = client.step(&jdk.receive()).unwrap();
        jdk.send(&response);
        client.finish(Some(&jdk.receive())).unwrap();
        assert_eq!(client.properties().ssf(), ssf);
        have_reversed(client.take_layer().unwrap(), jdk);
    }
}

#[test]
fn the_jdk_agrees_on_a_wrong_password_in_both_roles() {
    let jdk = &mut jdk("imap", "localhost");
    jdk.write_line("server wrong auth none");
    let response = client(ZOE.name, ZOE.password, 0).step(&jdk.receive());
    jdk.send(&response.unwrap());
    assert!(jdk.read_line().starts_with("refused"));

    jdk.write_line("client wrong auth none");
    let refusal = serve(&mut *server(&[], password(ZOE.password)), jdk).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::BadCredentials);
}

#[test]
fn the_jdks_client_logs_in_to_a_store_of_passwords_with_default_settings() {
    let users = MemoryStore::new()
        .with_password(ZOE.name, ZOE.password)
        .unwrap();
    let server = saslkit::server("imap", "localhost")
        .store(users)
        .build()
        .unwrap();
    for (password, identity) in [(ZOE.password, Some(ZOE.name)), ("wrong", None)] {
        let connection = Connection::cleartext().with_success_data();
        let mut session = server.session(&connection, "DIGEST-MD5").unwrap();
        let jdk = &mut jdk("imap", "localhost");
        jdk.write_line(&format!("client {password} auth none"));
        assert_eq!(serve(&mut *session, jdk).is_ok(), identity.is_some());
        assert_eq!(session.properties().identity(), identity);
    }
}

#[test]
fn the_jdks_client_logs_in_with_hadoops_form() {
    let server = saslkit::server("hadoop", "default")
        .realm("default")
        .mechanism(DigestMd5::new().with_empty_service())
        .answer::<LookupKey>(password(ZOE.password));
    let server = server.build().unwrap();
    for (password, identity) in [(ZOE.password, Some(ZOE.name)), ("wrong", None)] {
        let connection = Connection::cleartext().with_success_data();
        let mut session = server.session(&connection, "DIGEST-MD5").unwrap();
        let jdk = &mut jdk("", "default");
        jdk.write_line(&format!("client {password} auth none"));
        assert_eq!(serve(&mut *session, jdk).is_ok(), identity.is_some());
        assert_eq!(session.properties().identity(), identity);
    }
}

#[test]
fn the_jdks_server_takes_hadoops_form_and_no_other() {
    let hadoop = || DigestMd5::new().with_empty_service();
    let jdk = &mut jdk("", "default");
    for (mechanism, password, passes) in [
        (hadoop(), "wrong", false),
        (DigestMd5::new(), ZOE.password, false),
        (hadoop(), ZOE.password, true),
    ] {
        let client = saslkit::client("hadoop", "default").mechanism(mechanism);
        let client = client.user(ZOE.name).password(password).build().unwrap();
        let mut session = client
            .session(&Connection::cleartext(), ["DIGEST-MD5"])
            .unwrap();
        jdk.write_line(&format!("server {} auth none", ZOE.password));
        let response = session.step(&jdk.receive()).unwrap();
        jdk.send(&response);
        match passes {
            true => session.finish(Some(&jdk.receive())).unwrap(),
            false => assert!(jdk.read_line().starts_with("refused")),
        }
    }
}

#[test]
fn cyrus_agrees_on_every_layer_that_it_has() {
    for (ssf, ..) in LAYERS.into_iter().filter(|layer| layer.2 != "3des") {
        let cyrus = &mut cyrus(ANN.name, ANN.password, ssf);
        let mut server = server(&[], password(ANN.password));
        serve(&mut *server, cyrus).unwrap();
        assert_eq!(server.properties().identity(), Some(ANN.name));
        assert_eq!(server.properties().ssf(), ssf);
        assert_eq!(cyrus.receive(), b"");

        let (mut encoder, mut decoder) = server.take_layer().unwrap().into_split();
        encoder.encode(b"srv message 1\0").unwrap();
        cyrus.send(encoder.pending());
        decoder.feed(&cyrus.receive());
        assert_eq!(decoder.decode().unwrap(), b"client message 1\0");
    }
}

#[test]
fn a_password_serves_each_clients_encoding() {
    for (given, expected) in [
        (ZOE.password, Ok(())),
        ("clè", Err(ErrorKind::BadCredentials)),
    ] {
        for mut peer in [gsasl(ZOE.name, "", given), cyrus(ZOE.name, given, 0)] {
            let outcome = serve(&mut *server(&[""], password(ZOE.password)), &mut peer);
            assert_eq!(outcome.map_err(|error| error.kind()), expected);
        }
    }
}

#[test]
fn a_key_from_doveadm_serves_every_client() {
    for (user, realm) in [("ann", ""), ("ann@example.org", "example.org")] {
        let mut doveadm = program("doveadm", "dovecot-imapd");
        doveadm.args([
            "-O",
            "pw",
            "-s",
            "DIGEST-MD5",
            "-u",
            user,
            "-p",
            ANN.password,
        ]);
        let output = doveadm.run().expect_success().stdout;
        let key = hex::decode(output.trim().trim_start_matches("{DIGEST-MD5}")).unwrap();
        let key = Credential::Key(Key::from_bytes(key.try_into().unwrap()));

        let ours = Exchange::between(client(user, ANN.password, 0), server(&[""], key.clone()));
        assert_eq!(ours.run().identity(), Some(user));
        for mut peer in [
            gsasl("ann", realm, ANN.password),
            cyrus("ann", ANN.password, 0),
        ] {
            let mut server = server(&[realm], key.clone());
            serve(&mut *server, &mut peer).unwrap();
            assert_eq!(server.properties().claimed_name(), Some(user));
        }
    }
}

#[test]
fn dovecot_accepts_our_client_outside_ascii() {
    let dovecot = Dovecot::start();
    for (password, verdict) in [(ZOE.password, "a OK"), ("clè", "a NO")] {
        let tcp = TcpStream::connect(("127.0.0.1", dovecot.port)).unwrap();
        tcp.set_read_timeout(Some(PATIENCE)).unwrap();
        writeln!(&tcp, "a AUTHENTICATE DIGEST-MD5\r").unwrap();
        let mut client = client(ZOE.name, password, 0);
        let mut lines = BufReader::new(&tcp).lines().map(|line| line.unwrap());
        let end = lines.find(|line| {
            if let Some(challenge) = line.strip_prefix("+ ") {
                let response = client.step(&BASE64_STANDARD.decode(challenge).unwrap());
                writeln!(&tcp, "{}\r", BASE64_STANDARD.encode(response.unwrap())).unwrap();
            }
            line.starts_with("a ")
        });
        assert!(end.unwrap().starts_with(verdict), "{}", dovecot.log());
        assert_eq!(client.finish(None).is_ok(), verdict == "a OK");
    }
}

fn password(password: &str) -> Credential {
    Credential::Password(password.into())
}

fn client(user: &str, password: &str, ssf: u32) -> Box<dyn ClientSession> {
    let client = saslkit::client("imap", "localhost")
        .mechanism(DigestMd5::new().with_weak_ciphers())
        .policy(Policy::new().max_ssf(ssf))
        .user(user)
        .password(password);
    let connection = Connection::cleartext().with_layer_support();
    client
        .build()
        .unwrap()
        .session(&connection, ["DIGEST-MD5"])
        .unwrap()
}

fn server(realms: &[&str], credential: Credential) -> Box<dyn ServerSession> {
    let server = saslkit::server("imap", "localhost")
        .mechanism(
            DigestMd5::new()
                .with_weak_ciphers()
                .with_realms(realms.iter().copied()),
        )
        .answer::<LookupKey>(credential);
    let connection = Connection::cleartext()
        .with_layer_support()
        .with_success_data();
    server
        .build()
        .unwrap()
        .session(&connection, "DIGEST-MD5")
        .unwrap()
}

fn serve(server: &mut dyn ServerSession, peer: &mut LinePeer) -> Result<()> {
    peer.send(server.start(None)?.data().unwrap());
    let last = server.step(&peer.receive())?;
    peer.send(last.data().unwrap());
    Ok(())
}

/// Sends messages of every padding, and one that fills the JDK's buffer.
fn have_reversed(layer: SecurityLayer, jdk: &mut LinePeer) {
    let most = layer.max_plaintext_len();
    let (mut encoder, mut decoder) = layer.into_split();
    for len in (1..18).chain([most]) {
        let message: Vec<u8> = (0..=255).cycle().take(len).collect();
        encoder.encode(&message).unwrap();
        jdk.send(&encoder.pending()[4..]);
        encoder.consume(encoder.pending().len());

        let token = jdk.receive();
        decoder.feed(&(token.len() as u32).to_be_bytes());
        decoder.feed(&token);
        assert!(decoder.decode().unwrap().iter().eq(message.iter().rev()));
        decoder.consume(len);
    }
    jdk.send(b"");
}

fn jdk(service: &str, host: &str) -> LinePeer {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/digest_md5/Peer.java");
    let mut java = program("java", "default-jdk-headless");
    LinePeer::spawn(java.args(["-Dfile.encoding=UTF-8", source, service, host]))
}

fn gsasl(name: &str, realm: &str, password: &str) -> LinePeer {
    let mut gsasl = program("gsasl", "gsasl");
    gsasl.args([
        "--client",
        "--quiet",
        "-m",
        "DIGEST-MD5",
        "--quality-of-protection=qop-auth",
    ]);
    gsasl.args([
        "--service=imap",
        "--hostname=localhost",
        "--no-client-first",
    ]);
    gsasl.args(["-a", name, "-p", password, "-r", realm]);
    let mut peer = LinePeer::spawn(gsasl.env("LC_ALL", "C.UTF-8"));
    assert_eq!(peer.read_line(), "DIGEST-MD5");
    peer
}

fn cyrus(name: &str, password: &str, ssf: u32) -> LinePeer {
    // Without a terminal, it reads the password from its standard input.
    let mut cyrus = program("setsid", "util-linux");
    cyrus.args(["stdbuf", "-oL"]).stderr(Stdio::null());
    cyrus.arg(find_program("sasl-sample-client", "sasl2-bin"));
    cyrus.args([
        "-d",
        "-s",
        "imap",
        "-n",
        "localhost",
        "-a",
        name,
        "-u",
        name,
    ]);
    let mut peer = LinePeer::spawn(cyrus.args(["-b", &format!("min={ssf},max={ssf}")]));
    peer.prefixes = ["S: ", "C: "];
    peer.send(b"DIGEST-MD5");
    assert_eq!(peer.receive(), b"DIGEST-MD5\0");
    peer.after_next_message = Some(password.to_owned());
    peer
}
