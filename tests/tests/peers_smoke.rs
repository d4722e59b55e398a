//! The peers, driven by real clients. A failure here is the harness's and not the library's.
#![cfg(feature = "peers")]

use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use saslkit_test_support::peers::{
    ADMIN, ANN, CyrusImap, Daemon, Dirsrv, Dovecot, Exim, Output, Postfix, Run, Slapd, User, ZOE,
    cyrus_imap, dirsrv, exim, postfix, program, slapd,
};
use saslkit_test_support::pki::Signature;

const PASSWORD_MECHANISMS: [&str; 6] = [
    "PLAIN",
    "LOGIN",
    "CRAM-MD5",
    "DIGEST-MD5",
    "SCRAM-SHA-1",
    "SCRAM-SHA-256",
];

#[test]
fn dovecot_checks_passwords_tokens_and_certificates() {
    let dovecot = Dovecot::start();
    let login = |mechanism, user| gsasl("--imap", dovecot.port, mechanism, user);
    for mechanism in PASSWORD_MECHANISMS {
        only_right_password(ANN, " NO ", |user| login(mechanism, user).run());
    }
    only_right_password(ZOE, " NO ", |user| login("SCRAM-SHA-256", user).run());
    let as_zoe = |user| login("PLAIN", user).args(["-z", ZOE.name]).run();
    as_zoe(ADMIN).expect_success();
    refused(as_zoe(ANN), " NO ");
    let mut anonymous = login("ANONYMOUS", ANN);
    anonymous.args(["-n", "guest"]).run().expect_success();

    let curl = |mechanism: &str| {
        let mut curl = program("curl", "curl");
        curl.args(["-v", "--noproxy", "*", "--login-options"])
            .arg(format!("AUTH={mechanism}"))
            .arg(format!("imaps://localhost:{}", dovecot.tls_port))
            .args(["--user", "ann:", "--cacert"])
            .arg(dovecot.ca.file());
        curl
    };
    for mechanism in ["OAUTHBEARER", "XOAUTH2"] {
        let bearer = |token: String| curl(mechanism).args(["--oauth2-bearer", &token]).run();
        bearer(dovecot.good_token(ANN.name)).expect_success();
        refused(bearer(dovecot.bad_token(ANN.name)), "\n< + ey");
    }
    refused(curl("EXTERNAL").run(), " NO ");
    let client = dovecot.ca.client(&[("CN", ANN.name)]);
    let mut external = curl("EXTERNAL");
    external.arg("--cert").arg(client.file());
    external.arg("--key").arg(client.key_file());
    external.run().expect_success();
}

#[test]
fn slapd_checks_passwords_bindings_and_certificates() {
    let slapd = Slapd::start();
    let whoami = |url: &str, mechanism| {
        let mut command = slapd.tool("ldapwhoami");
        command.args(["-H", url, "-Y", mechanism]);
        command
    };
    let login = |url: &str, mechanism, user: User| {
        let mut command = whoami(url, mechanism);
        command.args(["-U", user.name, "-w", user.password]);
        command
    };
    let is_ann = |output: Output| assert!(output.contains(&Slapd::dn(ANN.name)), "{output}");

    let url = slapd.url();
    for mechanism in PASSWORD_MECHANISMS.into_iter().chain(["SCRAM-SHA-512"]) {
        only_right_password(ANN, "(49)", |user| login(&url, mechanism, user).run());
    }
    only_right_password(ZOE, "(49)", |user| login(&url, "SCRAM-SHA-256", user).run());
    is_ann(login(&url, "PLAIN", ADMIN).args(["-X", "u:ann"]).run());
    let not_allowed = login(&url, "DIGEST-MD5", ZOE).args(["-X", "u:ann"]).run();
    refused(not_allowed, "(50)");

    only_right_password(ANN, "(49)", |user| {
        let url = format!("ldap://127.0.0.1:{}", slapd.port);
        let mut plus = login(&url, "SCRAM-SHA-256-PLUS", user);
        plus.env("LDAPSASL_CBINDING", "tls-endpoint");
        plus.arg("-ZZ").run()
    });

    let client = slapd.ca.client(&[("CN", ANN.name)]);
    let mut external = whoami(&format!("ldaps://127.0.0.1:{}", slapd.tls_port), "EXTERNAL");
    external.env("LDAPTLS_CERT", client.file());
    is_ann(external.env("LDAPTLS_KEY", client.key_file()).run());
    let local = whoami(&slapd.ldapi_url(), "EXTERNAL").run();
    assert!(local.stdout.contains("cn=peercred"), "{local}");
}

#[test]
fn slapd_serves_every_kind_of_certificate() {
    for signature in [Signature::EcdsaSha384, Signature::Ed25519] {
        let slapd = Slapd::start_with(&slapd::Options {
            signature,
            ..Default::default()
        });
        let url = format!("ldaps://127.0.0.1:{}", slapd.tls_port);
        slapd
            .tool("ldapwhoami")
            .args(["-x", "-H", &url])
            .run()
            .expect_success();
    }
}

#[test]
fn postfix_checks_passwords_and_takes_mail() {
    let postfix = Postfix::start();
    let login = |mechanism, user| gsasl("--smtp", postfix.port, mechanism, user).run();
    for mechanism in PASSWORD_MECHANISMS {
        only_right_password(ANN, "535 ", |user| login(mechanism, user));
    }
    only_right_password(ZOE, "535 ", |user| login("SCRAM-SHA-256", user));

    for (tls, port) in [("--tls", postfix.port), ("--tlsc", postfix.tls_port)] {
        only_right_password(ANN, "535 ", |user| send_mail(port, tls, user));
    }
}

#[test]
fn exim_checks_passwords_and_takes_mail() {
    let exim = Exim::start();
    for mechanism in ["PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5", "SCRAM-SHA-256"] {
        only_right_password(ANN, "535 ", |user| {
            gsasl("--smtp", exim.port, mechanism, user).run()
        });
    }
    for (tls, port) in [("--tls", exim.port), ("--tlsc", exim.tls_port)] {
        only_right_password(ANN, "535 ", |user| send_mail(port, tls, user));
    }
    assert!(
        exim.log().contains("authenticator failed"),
        "{}",
        exim.log()
    );
}

#[test]
fn cyrus_imap_checks_passwords() {
    let cyrus = CyrusImap::start();
    for mechanism in ["CRAM-MD5", "DIGEST-MD5", "SCRAM-SHA-256"] {
        only_right_password(ANN, " NO ", |user| {
            gsasl("--imap", cyrus.port, mechanism, user).run()
        });
    }
    only_right_password(ANN, " NO ", |user| {
        program("curl", "curl")
            .args(["-v", "--noproxy", "*", "--login-options", "AUTH=PLAIN"])
            .arg(format!("imaps://localhost:{}", cyrus.tls_port))
            .args(["--user", &format!("{}:{}", user.name, user.password)])
            .arg("--cacert")
            .arg(cyrus.ca.file())
            .run()
    });
}

#[test]
fn dirsrv_checks_hashed_or_clear_passwords() {
    for (clear_passwords, mechanism) in [(false, "PLAIN"), (true, "SCRAM-SHA-256")] {
        let dirsrv = Dirsrv::start_with(&dirsrv::Options {
            clear_passwords,
            ..Default::default()
        });
        only_right_password(ANN, "(49)", |user| {
            program("ldapwhoami", "ldap-utils")
                .env("LDAPTLS_CACERT", dirsrv.ca.file())
                .args(["-H", &format!("ldaps://127.0.0.1:{}", dirsrv.tls_port)])
                .args(["-N", "-Y", mechanism, "-U", user.name, "-w", user.password])
                .run()
        });
    }
}

/// Cyrus SASL has no mechanism when `SASL_PATH` names a folder without plug-ins.
#[test]
fn unpacked_servers_take_settings_and_pass_their_environment_on() {
    let env = || vec![("SASL_PATH".to_owned(), "/nonexistent".into())];
    let cyrus = CyrusImap::start_with(&cyrus_imap::Options {
        config: "servername: cyrus.test".into(),
        env: env(),
    });
    let output = gsasl("--imap", cyrus.port, "CRAM-MD5", ANN).run();
    assert!(!output.contains("AUTH=CRAM-MD5"), "{output}");
    assert!(output.contains("cyrus.test"), "{output}");

    let exim = Exim::start_with(&exim::Options {
        config: "smtp_banner = ${env{SASL_PATH}}".into(),
        authenticators: Some(String::new()),
        env: env(),
        ..Default::default()
    });
    let output = gsasl("--smtp", exim.port, "CRAM-MD5", ANN).run();
    assert!(output.contains("220 /nonexistent"), "{output}");

    let postfix = Postfix::start_with(&postfix::Options {
        config: "syslog_name = renamed".into(),
        env: env(),
        ..Default::default()
    });
    let output = gsasl("--smtp", postfix.port, "CRAM-MD5", ANN).run();
    assert!(!output.success(), "{output}");
    assert!(postfix.log().contains("renamed/"), "{}", postfix.log());
}

#[test]
fn a_dropped_peer_leaves_nothing() {
    let slapd = Slapd::start();
    let (port, folder) = (slapd.port, slapd.socket.parent().unwrap().to_owned());
    drop(slapd);
    assert!(TcpStream::connect(("127.0.0.1", port)).is_err());
    assert!(!folder.exists());
}

#[test]
fn a_daemon_that_loses_its_port_is_started_again() {
    let mut attempts = 0;
    Daemon::start("unlucky", |site| {
        attempts += 1;
        let mut command = Command::new("sh");
        if attempts == 1 {
            site.port();
            command.args(["-c", "echo Address already in use"]);
        } else {
            command.args(["-c", "exec sleep 600"]);
        }
        (command, ())
    });
    assert_eq!(attempts, 2);
}

#[test]
#[should_panic(expected = "no end within")]
fn a_client_that_hangs_fails_the_test() {
    let limit = Duration::from_millis(50);
    Command::new("sleep").arg("600").run_within("", limit);
}

fn send_mail(port: u16, tls: &str, user: User) -> Output {
    program("swaks", "swaks")
        .args(["--server", &format!("127.0.0.1:{port}"), tls])
        .args(["--helo", "localhost", "--auth", "PLAIN"])
        .args(["--auth-user", user.name, "--auth-password", user.password])
        .args(["--from", "ann@example.org", "--to", "zoe@example.org"])
        .run()
}

fn gsasl(protocol: &str, port: u16, mechanism: &str, user: User) -> Command {
    let mut command = program("gsasl", "gsasl");
    command
        .env("LC_ALL", "C.UTF-8")
        .args([protocol, "--connect", &format!("127.0.0.1:{port}")])
        .args(["--no-starttls", "--hostname=localhost", "--realm="])
        .args(["--quality-of-protection=qop-auth", "-m", mechanism])
        .args(["-a", user.name, "-p", user.password]);
    command
}

#[track_caller]
fn only_right_password(user: User, refusal: &str, login: impl Fn(User) -> Output) {
    login(user).expect_success();
    let password = "wrong";
    refused(login(User { password, ..user }), refusal);
}

#[track_caller]
fn refused(output: Output, refusal: &str) {
    assert!(!output.success() && output.contains(refusal), "{output}");
}
