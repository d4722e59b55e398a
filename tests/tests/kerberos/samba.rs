//! Our client to an Active Directory domain controller.

use std::net::TcpStream;

use ldap3::Scope;
use saslkit::gssapi::{Credentials, UseCredentials};
use saslkit::ldap::{self, LoggedIn, Search};
use saslkit::tls::ClientTls;
use saslkit::{BindingPolicy, Builder, Client, ClientOptions, ErrorKind, Policy, Result};
use saslkit_test_support::peers::Samba;
use saslkit_test_support::peers::samba::{ADMINISTRATOR, HOST};

use crate::support::*;

const OFFERED: [&str; 2] = ["GSSAPI", "GSS-SPNEGO"];
const DOMAIN: &str = "DC=ad,DC=test";

/// One test, as provisioning takes long.
#[test]
fn our_client_binds_to_samba() {
    in_realm(|_| {
        let samba = Samba::provision();
        configure(&samba.client_config());

        let controller = samba.run(&[]);
        outside_tls_it_demands_a_layer(&samba);
        a_large_search_arrives_whole(&samba);
        wrong_credentials_are_named();
        // Samba 4.17 can't check a binding, so by default it takes no SASL bind inside TLS.
        for mechanism in OFFERED {
            let error = bind_in_tls(&samba, administrator().mechanisms(mechanism)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::TooWeak, "{error}");
        }
        drop(controller);

        let _controller = samba.run(&["ldap server require strong auth=allow_sasl_over_tls"]);
        inside_tls_it_forbids_a_layer(&samba);
    });
}

fn outside_tls_it_demands_a_layer(samba: &Samba) {
    let bind = |client: Builder<Client>| {
        let options = ClientOptions::new().connection(layered());
        ldap::connect(dial((samba.address, 389)), &options)?.login(&client.build()?)
    };
    assert_eq!(bind(administrator()).unwrap().properties().ssf(), 256);
    for mechanism in OFFERED {
        let with_ssf = |ssf| {
            let client = administrator().mechanisms(mechanism);
            client.policy(Policy::new().max_ssf(ssf))
        };
        for ssf in [256, 1] {
            let mut login = bind(with_ssf(ssf)).unwrap();
            assert_eq!(login.properties().ssf(), ssf);
            assert_reads_accounts(&mut login);
        }
        let error = bind(with_ssf(0)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooWeak, "{error}");
    }
}

fn a_large_search_arrives_whole(samba: &Samba) {
    for mechanism in OFFERED {
        let client = administrator().mechanisms(mechanism).build().unwrap();
        let options = ClientOptions::new().connection(layered());
        let mut ldap =
            saslkit::ldap3::login(dial((samba.address, 389)), &client, &options).unwrap();
        let schema = format!("CN=Schema,CN=Configuration,{DOMAIN}");
        let found = ldap.search(&schema, Scope::Subtree, "(objectClass=*)", ["*", "+"]);
        let (entries, _) = found.unwrap().success().unwrap();
        assert!(entries.len() > 1500, "{}", entries.len());
    }
}

fn wrong_credentials_are_named() {
    let wrong = Credentials::password(ADMINISTRATOR.name, "crayon");
    let error = cannot_start("GSSAPI", administrator().answer::<UseCredentials>(wrong));
    assert_eq!(error.kind(), ErrorKind::BadCredentials, "{error}");

    let right = Credentials::password(ADMINISTRATOR.name, ADMINISTRATOR.password);
    let lost = saslkit::client("ldap", "nowhere.ad.test").answer::<UseCredentials>(right);
    assert_says(
        &cannot_start("GSSAPI", lost),
        &["ldap/nowhere.ad.test", "not found"],
    );
}

fn inside_tls_it_forbids_a_layer(samba: &Samba) {
    for mechanism in OFFERED {
        let with = |policy| administrator().mechanisms(mechanism).policy(policy);
        for binding in [BindingPolicy::Prefer, BindingPolicy::Require] {
            let mut login =
                bind_in_tls(samba, with(Policy::new().channel_binding(binding))).unwrap();
            assert_eq!(login.properties().ssf(), 0);
            assert_reads_accounts(&mut login);
        }
        let error = bind_in_tls(samba, with(Policy::new().min_ssf(384))).unwrap_err();
        assert_says(&error, &["not allowed if TLS is used"]);
    }
}

fn administrator() -> Builder<Client> {
    let credentials = Credentials::password(ADMINISTRATOR.name, ADMINISTRATOR.password);
    saslkit::client("ldap", HOST).answer::<UseCredentials>(credentials)
}

/// The caller could carry a layer here, so that it is the mechanism which declines one.
fn bind_in_tls(samba: &Samba, client: Builder<Client>) -> Result<LoggedIn<TcpStream>> {
    let tls = ClientTls::builder("localhost").ca_file(samba.ca.file());
    let options = ClientOptions::new().implicit_tls(tls.build()?);
    ldap::connect(dial((samba.address, 636)), &options.layer_inside_tls())?.login(&client.build()?)
}

/// Only those who have logged in can search the domain.
fn assert_reads_accounts(login: &mut LoggedIn<TcpStream>) {
    let search = Search::subtree(DOMAIN).equal("sAMAccountName", ADMINISTRATOR.name);
    let found = login.search(&search).unwrap();
    assert_eq!(found[0].dn(), format!("CN=Administrator,CN=Users,{DOMAIN}"));
}
