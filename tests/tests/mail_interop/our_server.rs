//! Real clients to our servers.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::{
    Builder, Connection, ErrorKind, PlaintextPolicy, Policy, Properties, Server, ServerOptions,
};
use saslkit_test_support::peers::{Output, Run, program};
use saslkit_test_support::pki::Ca;

use crate::support::Protocol::{self, Imap, Smtp};
use crate::support::{DRIVERS, Driver, PASSWORD, TOKEN, server_tls};

/// One of our servers, started afresh for each run of a client.
struct Ours {
    protocol: Protocol,
    server: Builder<Server>,
    options: ServerOptions,
    ca: Ca,
}

impl Ours {
    /// Offers STARTTLS and layers, and takes passwords even without TLS.
    fn new(protocol: Protocol) -> Self {
        let ca = Ca::new();
        let policy = Policy::new().plaintext(PlaintextPolicy::Always);
        let connection = Connection::cleartext().with_layer_support();
        let options = ServerOptions::new().connection(connection);
        Self {
            protocol,
            server: protocol.server().policy(policy),
            options: options.starttls(server_tls(&ca)),
            ca,
        }
    }

    /// Both sides must agree that the client got in.
    #[track_caller]
    fn admits(&self, driver: Driver, client: impl Fn(u16) -> Output) -> (Properties, Output) {
        let serving = (self.protocol).serve(driver, self.server.clone(), &self.options);
        let output = client(serving.port);
        match serving.outcome() {
            Ok(login) if output.success() => (login, output),
            outcome => panic!("{outcome:?}\n{output}"),
        }
    }

    #[track_caller]
    fn refuses(&self, driver: Driver, kind: ErrorKind, client: impl Fn(u16) -> Output) {
        let serving = (self.protocol).serve(driver, self.server.clone(), &self.options);
        let output = client(serving.port);
        let outcome = serving.outcome();
        let refused = outcome.as_ref().is_err_and(|error| error.kind() == kind);
        let told = output.contains(" NO [") || output.contains("535 5.7.8");
        assert!(refused && told, "{outcome:?}\n{output}");
    }

    /// With each driver, `ann` gets in with `secret` and not with another.
    #[track_caller]
    fn checks(
        &self,
        mechanism: &str,
        secret: &str,
        client: impl Fn(u16, &str) -> Output,
    ) -> (Properties, Output) {
        let [_, last] = DRIVERS.map(|driver| {
            self.refuses(driver, ErrorKind::BadCredentials, |p| client(p, "wrong"));
            let (login, output) = self.admits(driver, |port| client(port, secret));
            assert_eq!(login.mechanism(), mechanism);
            assert_eq!(login.identity(), Some("ann"));
            (login, output)
        });
        last
    }
}

const PASSWORD_MECHANISMS: &str = "PLAIN LOGIN CRAM-MD5 DIGEST-MD5 SCRAM-SHA-1 SCRAM-SHA-256";

fn gsasl(ours: &Ours, port: u16, mechanism: &str) -> Command {
    let mut command = program("gsasl", "gsasl");
    command
        .arg(format!("--{}", ours.protocol.service()))
        .args(["--connect", &format!("127.0.0.1:{port}"), "-m", mechanism])
        .args(["--hostname=localhost", "--realm=", "-a", "ann"])
        .args(["--quality-of-protection=qop-auth", "--x509-ca-file"])
        .arg(ours.ca.file());
    command
}

#[test]
fn gsasl_logs_in_with_passwords() {
    for ours in [Imap, Smtp].map(Ours::new) {
        for mechanism in PASSWORD_MECHANISMS.split(' ') {
            ours.checks(mechanism, PASSWORD, |port, password| {
                let mut gsasl = gsasl(&ours, port, mechanism);
                gsasl.args(["--no-starttls", "-p", password]).run()
            });
        }
        for mechanism in ["SCRAM-SHA-1-PLUS", "SCRAM-SHA-256-PLUS"] {
            let (login, _) = ours.checks(mechanism, PASSWORD, |port, password| {
                let mut gsasl = gsasl(&ours, port, mechanism);
                gsasl.args(["--starttls", "-p", password]).run()
            });
            assert_eq!(login.channel_binding(), Some("tls-exporter"));
        }
    }
}

#[test]
fn gsasl_logs_in_as_another_by_certificate_and_anonymously() {
    let mut ours = Ours::new(Imap);
    let acting = |port, authzid| {
        let mut gsasl = gsasl(&ours, port, "SCRAM-SHA-256-PLUS");
        gsasl.env("LC_ALL", "C.UTF-8");
        gsasl.args(["-p", PASSWORD, "-z", authzid]).run()
    };
    let (login, _) = ours.admits(Driver::Tokio, |port| acting(port, "zoé"));
    assert_eq!(login.identity(), Some("zoé"));
    ours.refuses(Driver::Tokio, ErrorKind::NotAuthorized, |port| {
        acting(port, "boss")
    });

    let own = ours.ca.client(&[("O", "Example"), ("CN", "ann")]);
    let (login, _) = ours.admits(Driver::Tokio, |port| {
        let mut gsasl = gsasl(&ours, port, "EXTERNAL");
        gsasl.arg("--x509-cert-file").arg(own.file());
        gsasl.arg("--x509-key-file").arg(own.key_file()).run()
    });
    assert_eq!(login.identity(), Some("CN=ann,O=Example"));

    let anonymous = |ours: &Ours, port| gsasl(ours, port, "ANONYMOUS").args(["-n", "me"]).run();
    for mechanism in ["EXTERNAL", "ANONYMOUS"] {
        ours.refuses(Driver::Tokio, ErrorKind::NoMechanism, |port| {
            gsasl(&ours, port, mechanism).args(["-n", "me"]).run()
        });
    }
    ours.server = ours.server.mechanisms("ANONYMOUS");
    let (login, _) = ours.admits(Driver::Tokio, |port| anonymous(&ours, port));
    assert_eq!(login.identity(), None);
}

/// `imtest`, or its twin `smtptest`, which sends NOOP after the login.
fn cyrus(ours: &Ours, port: u16, password: &str, arguments: &[&str]) -> Output {
    let (name, input) = match ours.protocol {
        Imap => ("imtest", "n NOOP\r\n"),
        Smtp => ("smtptest", "NOOP\r\n"),
    };
    program(name, "cyrus-clients")
        .args(["-p", &port.to_string(), "-a", "ann", "-u", "ann"])
        .args(["-w", password])
        .args(arguments)
        .arg("localhost")
        .run_with(input)
}

#[test]
fn imtest_logs_in_with_passwords() {
    let ours = Ours::new(Imap);
    for mechanism in PASSWORD_MECHANISMS.split(' ').chain(["SCRAM-SHA-512"]) {
        // To imtest, "LOGIN" is the command.
        let used = mechanism.replace("LOGIN", "SIMPLE");
        let over_tls: &[&str] = if used == "PLAIN" { &["-t", ""] } else { &[] };
        let (_, output) = ours.checks(&used, PASSWORD, |port, password| {
            let arguments = [&["-l", "0", "-m", mechanism], over_tls].concat();
            cyrus(&ours, port, password, &arguments)
        });
        // Its exit status is zero even after a failure.
        assert!(output.contains("Authenticated."), "{output}");
    }
}

#[test]
fn imtest_logs_in_by_certificate_and_anonymously() {
    let mut ours = Ours::new(Imap);
    let own = ours.ca.client(&[("CN", "ann")]);
    let both = own.file().with_extension("both");
    let parts = [own.file(), own.key_file()].map(|file| std::fs::read(file).unwrap());
    std::fs::write(&both, parts.concat()).unwrap();
    let (login, _) = ours.admits(Driver::Tokio, |port| {
        let arguments = ["-t", both.to_str().unwrap(), "-u", "zoé", "-m", "EXTERNAL"];
        cyrus(&ours, port, "", &arguments)
    });
    assert_eq!(
        (login.authcid(), login.identity()),
        (Some("CN=ann"), Some("zoé"))
    );

    ours.server = ours.server.mechanisms("ANONYMOUS");
    let (login, _) = ours.admits(Driver::Tokio, |port| {
        cyrus(&ours, port, "", &["-m", "ANONYMOUS"])
    });
    assert_eq!((login.mechanism(), login.identity()), ("ANONYMOUS", None));
}

/// It knows only `tls-unique`, which rustls does not give.
#[test]
fn imtest_is_refused_a_binding_type_that_we_lack() {
    let ours = Ours::new(Imap);
    ours.refuses(Driver::Tokio, ErrorKind::ChannelBinding, |port| {
        cyrus(
            &ours,
            port,
            PASSWORD,
            &["-t", "", "-m", "SCRAM-SHA-256-PLUS"],
        )
    });
}

#[test]
fn cyrus_clients_talk_through_a_layer() {
    for (protocol, answer) in [(Imap, "n OK Done"), (Smtp, "250 2.0.0 Done")] {
        let ours = Ours::new(protocol);
        for ssf in ["1", "128"] {
            let (login, output) = ours.checks("DIGEST-MD5", PASSWORD, |port, password| {
                let arguments = ["-m", "DIGEST-MD5", "-k", ssf, "-l", ssf];
                cyrus(&ours, port, password, &arguments)
            });
            assert_eq!(login.ssf().to_string(), ssf);
            assert!(output.contains(answer), "{output}");
        }
    }
}

#[test]
fn swaks_logs_in() {
    let ours = Ours::new(Smtp);
    for mechanism in ["PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5"] {
        ours.checks(mechanism, PASSWORD, |port, password| {
            program("swaks", "swaks")
                .args(["--server", &format!("localhost:{port}"), "-4", "--tls"])
                .args(["--helo", "localhost", "--auth", mechanism])
                .args(["--auth-user", "ann", "--auth-password", password])
                .args(["--quit-after", "AUTH"])
                .run()
        });
    }
}

fn curl(ours: &Ours, port: u16, token: &str) -> Output {
    program("curl", "curl")
        .args(["-v", "-4", "--noproxy", "*", "--ssl-reqd", "-X", "NOOP"])
        .args(["--user", "ann:", "--oauth2-bearer", token, "--cacert"])
        .arg(ours.ca.file())
        .arg(format!("{}://localhost:{port}", ours.protocol.service()))
        .run()
}

#[test]
fn curl_logs_in_with_tokens() {
    for mut ours in [Imap, Smtp].map(Ours::new) {
        ours.server = ours.server.mechanisms("OAUTHBEARER");
        ours.checks("OAUTHBEARER", TOKEN, |port, token| curl(&ours, port, token));

        ours.server = ours.server.mechanisms("XOAUTH2");
        let (login, _) = ours.admits(Driver::Tokio, |port| curl(&ours, port, TOKEN));
        assert_eq!(login.identity(), Some("ann"));

        // With XOAUTH2, curl hangs up as soon as it reads the denial.
        let serving = (ours.protocol).serve(Driver::Tokio, ours.server.clone(), &ours.options);
        let output = curl(&ours, serving.port, "wrong");
        let denial = BASE64_STANDARD.encode(r#"{"status":"invalid_token"}"#);
        assert!(!output.success() && output.contains(&denial), "{output}");
        serving.outcome().unwrap_err();
    }
}
