//! Debian's clients on our library, against servers on Cyrus's.

use std::fs;
use std::process::Command;

use saslkit_test_support::peers::{ADMIN, ANN, Postfix, Run, Slapd, ZOE, postfix, program, slapd};

use crate::scenarios::{self, reload_postfix};
use crate::support::{KERBEROS, Ours, WITH_PASSWORD, assert_contains, wait_for};

#[test]
fn openldaps_tools() {
    let ours = Ours::new();
    let slapd = Slapd::start_with(&slapd::Options {
        env: ours.kerberos_env(),
        ldif: scenarios::large_entry(),
        ..Default::default()
    });
    scenarios::slapd(&slapd, &|name| ours.command(slapd.tool(name)));
    // On Cyrus's library it would leave the authzid out, and get in as Ann.
    let mut whoami = ours.command(slapd.tool("ldapwhoami"));
    whoami.args(["-H", &slapd.url(), "-Y", "GS2-KRB5"]);
    whoami.args(["-U", ANN.name, "-X", "u:admin"]);
    assert_contains(&whoami.run(), "Insufficient access (50)");
    scenarios::unbound_slapd(Vec::new(), &|tool| ours.command(tool));
    ours.assert_loaded_by("ldapwhoami");
    ours.assert_loaded_by("ldapsearch");
}

#[test]
fn ldapwhoami_explains_a_missing_ticket_and_takes_a_prompted_password() {
    let (ours, slapd) = (Ours::new(), Slapd::start());
    let whoami = || {
        let mut whoami = ours.command(slapd.tool("ldapwhoami"));
        whoami.args(["-H", &slapd.url()]);
        whoami
    };
    let output = whoami()
        .args(["-Y", "GSSAPI"])
        .env("KRB5CCNAME", ours.path("none"))
        .run();
    assert_contains(&output, "try kinit");
    let file = ours.write("password", ZOE.password);
    let output = whoami()
        .args(["-Y", "SCRAM-SHA-256", "-U", ZOE.name, "-y"])
        .arg(file)
        .run();
    assert_contains(&output, &format!("SASL username: {}", ZOE.name));
}

/// To slapd, `ann@here.test` is another name than `ann` in its realm `here.test`.
#[test]
fn a_name_with_the_servers_realm_goes_whole_as_on_cyrus() {
    let ours = Ours::new();
    let slapd = Slapd::start_with(&slapd::Options {
        config: "sasl-realm here.test\nauthz-regexp ^uid=[^,]+@ cn=nobody".into(),
        ..Default::default()
    });
    for (name, is_in) in [("ann", true), ("ann@here.test", false)] {
        let on_cyrus = slapd.tool("ldapwhoami");
        for mut whoami in [ours.command(slapd.tool("ldapwhoami")), on_cyrus] {
            whoami.args(["-H", &slapd.url(), "-Y", "DIGEST-MD5"]);
            let output = whoami.args(["-U", name, "-w", ANN.password]).run();
            assert_eq!(output.success(), is_in, "{output}");
        }
    }
    ours.assert_loaded_by("ldapwhoami");
}

#[test]
fn imtest() {
    let ours = Ours::new();
    let server = scenarios::start_cyrus_imap(&ours, ours.kerberos_env());
    scenarios::cyrus_imap(&server, &|| {
        ours.command(program("imtest", "cyrus-clients"))
    });
    ours.assert_loaded_by("imtest");
}

/// It has no layers and no channel binding.
#[test]
fn mbsync() {
    let ours = Ours::new();
    let server = scenarios::start_cyrus_imap(&ours, ours.kerberos_env());
    let certificate = scenarios::CLIENTS_CA.client(&[("CN", "ann")]);
    let list = |mechanism: &str, user: &str, password: &str| {
        let config = format!(
            "IMAPStore far\nHost localhost\nPort {}\nUser {user}\nPass {password}\n\
             SSLType STARTTLS\nCertificateFile {}\nAuthMechs {mechanism}\n\
             ClientCertificate {}\nClientKey {}\n\n\
             MaildirStore near\nPath {folder}\nInbox {folder}inbox\n\n\
             Channel all\nFar :far:\nNear :near:\nPatterns *\n",
            server.port,
            server.ca.file().display(),
            certificate.file().display(),
            certificate.key_file().display(),
            folder = ours.path("").display(),
        );
        let mut mbsync = ours.command(program("mbsync", "isync"));
        let output = mbsync
            .arg("-c")
            .arg(ours.write("mbsyncrc", config))
            .args(["-Dn", "-l", "all"])
            .run();
        // For LOGIN it sends IMAP's own command.
        assert!(
            mechanism == "LOGIN" || output.contains(&format!("AUTHENTICATE {mechanism}")),
            "{output}"
        );
        output
    };
    for mechanism in WITH_PASSWORD {
        list(mechanism, ANN.name, ANN.password).expect_success();
        assert_contains(&list(mechanism, ANN.name, "guess"), " NO ");
    }
    for mechanism in KERBEROS.into_iter().chain(["EXTERNAL", "ANONYMOUS"]) {
        list(mechanism, ANN.name, "unused").expect_success();
    }
    // Its only authzid is its user's name. The ticket and the certificate are Ann's.
    for mechanism in ["GSSAPI", "GS2-KRB5", "EXTERNAL"] {
        assert_contains(&list(mechanism, ADMIN.name, "unused"), " NO ");
    }
    ours.assert_loaded_by("mbsync");
}

/// Postfix has no layers, no channel binding and no EXTERNAL.
#[test]
fn postfixs_smtp_client() {
    let ours = Ours::new();
    let sasldb = ours.path("sasldb2");
    ours.add_to_sasldb(&sasldb, ANN.name, ANN.password);
    let peer = Postfix::start_with(&postfix::Options {
        // `permit_sasl_authenticated` doesn't count an anonymous login.
        config: "smtpd_sasl_security_options =\n\
                 smtpd_relay_restrictions = permit_sasl_authenticated, \
                 check_recipient_access inline:{anonymous.test=OK}, reject\n"
            .into(),
        sasl_config: Some(format!("sasldb_path: {}\n", sasldb.display())),
        env: ours.kerberos_env(),
        ..Default::default()
    });

    // Each mechanism has a transport of its own, which the recipient's domain picks.
    let mechanisms: Vec<_> = WITH_PASSWORD
        .into_iter()
        .chain(KERBEROS)
        .chain(["ANONYMOUS"])
        .collect();
    // These also send the user's name as the authzid.
    let proxies = ["as-GSSAPI", "as-GS2-KRB5"];
    let routes = mechanisms
        .iter()
        .chain(&proxies)
        .map(|it| format!("{it}.test={it}:[localhost]:{}", peer.port));
    let mut env = ours.env();
    env.retain(|(name, _)| name != "KRB5CCNAME");
    env.push((
        "KRB5CCNAME".into(),
        ours.write(
            "cache",
            fs::read(crate::support::KDC.realm.folder().join("cache")).unwrap(),
        )
        .into(),
    ));
    let relay = Postfix::start_with(&postfix::Options {
        config: format!(
            "smtpd_relay_restrictions = permit_mynetworks, reject\nmynetworks = 127.0.0.1\n\
             myhostname = relay.test\nsmtp_host_lookup = native\nsmtp_dns_support_level = disabled\n\
             smtp_connection_cache_on_demand = no\ntransport_maps = inline:{{{}}}\n\
             smtp_sasl_auth_enable = yes\nsmtp_sasl_security_options =\n\
             smtp_sender_dependent_authentication = yes\n\
             smtp_sasl_password_maps = inline:{{right@relay.test=ann:pencil, \
             wrong@relay.test=ann:guess, admin@relay.test=admin:unused}}\n",
            routes.collect::<Vec<_>>().join(", ")
        ),
        env,
        ..Default::default()
    });
    reload_postfix(&relay, |mut services| {
        for name in &mechanisms {
            services +=
                &format!("{name} unix - - n - - smtp -o smtp_sasl_mechanism_filter={name}\n");
        }
        for name in proxies {
            services += &format!(
                "{name} unix - - n - - smtp -o smtp_sasl_mechanism_filter={} \
                 -o send_cyrus_sasl_authzid=yes\n",
                name.trim_start_matches("as-")
            );
        }
        services
            + "defer unix - - n - 0 bounce\nretry unix - - n - - error\nflush unix n - n - 0 flush\n"
    });

    let send = |sender: &str, mechanism: &str| {
        let mut swaks: Command = program("swaks", "swaks");
        swaks.args([
            "--server",
            &format!("127.0.0.1:{}", relay.port),
            "--helo",
            "localhost",
        ]);
        swaks.args([
            "--from",
            &format!("{sender}@relay.test"),
            "--to",
            &format!("{sender}@{mechanism}.test"),
        ]);
        swaks.run().expect_success();
        let recipient = format!("to=<{sender}@{mechanism}.test>");
        wait_for(|| relay.log(), &recipient);
        relay
            .log()
            .lines()
            .find(|line| line.contains(&recipient))
            .unwrap()
            .to_owned()
    };
    for mechanism in mechanisms {
        let line = send("right", mechanism);
        assert!(line.contains("status=sent"), "{line}");
        let name = if mechanism == "ANONYMOUS" {
            "anonymous"
        } else {
            ANN.name
        };
        wait_for(
            || peer.log(),
            &format!("sasl_method={mechanism}, sasl_username={name}@localhost"),
        );
    }
    for transport in proxies {
        let line = send("right", transport);
        assert!(line.contains("status=sent"), "{line}");
    }
    // The ticket is Ann's, so Admin's name is an authzid that she may not have.
    let wrong = WITH_PASSWORD.map(|it| ("wrong", it));
    for (sender, transport) in wrong.into_iter().chain(proxies.map(|it| ("admin", it))) {
        let line = send(sender, transport);
        assert!(
            line.contains("status=deferred") && line.contains("535"),
            "{line}"
        );
    }
    ours.assert_loaded_by("smtp");
}
