//! The logins that each pair of programs must get right, whichever of the two is on our library.

use std::fs;
use std::process::Command;
use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit_test_support::peers::slapd::SUFFIX;
use saslkit_test_support::peers::{
    ADMIN, ANN, CyrusImap, Env, Output, Postfix, Run, Slapd, cyrus_imap, program, slapd,
};
use saslkit_test_support::pki::Ca;

use crate::support::{
    BOUND, KDC, KERBEROS, LAYERS, Ours, WITH_AUTHZID, WITH_PASSWORD, assert_contains, assert_lines,
    wait_for,
};

const LARGE: usize = 300_000;

/// Signs the certificates that Cyrus IMAP accepts from clients.
pub(crate) static CLIENTS_CA: LazyLock<Ca> = LazyLock::new(Ca::new);

pub(crate) fn start_cyrus_imap(ours: &Ours, env: Env) -> CyrusImap {
    let ca = ours.write("clients.pem", fs::read(CLIENTS_CA.file()).unwrap());
    let config = format!(
        "allowplaintext: yes\nadmins: admin\nallowanonymouslogin: yes\ntls_client_ca_file: {}\n",
        ca.display()
    );
    CyrusImap::start_with(&cyrus_imap::Options { config, env })
}

/// An entry that takes several frames.
pub(crate) fn large_entry() -> String {
    let text = "x".repeat(LARGE);
    format!(
        "dn: ou=large,{SUFFIX}\nobjectClass: organizationalUnit\nou: large\ndescription: {text}\n"
    )
}

/// `tool` makes the command for one of OpenLDAP's tools.
pub(crate) fn slapd(slapd: &Slapd, tool: &dyn Fn(&str) -> Command) {
    let whoami = |url: &str, arguments: &[&str]| {
        let mut whoami = tool("ldapwhoami");
        whoami.args(["-H", url]).args(arguments);
        whoami
    };
    let is = |output: Output, name: &str| {
        assert_eq!(
            output.stdout.trim(),
            format!("dn:{}", Slapd::dn(name)),
            "{output}"
        );
    };
    let refused = |output: Output, code| assert_eq!(output.status.code(), Some(code), "{output}");
    let (url, tls_url) = (
        &slapd.url(),
        &format!("ldaps://127.0.0.1:{}", slapd.tls_port),
    );
    let (ann, admin) = (
        ["-U", ANN.name, "-w", ANN.password],
        ["-U", ADMIN.name, "-w", ADMIN.password],
    );

    for mechanism in WITH_PASSWORD {
        is(whoami(url, &ann).args(["-Y", mechanism]).run(), "ann");
        refused(
            whoami(url, &["-Y", mechanism, "-U", "ann", "-w", "guess"]).run(),
            49,
        );
        assert!(
            !whoami(url, &["-Y", mechanism, "-U", "nobody", "-w", "guess"])
                .run()
                .success()
        );
    }
    for mechanism in WITH_AUTHZID {
        is(
            whoami(url, &admin)
                .args(["-Y", mechanism, "-X", "u:ann"])
                .run(),
            "ann",
        );
        let dn = format!("dn:{}", Slapd::dn("ann"));
        is(
            whoami(url, &admin).args(["-Y", mechanism, "-X", &dn]).run(),
            "ann",
        );
        refused(
            whoami(url, &ann)
                .args(["-Y", mechanism, "-X", "u:admin"])
                .run(),
            50,
        );
    }
    for mechanism in KERBEROS {
        is(whoami(url, &["-Y", mechanism, "-U", "ann"]).run(), "ann");
    }
    refused(
        whoami(url, &["-Q", "-Y", "GSSAPI", "-X", "u:admin"]).run(),
        50,
    );
    is(whoami(url, &["-Q"]).run(), "ann");
    assert_lines(
        &whoami(url, &["-Q", "-Y", "ANONYMOUS"]).run(),
        &["anonymous"],
    );

    let local = whoami(&slapd.ldapi_url(), &["-Y", "EXTERNAL"]).run();
    assert!(
        local.stdout.contains("cn=peercred,cn=external,cn=auth"),
        "{local}"
    );
    let certificate = slapd.ca.client(&[("CN", "ann")]);
    let external = |arguments: &[&str]| {
        let mut whoami = whoami(tls_url, arguments);
        whoami
            .env("LDAPTLS_CERT", certificate.file())
            .env("LDAPTLS_KEY", certificate.key_file());
        whoami.args(["-Q", "-Y", "EXTERNAL"]).run()
    };
    is(external(&[]), "ann");
    refused(external(&["-X", "u:admin"]), 50);

    for mechanism in BOUND {
        // Kerberos needs `localhost`, which libldap would not look for in the certificate.
        let bound = |kind, password, more: &[&str]| {
            whoami(
                &slapd.tls_url(),
                &["-Y", mechanism, "-U", ANN.name, "-w", password],
            )
            .args(more)
            .env("LDAPTLS_REQCERT", "allow")
            .env("LDAPSASL_CBINDING", kind)
            .run()
        };
        is(bound("tls-endpoint", ANN.password, &[]), "ann");
        assert_contains(&bound("none", ANN.password, &[]), "no mechanism available");
        if mechanism.starts_with("SCRAM") {
            refused(bound("tls-endpoint", "guess", &[]), 49);
        }
        if mechanism.starts_with("SCRAM") || mechanism == "GSSAPI-PLUS" {
            refused(bound("tls-endpoint", ANN.password, &["-X", "u:admin"]), 50);
        }
    }

    for (mechanism, most, strength) in LAYERS {
        let mut search = tool("ldapsearch");
        search.args([
            "-H",
            url,
            "-Y",
            mechanism,
            "-O",
            &format!("minssf=1,maxssf={most}"),
        ]);
        search
            .args(ann)
            .args(["-LLL", "-o", "ldif-wrap=no", "-b", SUFFIX, "(ou=large)"]);
        let output = search.run().expect_success();
        assert!(
            output.stderr.contains(&format!("SASL SSF: {strength}\n")),
            "{}",
            output.stderr
        );
        assert!(
            output.stdout.contains(&"x".repeat(LARGE)),
            "{mechanism} lost the entry"
        );
    }
}

/// The directory has no channel binding, so a client that really binds must fail.
pub(crate) fn unbound_slapd(env: Env, tool: &dyn Fn(Command) -> Command) {
    let slapd = Slapd::start_with(&slapd::Options {
        config: "sasl-cbinding none".into(),
        env,
        ..Default::default()
    });
    for (mechanism, is_in) in [("SCRAM-SHA-256-PLUS", false), ("SCRAM-SHA-256", true)] {
        let mut whoami = tool(slapd.tool("ldapwhoami"));
        whoami.args(["-H", &format!("ldaps://127.0.0.1:{}", slapd.tls_port)]);
        whoami.args(["-Y", mechanism, "-U", ANN.name, "-w", ANN.password]);
        let output = whoami.env("LDAPSASL_CBINDING", "tls-endpoint").run();
        assert_eq!(output.success(), is_in, "{output}");
    }
}

/// Has `imtest` or `smtptest` log in, and send one command. It says whether the server agreed.
pub(crate) fn mail_login(mut tool: Command, port: u16, arguments: &[&str]) -> (bool, Output) {
    let is_imap = tool.get_program().to_string_lossy().ends_with("imtest");
    tool.args(["-p", &port.to_string()])
        .args(arguments)
        .arg("localhost");
    let output = tool.run_with(if is_imap {
        "after LIST \"\" \"\"\r\n"
    } else {
        "MAIL FROM:<>\r\n"
    });
    let is_in = output.contains("Authenticated.");
    let refusal = if is_imap { "01 NO" } else { "S: 535" };
    assert!(is_in || output.contains(refusal), "{output}");
    assert!(
        !is_in || !is_imap || output.contains("after OK"),
        "{output}"
    );
    (is_in, output)
}

/// Every mechanism with the right password, a wrong one, and an authzid that is not allowed.
pub(crate) fn mail_passwords(tool: &dyn Fn() -> Command, port: u16, mechanisms: &[&str]) {
    let expect = |expected, arguments: &[&str]| {
        let (is_in, output) = mail_login(tool(), port, arguments);
        assert_eq!(is_in, expected, "{output}");
    };
    for &mechanism in mechanisms {
        expect(true, &["-m", mechanism, "-a", ANN.name, "-w", ANN.password]);
        let unbound = mechanism.trim_end_matches("-PLUS");
        if !KERBEROS.contains(&unbound) {
            expect(false, &["-m", mechanism, "-a", ANN.name, "-w", "guess"]);
        }
        if WITH_AUTHZID.contains(&unbound) || unbound == "GSSAPI" {
            expect(
                false,
                &[
                    "-m",
                    mechanism,
                    "-a",
                    ANN.name,
                    "-w",
                    ANN.password,
                    "-u",
                    ADMIN.name,
                ],
            );
        }
    }
}

pub(crate) fn cyrus_imap(server: &CyrusImap, imtest: &dyn Fn() -> Command) {
    mail_passwords(imtest, server.port, &WITH_PASSWORD);
    mail_passwords(imtest, server.port, &KERBEROS);
    let with_tls = || {
        let mut it = imtest();
        it.arg("-s");
        it
    };
    mail_passwords(&with_tls, server.tls_port, &["PLAIN", "SCRAM-SHA-256"]);
    // Cyrus's GSS-SPNEGO seals even inside TLS, which breaks imtest with Cyrus at both ends too.
    mail_passwords(&with_tls, server.tls_port, &BOUND[..5]);
    for mechanism in ["SCRAM-SHA-256-PLUS", "GS2-KRB5-PLUS"] {
        let arguments = ["-m", mechanism, "-a", ANN.name, "-w", ANN.password];
        let (_, output) = mail_login(with_tls(), server.tls_port, &arguments);
        assert_contains(&output, &BASE64_STANDARD.encode("p=tls-unique"));
    }
    let log_in = |arguments: &[&str]| {
        let (is_in, output) = mail_login(imtest(), server.port, arguments);
        assert!(is_in, "{output}");
        output
    };
    log_in(&["-m", "ANONYMOUS"]);
    let certificate = CLIENTS_CA.client(&[("CN", "ann")]);
    let both = [certificate.file(), certificate.key_file()].map(|it| fs::read(it).unwrap());
    let file = certificate.file().with_extension("both");
    fs::write(&file, both.concat()).unwrap();
    let external = [
        "-m",
        "EXTERNAL",
        "-t",
        file.to_str().unwrap(),
        "-a",
        ANN.name,
        "-u",
        ADMIN.name,
    ];
    log_in(&external[..6]);
    assert!(!mail_login(imtest(), server.port, &external).0);
    for mechanism in WITH_AUTHZID {
        log_in(&[
            "-m",
            mechanism,
            "-a",
            ADMIN.name,
            "-w",
            ADMIN.password,
            "-u",
            ANN.name,
        ]);
    }
    for (mechanism, most, strength) in LAYERS {
        let output = log_in(&[
            "-m",
            mechanism,
            "-a",
            ANN.name,
            "-w",
            ANN.password,
            "-k",
            "1",
            "-l",
            &most.to_string(),
        ]);
        assert_contains(&output, &format!("Security strength factor: {strength}\n"));
    }
}

/// GNU SASL as Ann's GS2-KRB5 client, since Cyrus's tools send no authzid in that mechanism.
pub(crate) fn gsasl_gs2(service: &str, authzid: &str) -> Command {
    let mut gsasl = KDC.realm.tool("gsasl", "gsasl");
    gsasl.args(["--quiet", "--no-cb", "-m", "GS2-KRB5", "-z", authzid]);
    gsasl.args(["--service", service, "--hostname", "localhost"]);
    gsasl
}

/// That client's first message in base64, for a protocol that it doesn't speak.
pub(crate) fn gs2_message(service: &str, authzid: &str) -> String {
    let output = gsasl_gs2(service, authzid).arg("--client").run();
    let message = output.stdout.lines().nth(1);
    message.unwrap_or_else(|| panic!("{output}")).to_owned()
}

/// Changes the `master.cf` of a running Postfix.
pub(crate) fn reload_postfix(postfix: &Postfix, edit: impl FnOnce(String) -> String) {
    let read = |name| fs::read_to_string(postfix.site().path(name)).unwrap();
    postfix
        .site()
        .write("etc/master.cf", edit(read("etc/master.cf")));
    // A service that is still starting may be lost in a reload. One connection has tried each port.
    wait_for(|| postfix.log(), "lost connection after CONNECT");
    wait_for(|| postfix.log(), "SSL_accept error");
    let mut kill = program("sh", "dash");
    kill.args(["-c", "kill -HUP $0", read("queue/pid/master.pid").trim()])
        .run()
        .expect_success();
    wait_for(|| postfix.log(), "reload -- version");
}
