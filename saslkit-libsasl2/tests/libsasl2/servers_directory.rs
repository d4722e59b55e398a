//! slapd and 389 DS on our library, with their own plug-ins, against clients on Cyrus's.

use saslkit_test_support::peers::slapd::SUFFIX;
use saslkit_test_support::peers::{
    ADMIN, ANN, Dirsrv, Run, Saslauthd, Slapd, dirsrv, program, slapd, with_mounts,
};

use crate::scenarios;
use crate::support::{
    KERBEROS, LAYERS, Ours, WITH_AUTHZID, WITH_PASSWORD, assert_contains, assert_lines,
};

/// Binds with one GS2-KRB5 message. libldap raises an error for every result but success.
const GS2_BIND: &str = r#"
import base64, ldap, sys
try:
    ldap.initialize(sys.argv[1]).sasl_bind_s("", "GS2-KRB5", base64.b64decode(sys.argv[2]))
    print(0)
except ldap.LDAPError as error:
    print(error.args[0]["result"])
"#;

/// Under GS2-KRB5, Ann may ask to be herself, and gets this result code for Admin.
fn gs2_authzids(url: &str, herself: &str, refusal: &str) {
    for (authzid, result) in [(herself, "0"), ("u:admin", refusal)] {
        let mut python = program("/usr/bin/python3", "python3-ldap");
        python.args([
            "-c",
            GS2_BIND,
            url,
            &scenarios::gs2_message("ldap", authzid),
        ]);
        assert_lines(&python.run(), &[result]);
    }
}

fn start_slapd(ours: &Ours, config: &str) -> Slapd {
    Slapd::start_with(&slapd::Options {
        env: ours.env(),
        ldif: scenarios::large_entry(),
        config: config.into(),
        ..Default::default()
    })
}

#[test]
fn slapd() {
    let ours = Ours::new();
    let slapd = start_slapd(&ours, "");
    scenarios::slapd(&slapd, &|name| {
        let mut tool = slapd.tool(name);
        tool.envs(ours.kerberos_env());
        tool
    });
    gs2_authzids(&slapd.url(), "u:ann", "50");
    scenarios::unbound_slapd(ours.env(), &|tool| tool);
    ours.assert_loaded_by("slapd");
}

/// Binds as each `mechanism,name,password` in turn on one connection, and says who it then is.
const REBINDS: &str = r#"
import ldap, ldap.sasl, sys
connection = ldap.initialize(sys.argv[1])
for login in sys.argv[2:]:
    mechanism, name, password = login.split(",")
    answers = {ldap.sasl.CB_AUTHNAME: name, ldap.sasl.CB_PASS: password}
    try:
        connection.sasl_interactive_bind_s("", ldap.sasl.sasl(answers, mechanism))
        print(connection.whoami_s())
    except ldap.INVALID_CREDENTIALS as error:
        print(error.args[0]["info"])
"#;

/// slapd maps a name to a DN only if its properties hold none yet.
#[test]
fn a_failed_bind_leaves_no_dn_for_the_next() {
    let ours = Ours::new();
    let slapd = start_slapd(&ours, "");
    let (ann, refused) = (
        format!("dn:{}", Slapd::dn("ann")),
        "SASL(-13): authentication failure: Authentication failed",
    );
    for first in WITH_PASSWORD {
        for second in ["PLAIN", "DIGEST-MD5", "SCRAM-SHA-256", "GSSAPI"] {
            let mut python = program("/usr/bin/python3", "python3-ldap");
            python
                .args(["-c", REBINDS, &slapd.url()])
                .envs(ours.kerberos_env());
            python
                .env("LDAPSASL_NOCANON", "on")
                .env("LDAPSASL_SECPROPS", "none");
            python
                .arg(format!("{first},admin,guess"))
                .arg(format!("{second},ann,{}", ANN.password));
            // The last bind comes under the layer of the one before, if that has one.
            python.arg(format!("DIGEST-MD5,admin,{}", ADMIN.password));
            assert_lines(
                &python.run(),
                &[refused, &ann, &format!("dn:{}", Slapd::dn("admin"))],
            );
        }
    }
    ours.assert_loaded_by("slapd");
}

/// Sites write their `authz-regexp` for the DNs that slapd makes of names, realms and mechanisms.
#[test]
fn slapd_makes_the_same_dns_as_on_cyrus() {
    let ours = Ours::new();
    let other_realm = ours.path("other-realm");
    let foreigner = saslkit_test_support::peers::User {
        name: "ann@OTHER.ORG",
        ..ANN
    };
    crate::support::KDC
        .realm
        .kinit(foreigner, &other_realm, &[]);
    for realm in ["", "sasl-realm here.test"] {
        // A Kerberos name stays as slapd has built it.
        let config =
            format!("{realm}\nauthz-regexp \"^(.*,cn=gs[^,]+),cn=auth$\" \"$1,cn=unmapped\"\n");
        let servers = [
            start_slapd(&ours, &config),
            Slapd::start_with(&slapd::Options {
                env: ours.kerberos_env(),
                config,
                ..Default::default()
            }),
        ];
        let compare = |mechanism: &str, name: &str, cache: Option<&std::path::Path>| {
            let [new, old] = servers.each_ref().map(|server| {
                let mut whoami = server.tool("ldapwhoami");
                whoami
                    .envs(ours.kerberos_env())
                    .envs(cache.map(|it| ("KRB5CCNAME", it)));
                whoami
                    .args([
                        "-H",
                        &server.url(),
                        "-Y",
                        mechanism,
                        "-U",
                        name,
                        "-w",
                        ANN.password,
                    ])
                    .run()
            });
            assert_eq!(
                (new.status, &new.stdout),
                (old.status, &old.stdout),
                "{new}\n{old}"
            );
            new.success()
        };
        for mechanism in WITH_PASSWORD {
            assert!(compare(mechanism, "ann", None));
            for name in ["ANN", "ann@here.test", "ann@elsewhere", "ann,cn=x"] {
                compare(mechanism, name, None);
            }
        }
        for mechanism in ["GSSAPI", "GSS-SPNEGO"] {
            assert!(compare(mechanism, "ann", None));
            assert!(compare(mechanism, "ann", Some(&other_realm)));
        }
    }
}

#[test]
fn slapd_passes_a_simple_bind_on_to_saslauthd() {
    let (ours, directory) = (Ours::new(), Slapd::start());
    let saslauthd = Saslauthd::start(&directory);
    let conf = format!(
        "pwcheck_method: saslauthd\nsaslauthd_path: {}\n",
        saslauthd.socket.display()
    );
    std::fs::create_dir(ours.path("sasl2")).unwrap();
    ours.write("sasl2/slapd.conf", conf);

    // slapd reads only /etc/ldap/sasl2, so it runs in a mount namespace of its own.
    let dn = format!("cn=outside,{SUFFIX}");
    let (daemon, port) = saslkit_test_support::peers::Daemon::start("slapd", |site| {
        let (port, data) = (site.port(), site.create_dir("data"));
        let config = format!(
            "include /etc/ldap/schema/core.schema\ndatabase ldif\ndirectory {}\nsuffix {SUFFIX}\n\
             rootdn {dn}\nrootpw {{SASL}}ann@example.org\n",
            data.display()
        );
        let mut slapd = ours.command(program("slapd", "slapd"));
        slapd.args([
            "-d",
            "stats",
            "-h",
            &format!("ldap://127.0.0.1:{port}"),
            "-f",
        ]);
        slapd.arg(site.write("slapd.conf", config));
        let folder = ours.path("sasl2").display().to_string();
        (
            with_mounts(&[&["--bind", &folder, "/etc/ldap/sasl2"]], &slapd),
            port,
        )
    });
    let bind = |password| {
        let mut whoami = program("ldapwhoami", "ldap-utils");
        whoami
            .args([
                "-x",
                "-H",
                &format!("ldap://127.0.0.1:{port}"),
                "-D",
                &dn,
                "-w",
                password,
            ])
            .run()
    };
    assert!(bind(ANN.password).success(), "{}", daemon.log());
    assert_eq!(bind("guess").status.code(), Some(49));
    ours.assert_loaded_by("slapd");
}

/// It has no channel binding.
#[test]
fn directory_server_389() {
    let ours = Ours::new();
    let server = Dirsrv::start_with(&dirsrv::Options {
        clear_passwords: true,
        env: ours.env(),
        ..Default::default()
    });
    let url = format!("ldap://localhost:{}", server.port);
    let whoami = |arguments: &[&str]| {
        let mut whoami = program("ldapwhoami", "ldap-utils");
        whoami
            .envs(ours.kerberos_env())
            .env("LDAPSASL_SECPROPS", "none");
        whoami.args(["-N", "-H", &url]).args(arguments).run()
    };
    let ann = &format!("dn: {}", Dirsrv::dn("ann"));
    for mechanism in WITH_PASSWORD {
        assert_lines(
            &whoami(&["-Y", mechanism, "-U", "ann", "-w", ANN.password]),
            &[ann],
        );
        let wrong = whoami(&["-Y", mechanism, "-U", "ann", "-w", "guess"]);
        assert_eq!(wrong.status.code(), Some(49), "{wrong}");
    }
    for mechanism in KERBEROS {
        assert_lines(&whoami(&["-Y", mechanism, "-U", "ann"]), &[ann]);
    }
    assert_lines(&whoami(&["-Q", "-Y", "ANONYMOUS"]), &["dn: "]);
    // It serves EXTERNAL itself, without the library.
    let certificate = server.ca.client(&[("UID", "ann")]);
    let mut external = program("ldapwhoami", "ldap-utils");
    external
        .env("LDAPTLS_CACERT", server.ca.file())
        .env("LDAPTLS_CERT", certificate.file())
        .env("LDAPTLS_KEY", certificate.key_file());
    let tls_url = format!("ldaps://127.0.0.1:{}", server.tls_port);
    assert_lines(
        &external
            .args(["-H", &tls_url, "-Q", "-Y", "EXTERNAL"])
            .run(),
        &[ann],
    );
    gs2_authzids(&url, "ann", "49");
    for mechanism in WITH_AUTHZID.into_iter().chain(["GSSAPI"]) {
        let other = whoami(&[
            "-Y",
            mechanism,
            "-U",
            "ann",
            "-w",
            ANN.password,
            "-X",
            "u:admin",
        ]);
        assert_eq!(other.status.code(), Some(49), "{other}");
    }
    for (mechanism, most, strength) in LAYERS {
        let limits = format!("minssf=1,maxssf={most}");
        let output = whoami(&[
            "-Y",
            mechanism,
            "-U",
            "ann",
            "-w",
            ANN.password,
            "-O",
            &limits,
        ]);
        assert_lines(&output, &[ann]);
        assert_contains(&output, &format!("SASL SSF: {strength}\n"));
    }
    ours.assert_loaded_by("ns-slapd");
}
