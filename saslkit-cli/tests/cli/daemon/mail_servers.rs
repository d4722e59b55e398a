//! Unmodified Postfix and Exim in front of the daemon, with GNU SASL as their client.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit_test_support::peers::{Exim, PEER_ACCOUNT, Postfix, Run, exim, postfix, program};

use super::support::{Authd, open_folder};
use crate::support::Folder;

const PASSWORD_MECHANISMS: [&str; 5] =
    ["PLAIN", "LOGIN", "SCRAM-SHA-256", "CRAM-MD5", "DIGEST-MD5"];

/// Prints a key set, a token for ann, and one that is signed with another key.
const ISSUER: &str = r#"
import json, time, jwt
from cryptography.hazmat.primitives.asymmetric import rsa
keys = [rsa.generate_private_key(65537, 2048) for _ in range(2)]
print(json.dumps({"keys": [json.loads(jwt.algorithms.RSAAlgorithm.to_jwk(keys[0].public_key()))]}))
claims = {"iss": "https://id.test", "aud": "mail", "sub": "ann", "exp": int(time.time()) + 3600}
for key in keys:
    print(jwt.encode(claims, key, "RS256"))
"#;

fn start_authd(folder: &Folder, flags: &str) -> Authd {
    let flags = format!("--users users --no-throttle --socket-group {PEER_ACCOUNT} {flags}");
    Authd::start(folder, &flags)
}

fn postfix_with(sasl_path: impl std::fmt::Display) -> Postfix {
    Postfix::start_with(&postfix::Options {
        config: format!("smtpd_sasl_type = dovecot\nsmtpd_sasl_path = {sasl_path}"),
        ..Default::default()
    })
}

fn exim_with(folder: &Folder) -> Exim {
    let authenticator = |mechanism: &&str| {
        let (name, socket) = (mechanism.replace('-', "_"), folder.path("auth"));
        format!(
            "{name}:\ndriver = dovecot\npublic_name = {mechanism}\nserver_socket = {}\n\
             server_set_id = $auth1\n",
            socket.display()
        )
    };
    let mechanisms = PASSWORD_MECHANISMS
        .iter()
        .chain(&["OAUTHBEARER", "XOAUTH2", "GSSAPI"]);
    Exim::start_with(&exim::Options {
        authenticators: Some(mechanisms.map(authenticator).collect()),
        ..Default::default()
    })
}

fn both_servers(folder: &Folder) -> ([u16; 2], (Postfix, Exim)) {
    let (postfix, exim) = (
        postfix_with(folder.path("auth").display()),
        exim_with(folder),
    );
    ([postfix.port, exim.port], (postfix, exim))
}

fn gsasl(port: u16, mechanism: &str) -> Command {
    let mut command = program("gsasl", "gsasl");
    command.args([
        "--smtp",
        "--no-starttls",
        "--hostname=localhost",
        "--realm=",
    ]);
    command.args([
        "--quality-of-protection=qop-auth",
        "-a",
        "ann",
        "-m",
        mechanism,
    ]);
    command.args(["--connect", &format!("127.0.0.1:{port}")]);
    command
}

/// An SMTP connection after EHLO.
struct Smtp(BufReader<TcpStream>);

impl Smtp {
    fn connect(port: u16) -> Self {
        let mut smtp = Self(BufReader::new(
            TcpStream::connect(("127.0.0.1", port)).unwrap(),
        ));
        smtp.code();
        assert_eq!(smtp.say("EHLO client.test"), 250);
        smtp
    }

    fn say(&mut self, line: &str) -> u16 {
        let line = format!("{line}\r\n");
        self.0.get_mut().write_all(line.as_bytes()).unwrap();
        self.code()
    }

    /// Answers a last challenge as OAUTHBEARER asks, and gives the final code.
    fn auth(&mut self, mechanism: &str, message: &str) -> u16 {
        match self.say(&format!(
            "AUTH {mechanism} {}",
            BASE64_STANDARD.encode(message)
        )) {
            334 => self.say("AQ=="),
            code => code,
        }
    }

    fn code(&mut self) -> u16 {
        let mut lines = (&mut self.0).lines().map(Result::unwrap);
        let last = lines.find(|line| line.as_bytes()[3] == b' ').unwrap();
        last[..3].parse().unwrap()
    }
}

fn move_users(authd: &Authd, folder: &Folder, from: &str, to: &str, logged: &str) {
    fs::rename(folder.path(from), folder.path(to)).unwrap();
    authd.signal("HUP");
    authd.logs(logged);
}

#[test]
fn postfix_and_exim_take_passwords() {
    let folder = open_folder();
    let authd = start_authd(&folder, "");
    let (ports, (postfix, exim)) = both_servers(&folder);
    for (port, mechanism) in ports
        .iter()
        .flat_map(|&it| PASSWORD_MECHANISMS.map(|m| (it, m)))
    {
        for (password, code) in [("pencil", "\n235 "), ("crayon", "\n535 ")] {
            let output = gsasl(port, mechanism).args(["-p", password]).run();
            assert!(
                output.contains(code),
                "{output}\n{}{}",
                postfix.log(),
                exim.log()
            );
        }
    }
    let line = "login succeeded: client=127.0.0.1 service=smtp mechanism=SCRAM-SHA-256";
    assert_eq!(authd.log().matches(line).count(), 2);
}

#[test]
fn postfix_and_exim_take_signed_tokens() {
    let folder = open_folder();
    let issued = program("/usr/bin/python3", "python3-jwt")
        .args(["-c", ISSUER])
        .run();
    let issued = issued.expect_success().stdout;
    let [keys, good, forged] = issued.lines().collect::<Vec<_>>()[..] else {
        panic!("{issued}");
    };
    folder.write("jwks", keys);
    let _authd = start_authd(
        &folder,
        "--jwks jwks --issuer https://id.test --audience mail",
    );
    let (ports, _servers) = both_servers(&folder);
    for port in ports {
        for (mechanism, start) in [("OAUTHBEARER", "n,a=ann,"), ("XOAUTH2", "user=ann")] {
            let message = |token| format!("{start}\x01auth=Bearer {token}\x01\x01");
            assert_eq!(Smtp::connect(port).auth(mechanism, &message(good)), 235);
            assert_eq!(Smtp::connect(port).auth(mechanism, &message(forged)), 535);
        }
    }
}

#[cfg(feature = "gssapi")]
#[test]
fn postfix_and_exim_take_kerberos_tickets() {
    use saslkit_test_support::peers::Kdc;

    let (folder, kdc) = (open_folder(), Kdc::start());
    folder.copy("keytab", &kdc.realm.keytab());
    let flags = format!("--keytab keytab --realm EXAMPLE.ORG --socket-group {PEER_ACCOUNT}");
    let mut command = folder.command(&format!("authd --dovecot auth {flags}"));
    command.envs(kdc.realm.env());
    let authd = Authd::spawn(&folder, command).ready();
    let (ports, _servers) = both_servers(&folder);
    for port in ports {
        let login = |authzid| {
            gsasl(port, "GSSAPI")
                .args(["-z", authzid])
                .envs(kdc.realm.env())
                .run()
        };
        for (output, code) in [(login("ann"), "\n235 "), (login("admin"), "\n535 ")] {
            assert!(output.contains(code), "{output}");
        }
    }
    authd.logs(r#"login succeeded: client=127.0.0.1 service=smtp mechanism=GSSAPI user="ann""#);
}

#[test]
fn a_store_that_is_down_is_a_temporary_failure_for_the_mail_client() {
    let folder = open_folder();
    let authd = start_authd(&folder, "");
    let (ports, _servers) = both_servers(&folder);
    let mut clients = ports.map(Smtp::connect);
    let mut codes = || {
        clients
            .each_mut()
            .map(|smtp| smtp.auth("PLAIN", "\0ann\0pencil"))
    };
    move_users(&authd, &folder, "users", "moved", "can't reload");
    assert_eq!(codes(), [454, 435]);
    move_users(&authd, &folder, "moved", "users", "reloaded the users");
    assert_eq!(codes(), [235, 235]);
}

#[test]
fn postfix_over_tcp_loses_no_login_after_a_temporary_failure() {
    let folder = open_folder();
    let command = folder.command("authd --dovecot 127.0.0.1:0 --users users");
    let authd = Authd::spawn(&folder, command).ready();
    let postfix = postfix_with(format_args!("inet:{}", authd.address_of("dovecot")));
    let mut smtp = Smtp::connect(postfix.port);
    move_users(&authd, &folder, "users", "moved", "can't reload");
    assert_eq!(smtp.auth("PLAIN", "\0ann\0pencil"), 454);
    move_users(&authd, &folder, "moved", "users", "reloaded the users");
    assert_eq!(smtp.auth("PLAIN", "\0ann\0pencil"), 235);
}

#[test]
fn a_client_may_give_up_and_try_again() {
    let folder = open_folder();
    let _authd = start_authd(&folder, "");
    let (ports, _servers) = both_servers(&folder);
    for mut smtp in ports.map(Smtp::connect) {
        assert_eq!([smtp.say("AUTH LOGIN"), smtp.say("*")], [334, 501]);
        assert_eq!(smtp.say("AUTH PLAIN"), 334);
        assert_eq!(smtp.say(&BASE64_STANDARD.encode("\0ann\0pencil")), 235);
    }
}

#[test]
fn postfix_rides_out_a_restart_of_the_daemon() {
    let folder = open_folder();
    let mut authd = start_authd(&folder, "");
    let postfix = postfix_with(folder.path("auth").display());
    let mut smtp = Smtp::connect(postfix.port);
    assert_eq!(smtp.auth("PLAIN", "\0ann\0crayon"), 535);
    authd.signal("TERM");
    authd.wait();
    let _authd = start_authd(&folder, "");
    assert_eq!(smtp.auth("PLAIN", "\0ann\0pencil"), 235);
}

#[test]
fn postfix_withholds_what_is_marked_as_plaintext() {
    let folder = open_folder();
    let _authd = start_authd(&folder, "");
    let postfix = Postfix::start_with(&postfix::Options {
        config: format!(
            "smtpd_sasl_type = dovecot\nsmtpd_sasl_path = {}\n\
             smtpd_sasl_security_options = noplaintext",
            folder.path("auth").display()
        ),
        ..Default::default()
    });
    assert_eq!(
        Smtp::connect(postfix.port).auth("PLAIN", "\0ann\0pencil"),
        535
    );
    let output = gsasl(postfix.port, "SCRAM-SHA-256")
        .args(["-p", "pencil"])
        .run();
    assert!(output.contains("\n235 "), "{output}");
}

#[test]
fn postfix_on_cyrus_sasl_uses_the_saslauthd_socket() {
    let folder = open_folder();
    let authd = start_authd(&folder, "--realm localhost");
    let postfix = Postfix::start_with(&postfix::Options {
        sasl_config: Some(format!(
            "pwcheck_method: saslauthd\nmech_list: PLAIN\nsaslauthd_path: {}\n",
            folder.path("mux").display()
        )),
        ..Default::default()
    });
    let login = |message| Smtp::connect(postfix.port).auth("PLAIN", message);
    assert_eq!(login("\0ann\0pencil"), 235);
    assert_eq!(login("\0ann\0crayon"), 535);
    assert_eq!(login("\0ann@other.org\0pencil"), 535);
    move_users(&authd, &folder, "users", "moved", "can't reload");
    assert_eq!(login("\0ann\0pencil"), 454);
}
