//! Postfix, Exim, Cyrus IMAP and memcached on our library, against clients on Cyrus's.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use saslkit_test_support::peers::{
    ANN, Daemon, Exim, PEER_ACCOUNT, Postfix, Run, exim, postfix, program,
};

use crate::scenarios::{self, mail_login, mail_passwords, reload_postfix};
use crate::support::{KDC, KERBEROS, Ours, WITH_PASSWORD, assert_contains, wait_for};

fn on_cyrus(ours: &Ours, name: &str, package: &str) -> Command {
    let mut command = program(name, package);
    command.envs(ours.kerberos_env());
    command
}

#[test]
fn postfixs_smtpd_in_its_chroot() {
    let ours = Ours::new();
    // These paths exist only inside the chroot, and smtpd.conf only outside.
    let mut env = ours.env();
    env.retain(|(name, _)| name != "KRB5_CONFIG");
    env.push(("KRB5_CONFIG".into(), "/krb5.conf".into()));
    let postfix = Postfix::start_with(&postfix::Options {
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
    let authenticators = mechanisms.iter().enumerate().map(|(number, name)| {
        format!("a{number}:\ndriver = cyrus_sasl\npublic_name = {name}\nserver_realm = localhost\nserver_set_id = $auth1\n")
    });
    let exim = Exim::start_with(&exim::Options {
        authenticators: Some(authenticators.collect()),
        env: ours.env(),
        ..Default::default()
    });
    // Exim has no security layers.
    let smtptest = || {
        let mut smtptest = on_cyrus(&ours, "smtptest", "cyrus-clients");
        smtptest.args(["-l", "0"]);
        smtptest
    };
    mail_passwords(&smtptest, exim.port, &mechanisms);
    ours.assert_loaded_by("exim4");
}

#[test]
fn cyrus_imap() {
    let ours = Ours::new();
    let server = scenarios::start_cyrus_imap(&ours, ours.env());
    let imtest = || on_cyrus(&ours, "imtest", "cyrus-clients");
    scenarios::cyrus_imap(&server, &imtest);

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

#[test]
fn memcached() {
    for mechanism in WITH_PASSWORD {
        let ours = Ours::new();
        let users = ours.path("users");
        // With no realm given, it is this machine's name, as memcached's is.
        let mut saslpasswd = program("saslpasswd2", "sasl2-bin");
        saslpasswd
            .args(["-p", "-c", "-f"])
            .arg(&users)
            .arg(ANN.name)
            .run_with(ANN.password)
            .expect_success();
        ours.write(
            "memcached.conf",
            format!("mech_list: {mechanism}\nsasldb_path: {}\n", users.display()),
        );
        let (daemon, port) = Daemon::start("memcached", |site| {
            let (port, mut memcached) =
                (site.port(), ours.command(program("memcached", "memcached")));
            std::os::unix::fs::chown(&users, Some(1), None).unwrap();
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
        let stats = |password: &str| {
            let mut memcstat = program("memcstat", "libmemcached-tools");
            memcstat.args(["--binary", &format!("--servers=127.0.0.1:{port}")]);
            memcstat
                .args(["--username", ANN.name, "--password", password])
                .run()
        };
        let right = stats(ANN.password);
        assert!(
            right.contains("uptime"),
            "{mechanism}: {right}\n{}",
            daemon.log()
        );
        assert!(!stats("guess").contains("uptime"));
        if mechanism == "PLAIN" {
            // It tries again on the same connection.
            let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
            let tries = ["\0ann\0guess", "admin\0ann\0pencil", "\0ann\0pencil"];
            assert_eq!(
                tries.map(|it| memcached_plain(&mut stream, it)),
                [0x20, 0x20, 0]
            );
        }
        ours.assert_loaded_by("memcached");
    }
}

/// Sends the binary protocol's "SASL Auth", and gives the reply's status.
fn memcached_plain(stream: &mut TcpStream, message: &str) -> u8 {
    let mut header = [0; 24];
    (header[0], header[1], header[3], header[11]) = (0x80, 0x21, 5, 5 + message.len() as u8);
    stream
        .write_all(&[&header, &b"PLAIN"[..], message.as_bytes()].concat())
        .unwrap();
    stream.read_exact(&mut header).unwrap();
    stream.read_exact(&mut vec![0; header[11].into()]).unwrap();
    header[7]
}
