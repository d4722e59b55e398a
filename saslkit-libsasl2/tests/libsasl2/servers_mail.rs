//! Postfix, Exim, Cyrus IMAP and memcached on our library, against clients on Cyrus's.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::{Connection, PlaintextPolicy, Policy};
use saslkit_test_support::peers::{
    ADMIN, ANN, Daemon, Exim, PEER_ACCOUNT, Postfix, Run, exim, find_program, postfix, program,
};

use crate::scenarios::{self, mail_login, mail_passwords, reload_postfix};
use crate::support::{KDC, KERBEROS, Ours, WITH_AUTHZID, WITH_PASSWORD, assert_contains, wait_for};

fn on_cyrus(ours: &Ours, name: &str, package: &str) -> Command {
    let mut command = program(name, package);
    command.envs(ours.kerberos_env());
    command
}

/// Under GS2-KRB5, Ann may ask to be herself but not Admin.
fn gs2_authzids(protocol: &str, port: u16) {
    for (authzid, is_in) in [(ANN.name, true), (ADMIN.name, false)] {
        let mut gsasl = scenarios::gsasl_gs2(protocol, authzid);
        gsasl.args([&format!("--{protocol}"), "--no-starttls"]);
        let output = gsasl.args(["127.0.0.1", &port.to_string()]).run();
        assert_eq!(output.success(), is_in, "{output}");
        assert!(is_in || output.contains("gsasl: server error"), "{output}");
    }
}

/// Postfix has no layers, no channel binding and no EXTERNAL.
#[test]
fn postfixs_smtpd_in_its_chroot() {
    let ours = Ours::new();
    // These paths exist only inside the chroot, and smtpd.conf only outside.
    let mut env = ours.env();
    env.retain(|(name, _)| name != "KRB5_CONFIG");
    env.push(("KRB5_CONFIG".into(), "/krb5.conf".into()));
    let postfix = Postfix::start_with(&postfix::Options {
        config: "smtpd_sasl_tls_security_options =\n".into(),
        sasl_config: Some("sasldb_path: /users\nkeytab: /keytab\n".into()),
        env,
        ..Default::default()
    });
    let site = postfix.site();
    ours.add_to_sasldb(&site.path("queue/users"), ANN.name, ANN.password);
    site.write("queue/keytab", fs::read(KDC.realm.keytab()).unwrap());
    site.write("queue/krb5.conf", fs::read(KDC.realm.config()).unwrap());
    reload_postfix(&postfix, |services| {
        services.replace("n - n - - smtpd", "n - y - - smtpd")
    });

    let smtptest = || on_cyrus(&ours, "smtptest", "cyrus-clients");
    mail_passwords(&smtptest, postfix.port, &WITH_PASSWORD);
    mail_passwords(
        &|| {
            let mut it = smtptest();
            it.args(["-l", "0"]);
            it
        },
        postfix.port,
        &KERBEROS,
    );
    gs2_authzids("smtp", postfix.port);
    // Its default, `noanonymous`, still holds outside TLS.
    for (arguments, expected) in [
        (&["-m", "ANONYMOUS", "-t", ""][..], true),
        (&["-m", "ANONYMOUS"], false),
    ] {
        let (is_in, output) = mail_login(smtptest(), postfix.port, arguments);
        assert_eq!(is_in, expected, "{output}");
    }
    let mut swaks = program("swaks", "swaks");
    swaks.args([
        "--server",
        &format!("127.0.0.1:{}", postfix.port),
        "--to",
        "x@example.org",
    ]);
    swaks.args([
        "--helo",
        "localhost",
        "--from",
        "ann@example.org",
        "--auth",
        "PLAIN",
    ]);
    swaks
        .args(["--auth-user", ANN.name, "--auth-password", ANN.password])
        .run()
        .expect_success();
    wait_for(
        || postfix.log(),
        "sasl_method=PLAIN, sasl_username=ann@localhost",
    );
    wait_for(
        || postfix.log(),
        "SASL LOGIN authentication failed: authentication failure",
    );
    ours.assert_loaded_by("smtpd");
}

#[test]
fn exim() {
    let ours = Ours::new();
    let mechanisms: Vec<_> = WITH_PASSWORD.into_iter().chain(KERBEROS).collect();
    let authenticators = mechanisms.iter().chain(&["ANONYMOUS"]).enumerate().map(|(number, name)| {
        format!("a{number}:\ndriver = cyrus_sasl\npublic_name = {name}\nserver_realm = localhost\nserver_set_id = $auth1\n")
    });
    let exim = Exim::start_with(&exim::Options {
        authenticators: Some(authenticators.collect()),
        env: ours.env(),
        ..Default::default()
    });
    // Exim has no layers, and gives the library no channel binding and no identity for EXTERNAL.
    let smtptest = || {
        let mut smtptest = on_cyrus(&ours, "smtptest", "cyrus-clients");
        smtptest.args(["-l", "0"]);
        smtptest
    };
    mail_passwords(&smtptest, exim.port, &mechanisms);
    gs2_authzids("smtp", exim.port);
    let (is_in, output) = mail_login(smtptest(), exim.port, &["-m", "ANONYMOUS"]);
    assert!(is_in, "{output}");
    ours.assert_loaded_by("exim4");
}

#[test]
fn cyrus_imap() {
    let ours = Ours::new();
    let server = scenarios::start_cyrus_imap(&ours, ours.env());
    let imtest = || on_cyrus(&ours, "imtest", "cyrus-clients");
    scenarios::cyrus_imap(&server, &imtest);
    gs2_authzids("imap", server.port);

    // Its canonicalize callback lowers the name, and its LOGIN command calls `sasl_checkpass`.
    let (is_in, output) = mail_login(
        imtest(),
        server.port,
        &["-m", "PLAIN", "-a", "ANN", "-w", ANN.password],
    );
    assert!(is_in, "{output}");
    for (password, reply) in [(ANN.password, "L01 OK"), ("guess", "L01 NO")] {
        let mut login = imtest();
        login.args([
            "-p",
            &server.port.to_string(),
            "-m",
            "login",
            "-a",
            ANN.name,
            "-w",
            password,
        ]);
        assert_contains(&login.arg("localhost").run(), reply);
    }
    ours.assert_loaded_by("imapd");
}

/// It has no layers, no channel binding and no EXTERNAL.
#[test]
fn memcached() {
    let ours = Ours::new();
    let (users, keytab) = (ours.path("users"), ours.path("memcached.keytab"));
    ours.add_to_sasldb(&users, ANN.name, ANN.password);
    ours.add_to_sasldb(&users, ADMIN.name, ADMIN.password);
    KDC.realm.admin(&[
        "addprinc -randkey memcached/localhost",
        &format!("ktadd -k {} memcached/localhost", keytab.display()),
    ]);
    std::os::unix::fs::chown(&keytab, Some(1), None).unwrap();

    for mechanism in WITH_PASSWORD
        .into_iter()
        .chain(KERBEROS)
        .chain(["ANONYMOUS"])
    {
        ours.write(
            "memcached.conf",
            format!("mech_list: {mechanism}\nsasldb_path: {}\n", users.display()),
        );
        let (daemon, port) = Daemon::start("memcached", |site| {
            // It takes the host name for its realm and its Kerberos host, so it gets its own.
            let (port, mut memcached) =
                (site.port(), ours.command(program("unshare", "util-linux")));
            memcached.args([
                "--uts",
                "sh",
                "-c",
                r#"hostname localhost && exec "$@""#,
                "sh",
            ]);
            memcached
                .arg(find_program("memcached", "memcached"))
                .env("KRB5_KTNAME", &keytab);
            memcached.args([
                "-S",
                "-v",
                "-u",
                PEER_ACCOUNT,
                "-l",
                "127.0.0.1",
                "-p",
                &port.to_string(),
            ]);
            (memcached, port)
        });
        let expect = |expected, name: &str, password: &str| {
            let mut memcstat = on_cyrus(&ours, "memcstat", "libmemcached-tools");
            memcstat.args(["--binary", &format!("--servers=localhost:{port}")]);
            let output = memcstat
                .args(["--username", name, "--password", password])
                .run();
            assert_eq!(
                output.contains("uptime"),
                expected,
                "{mechanism}: {output}\n{}",
                daemon.log()
            );
        };
        expect(true, ANN.name, ANN.password);
        if WITH_PASSWORD.contains(&mechanism) {
            expect(false, ANN.name, "guess");
        }

        // memcstat's only authzid is its user's name, which can differ only from a ticket's.
        let connect = || TcpStream::connect(("127.0.0.1", port)).unwrap();
        if mechanism == "GSSAPI" {
            expect(false, ADMIN.name, "unused");
        } else if mechanism == "GS2-KRB5" {
            for (authzid, status) in [(ANN.name, GO_ON), (ADMIN.name, REFUSED)] {
                let message = BASE64_STANDARD.decode(scenarios::gs2_message("memcached", authzid));
                let reply = memcached_request(&mut connect(), START, mechanism, &message.unwrap());
                assert_eq!(reply.0, status);
            }
        } else if WITH_AUTHZID.contains(&mechanism) {
            // It tries again on the same connection.
            let mut stream = connect();
            let tries = [
                (ANN.name, "guess"),
                (ADMIN.name, ANN.password),
                (ANN.name, ANN.password),
            ];
            assert_eq!(
                tries.map(|(authzid, password)| memcached_login(
                    &mut stream,
                    mechanism,
                    authzid,
                    password
                )),
                [REFUSED, REFUSED, 0],
                "{mechanism}"
            );
        }
    }
    ours.assert_loaded_by("memcached");
}

// The SASL commands of memcached's binary protocol, and their statuses.
const START: u8 = 0x21;
const STEP: u8 = 0x22;
const REFUSED: u8 = 0x20;
const GO_ON: u8 = 0x21;

/// Has saslkit's own client log Ann in, and gives the last status.
fn memcached_login(stream: &mut TcpStream, mechanism: &str, authzid: &str, password: &str) -> u8 {
    let client = saslkit::client("memcached", "localhost")
        .user(ANN.name)
        .password(password)
        .authzid(authzid);
    let client = client
        .policy(Policy::new().plaintext(PlaintextPolicy::Always))
        .build()
        .unwrap();
    let mut session = client
        .session(&Connection::cleartext(), [mechanism])
        .unwrap();
    let first = session.start().unwrap();
    let (mut status, mut challenge) = memcached_request(
        stream,
        START,
        mechanism,
        first.as_deref().unwrap_or_default(),
    );
    while status == GO_ON {
        let response = session.step(&challenge).unwrap();
        (status, challenge) = memcached_request(stream, STEP, mechanism, &response);
    }
    status
}

/// Sends one command, and gives the reply's status and data.
fn memcached_request(
    stream: &mut TcpStream,
    command: u8,
    mechanism: &str,
    message: &[u8],
) -> (u8, Vec<u8>) {
    let body = [mechanism.as_bytes(), message].concat();
    let mut header = [0; 24];
    (header[0], header[1], header[3]) = (0x80, command, mechanism.len() as u8);
    header[8..12].copy_from_slice(&(body.len() as u32).to_be_bytes());
    stream.write_all(&[&header[..], &body].concat()).unwrap();
    stream.read_exact(&mut header).unwrap();
    let mut data = vec![0; u16::from_be_bytes([header[10], header[11]]).into()];
    stream.read_exact(&mut data).unwrap();
    (header[7], data)
}
