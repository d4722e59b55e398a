//! Our client to slapd, and `ldapwhoami` to our server. Both of those use Cyrus SASL.

use std::net::TcpStream;

use ldap3::{Scope, SearchEntry};
use saslkit::gssapi::{Credentials, Keytab, UseKeytab};
use saslkit::query::Authorize;
use saslkit::tls::ClientTls;
use saslkit::{BindingPolicy, Builder, Client, ClientOptions, ErrorKind, Policy, Result, ldap};
use saslkit_test_support::ldap_server::LdapServer;
use saslkit_test_support::peers::slapd::{Options, SUFFIX};
use saslkit_test_support::peers::{ADMIN, Realm, Run, Slapd};

use crate::support::*;

/// Each mechanism with each of its layers.
const LAYERS: [(&str, u32); 7] = [
    ("GSSAPI", 0),
    ("GSSAPI", 1),
    ("GSSAPI", 256),
    ("GSS-SPNEGO", 0),
    ("GSS-SPNEGO", 1),
    ("GSS-SPNEGO", 256),
    ("GS2-KRB5", 0),
];

fn slapd(realm: &Realm, ldif: String) -> Slapd {
    Slapd::start_with(&Options {
        ldif,
        env: realm.env(),
        ..Options::default()
    })
}

fn bind(
    port: u16,
    client: Builder<Client>,
    options: &ClientOptions,
) -> Result<ldap::LoggedIn<TcpStream>> {
    ldap::connect(dial(("127.0.0.1", port)), options)?.login(&client.build()?)
}

#[test]
fn our_client_binds_to_slapd_with_each_layer() {
    in_realm(|realm| {
        let slapd = slapd(realm, String::new());
        let options = ClientOptions::new().connection(layered());
        let ann = format!("dn:{}", Slapd::dn("ann"));
        for (mechanism, ssf) in LAYERS {
            let client = client("ldap").mechanisms(mechanism);
            let client = client.policy(Policy::new().max_ssf(ssf));
            let mut login = bind(slapd.port, client, &options).unwrap();
            assert_eq!(login.properties().ssf(), ssf);
            assert_eq!(login.who_am_i().unwrap(), ann);
            let logged = format!("mech={mechanism} bind_ssf={ssf} ");
            assert!(slapd.log().contains(&logged), "no {logged:?}");
        }

        for mechanism in ["GSSAPI", "GS2-KRB5"] {
            let admin = client_with("ldap", Credentials::password(ADMIN.name, ADMIN.password));
            let admin = admin.mechanisms(mechanism).authzid("u:ann");
            let mut login = bind(slapd.port, admin, &options).unwrap();
            assert_eq!(login.who_am_i().unwrap(), ann);

            let upstart = client("ldap").mechanisms(mechanism).authzid("u:admin");
            let error = bind(slapd.port, upstart, &options).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::NotAuthorized, "{error}");
        }

        for mechanism in MECHANISMS {
            let misdirected = client("imap").mechanisms(mechanism);
            assert!(bind(slapd.port, misdirected, &options).is_err());
        }
    });
}

#[test]
fn our_client_binds_to_slapd_inside_tls() {
    in_realm(|realm| {
        let slapd = slapd(realm, String::new());
        let tls = ClientTls::builder("localhost").ca_file(slapd.ca.file());
        let options = ClientOptions::new().implicit_tls(tls.build().unwrap());
        let required = Policy::new().channel_binding(BindingPolicy::Require);
        for (mechanism, policy, binding) in [
            ("GSSAPI", Policy::new(), None),
            ("GSS-SPNEGO", Policy::new(), None),
            ("GSSAPI", required.clone(), Some("ldap")),
            ("GSS-SPNEGO", required.clone(), Some("ldap")),
            ("GS2-KRB5-PLUS", Policy::new(), Some("ldap")),
        ] {
            let client = client("ldap").mechanisms(mechanism).policy(policy);
            let mut login = bind(slapd.tls_port, client, &options).unwrap();
            assert_eq!(login.properties().ssf(), 0);
            assert_eq!(login.properties().channel_binding(), binding);
            assert!(login.who_am_i().unwrap().starts_with("dn:uid=ann,"));
        }
    });
}

#[test]
fn megabytes_arrive_whole_through_ldap3_and_a_sealed_layer() {
    in_realm(|realm| {
        let text = |index: usize| format!("{index:08}").repeat(12_500);
        let entries = (0..50).map(|index| {
            let text = text(index);
            format!("dn: ou={index},{SUFFIX}\nobjectClass: organizationalUnit\nou: {index}\ndescription: {text}\n\n")
        });
        let slapd = slapd(realm, entries.collect());
        for mechanism in ["GSSAPI", "GSS-SPNEGO"] {
            let client = client("ldap").mechanisms(mechanism);
            let client = client.policy(Policy::new().min_ssf(256)).build().unwrap();
            let options = ClientOptions::new().connection(layered());
            let stream = dial(("127.0.0.1", slapd.port));
            let mut ldap = saslkit::ldap3::login(stream, &client, &options).unwrap();

            // The request is longer than a frame too.
            let filter = format!("(|(description=*)(description={}))", text(99));
            let found = ldap.search(SUFFIX, Scope::OneLevel, &filter, ["ou", "description"]);
            let (found, _) = found.unwrap().success().unwrap();
            assert_eq!(found.len(), 50);
            for entry in found.into_iter().map(SearchEntry::construct) {
                let index = entry.attrs["ou"][0].parse().unwrap();
                assert!(entry.attrs["description"] == [text(index)]);
            }
        }
    });
}

#[test]
fn ldapwhoami_binds_to_our_server_with_each_layer() {
    in_realm(|_| {
        let server = server("ldap").callback(|it: Authorize| Ok(it.authzid() == "u:team"));
        let ours = LdapServer::start(server.build().unwrap());
        let whoami = |mechanism: &str, more: &[&str]| {
            let mut whoami = ours.tool("ldapwhoami");
            whoami
                .args(["-H", &ours.url(), "-Y", mechanism, "-U", "ann"])
                .args(more);
            whoami.run()
        };
        for (mechanism, ssf) in LAYERS {
            let output = whoami(mechanism, &["-O", &format!("maxssf={ssf}")]);
            // Cyrus's GSS-SPNEGO client can't ask for signing alone.
            let ssf = if (mechanism, ssf) == ("GSS-SPNEGO", 1) {
                256
            } else {
                ssf
            };
            assert_eq!(output.stdout.trim(), "u:ann", "{output}\n{}", ours.log());
            assert!(output.contains(&format!("SASL SSF: {ssf}\n")), "{output}");
            let login = ours.take_logins().pop().unwrap();
            assert_eq!((login.mechanism(), login.ssf()), (mechanism, ssf));
        }
        // Cyrus's GS2 client leaves the authzid out.
        let allowed = whoami("GSSAPI", &["-X", "u:team"]);
        assert_eq!(allowed.stdout.trim(), "u:team", "{allowed}");
        let refused = whoami("GSSAPI", &["-X", "u:boss"]);
        assert!(refused.contains("Not authorized"), "{refused}");

        let elsewhere = LdapServer::start(crate::support::server("smtp").build().unwrap());
        for mechanism in MECHANISMS {
            let mut whoami = elsewhere.tool("ldapwhoami");
            let refused = whoami
                .args(["-H", &elsewhere.url(), "-Y", mechanism, "-U", "ann"])
                .run();
            assert!(refused.contains("(49)"), "{refused}");
        }
    });
}

#[test]
fn ldapwhoami_binds_to_the_tls_channel() {
    in_realm(|realm| {
        // The tool checks our certificate only by its address, so the ticket is for that too.
        let keytab = own_file("keytab");
        let export = format!("ktadd -k {} ldap/127.0.0.1", keytab.display());
        realm.admin(&["addprinc -randkey ldap/127.0.0.1", &export]);
        let server = server("ldap")
            .answer::<UseKeytab>(Keytab::open(keytab).unwrap())
            .policy(Policy::new().channel_binding(BindingPolicy::Require));
        let ours = LdapServer::start(server.build().unwrap());
        let url = format!("ldaps://127.0.0.1:{}", ours.tls_port);
        for (mechanism, binding) in [
            ("GSSAPI", "tls-server-end-point"),
            ("GSS-SPNEGO", "tls-server-end-point"),
            ("GS2-KRB5-PLUS", "ldap"),
        ] {
            let whoami = |setting| {
                let mut whoami = ours.tool("ldapwhoami");
                whoami.args(["-H", &url, "-Y", mechanism, "-U", "ann", "-O", "maxssf=0"]);
                whoami.env("LDAPSASL_CBINDING", setting).run()
            };
            let bound = whoami("tls-endpoint");
            assert_eq!(bound.stdout.trim(), "u:ann", "{bound}\n{}", ours.log());
            let login = ours.take_logins().pop().unwrap();
            assert_eq!(login.channel_binding(), Some(binding));

            assert!(!whoami("none").success());
            assert!(ours.take_logins().is_empty());
        }
    });
}
