//! Real clients bind to our server.

use std::process::Command;

use saslkit::digest_md5::{Credential, DigestMd5, LookupKey};
use saslkit::ldap::ldapi;
use saslkit::prelude::*;
use saslkit::query::Authorize;
use saslkit::store::MemoryStore;
use saslkit::{BindingPolicy, PlaintextPolicy, Policy, Properties};
use saslkit_test_support::ldap_server::LdapServer;
use saslkit_test_support::peers::{ADMIN, ANN, Run, USERS, User, ZOE, program};

use crate::slapd::WRONG;
use crate::{CYRUS_LAYERS, PASSWORD_MECHANISMS, PLUS_MECHANISMS};

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/ldap_interop");

fn start(policy: Policy) -> LdapServer {
    let users = USERS.iter().fold(MemoryStore::new(), |users, user| {
        users.with_password(user.name, user.password).unwrap()
    });
    let server = saslkit::server("ldap", "localhost")
        .mechanism(DigestMd5::new().with_weak_ciphers())
        // The JDK throws when the realm on offer is empty.
        .realm("example.org")
        .store(users)
        .callback(|query: LookupKey| {
            let user = USERS.iter().find(|user| user.name == query.user().name());
            Ok(user.map(|user| Credential::Password(user.password.into())))
        })
        .callback(|query: Authorize| Ok(query.user().name() == ADMIN.name))
        .policy(policy.plaintext(PlaintextPolicy::Always));
    LdapServer::start(server.build().unwrap())
}

fn whoami(ours: &LdapServer, url: &str, mechanism: &str, user: User) -> Command {
    let mut command = ours.tool("ldapwhoami");
    command.args(["-H", url, "-Y", mechanism]);
    command.args(["-U", user.name, "-w", user.password]);
    command
}

/// Runs a client that must print `answer`, and returns the login as our server saw it.
#[track_caller]
fn accepted(ours: &LdapServer, command: &mut Command, answer: &str) -> Properties {
    let output = command.run();
    assert_eq!(output.stdout.trim(), answer, "{output}\n{}", ours.log());
    ours.take_logins().pop().unwrap()
}

#[track_caller]
fn refused(ours: &LdapServer, command: &mut Command, sign: &str) {
    let output = command.run();
    assert!(output.contains(sign), "{output}\n{}", ours.log());
    assert!(ours.take_logins().is_empty());
}

#[test]
fn ldapwhoami_with_every_password_mechanism() {
    let ours = start(Policy::new());
    for mechanism in PASSWORD_MECHANISMS {
        let command = |user| whoami(&ours, &ours.url(), mechanism, user);
        let login = accepted(&ours, &mut command(ANN), "u:ann");
        assert_eq!(login.mechanism(), mechanism);
        accepted(&ours, &mut command(ZOE), "u:zoé");
        refused(&ours, &mut command(WRONG), "(49)");
    }
    // With no mechanism named, it picks from the root DSE.
    let mut command = ours.tool("ldapwhoami");
    command.args(["-H", &ours.url(), "-U", ANN.name, "-w", ANN.password]);
    accepted(&ours, &mut command, "u:ann");
}

#[test]
fn ldapwhoami_with_an_authzid() {
    let ours = start(Policy::new());
    for mechanism in ["SCRAM-SHA-256", "DIGEST-MD5", "PLAIN"] {
        let command = |user| whoami(&ours, &ours.url(), mechanism, user);
        accepted(&ours, command(ADMIN).args(["-X", "u:ann"]), "u:ann");
        accepted(&ours, command(ANN).args(["-X", "u:ann"]), "u:ann");
        refused(
            &ours,
            command(ANN).args(["-X", "u:admin"]),
            "Not authorized",
        );
    }
}

#[test]
fn ldapwhoami_with_channel_binding() {
    for policy in [BindingPolicy::Prefer, BindingPolicy::Require] {
        let ours = start(Policy::new().channel_binding(policy));
        for (scheme, port, flag) in [("ldap", ours.port, "-ZZ"), ("ldaps", ours.tls_port, "-Q")] {
            for mechanism in PLUS_MECHANISMS {
                let command = |user| {
                    let url = format!("{scheme}://127.0.0.1:{port}");
                    let mut command = whoami(&ours, &url, mechanism, user);
                    command.env("LDAPSASL_CBINDING", "tls-endpoint").arg(flag);
                    command
                };
                let login = accepted(&ours, &mut command(ANN), "u:ann");
                assert_eq!(login.channel_binding(), Some("ldap"));
                refused(&ours, &mut command(WRONG), "(49)");
            }
        }
    }
}

#[test]
fn ldapwhoami_with_external() {
    let ours = start(Policy::new());
    let external = |url: &str| {
        let mut command = ours.tool("ldapwhoami");
        command.args(["-H", url, "-Y", "EXTERNAL"]);
        command
    };
    let ann = ours.ca.client(&[("O", "Example"), ("CN", "ann")]);
    let mut certified = external(&format!("ldaps://127.0.0.1:{}", ours.tls_port));
    let certificate = [
        ("LDAPTLS_CERT", ann.file()),
        ("LDAPTLS_KEY", ann.key_file()),
    ];
    certified.envs(certificate);
    accepted(&ours, &mut certified, "dn:CN=ann,O=Example");
    for (dn, is_own) in [("dn:cn=ann,o=example", true), ("dn:cn=ann,o=other", false)] {
        let mut acting = external(&format!("ldaps://127.0.0.1:{}", ours.tls_port));
        acting.envs(certificate).args(["-X", dn]);
        match is_own {
            true => drop(accepted(&ours, &mut acting, "dn:CN=ann,O=Example")),
            false => refused(&ours, &mut acting, "Not authorized"),
        }
    }
    refused(&ours, certified.args(["-X", "u:admin"]), "Not authorized");

    let own = ldapi::client_connection();
    let own = format!("dn:{}", own.external_identity().unwrap());
    accepted(&ours, &mut external(&ours.ldapi_url()), &own);
}

#[test]
fn ldapwhoami_with_a_simple_bind() {
    let ours = start(Policy::new());
    let simple = |name, password| {
        let mut command = ours.tool("ldapwhoami");
        command.args(["-H", &ours.url(), "-x", "-D", name, "-w", password]);
        command
    };
    accepted(&ours, &mut simple("ann", ANN.password), "u:ann");
    refused(&ours, &mut simple("ann", WRONG.password), "(49)");
    refused(&ours, &mut simple("ann", ""), "(53)");
    refused(&ours, &mut simple("", ""), "anonymous");
}

#[test]
fn ldapwhoami_through_every_layer() {
    let ours = start(Policy::new());
    for ssf in CYRUS_LAYERS {
        let strength = format!("minssf={ssf},maxssf={ssf}");
        let command = |user| whoami(&ours, &ours.url(), "DIGEST-MD5", user);
        let login = accepted(&ours, command(ANN).args(["-O", &strength]), "u:ann");
        assert_eq!(login.ssf(), ssf);
        refused(&ours, command(WRONG).args(["-O", &strength]), "(49)");
    }
}

#[test]
fn net_ldap() {
    let ours = start(Policy::new());
    for mechanism in ["CRAM-MD5", "DIGEST-MD5", "PLAIN", "LOGIN"] {
        let command = |user: User| {
            let mut command = program("perl", "libnet-ldap-perl");
            command.args([&format!("{HERE}/whoami.pl"), &ours.url(), mechanism]);
            command.args([user.name, user.password]);
            command
        };
        accepted(&ours, &mut command(ANN), "0 u:ann");
        refused(&ours, &mut command(WRONG), "49 \n");
    }
}

#[test]
fn the_jdk_through_every_layer() {
    let layers = [
        ("auth:", 0),
        ("auth-int:", 1),
        ("auth-conf:rc4-40", 40),
        ("auth-conf:des", 55),
        ("auth-conf:rc4-56", 56),
        ("auth-conf:3des", 112),
        ("auth-conf:rc4", 128),
    ];
    let ours = start(Policy::new());
    let mut command = program("java", "default-jdk-headless");
    command.args([format!("{HERE}/WhoAmI.java"), ours.url()]);
    for (layer, _) in layers {
        command.args([ANN, WRONG].map(|user| format!("ann:{}:{layer}", user.password)));
    }
    let output = command.run().expect_success();

    let lines: Vec<&str> = output.stdout.lines().collect();
    assert_eq!(lines.len(), 2 * layers.len(), "{output}");
    for pair in lines.chunks(2) {
        assert_eq!(pair[0], "u:ann u:ann u:ann", "{output}\n{}", ours.log());
        assert!(pair[1].contains("error code 49"), "{output}");
    }
    let strengths: Vec<u32> = ours.take_logins().iter().map(Properties::ssf).collect();
    assert_eq!(strengths, layers.map(|(_, ssf)| ssf));
}
