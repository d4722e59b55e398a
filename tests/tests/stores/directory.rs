//! A real slapd.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{LazyLock, mpsc};
use std::thread;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::prelude::*;
use saslkit::store::{Ldap, LdapBuilder, Network, Scheme, Secrets};
use saslkit::{Connection, ErrorKind, ServerOptions};
use saslkit_test_support::peers::slapd::{Options, SUFFIX};
use saslkit_test_support::peers::{ADMIN, Run, Slapd, USERS, free_port, program};
use saslkit_test_support::pki::Ca;

use crate::app_conf::configured;
use crate::conformance::{ACCOUNTS, check};
use crate::faults::{Relay, impatient};
use crate::support::*;

pub static SLAPD: LazyLock<Slapd> = LazyLock::new(|| {
    let keys = keys(&[Scheme::ScramSha256], "keyed", "pencil");
    let keys = keys.iter().next().unwrap().expose_rfc5803().unwrap();
    let others = [("back\\slash", "pencil"), ("keyed", &keys)];
    let new = ACCOUNTS.iter().chain(&others);
    let new = new.filter(|(name, _)| USERS.iter().all(|user| user.name != *name));
    let mut ldif: String = new.map(|(name, pw)| entry(name, name, pw)).collect();
    ldif += &(entry("twin", "twin", "pencil") + &entry("twin2", "twin", "pencil"));
    // Keeps the realm in the name, which the usual rule drops.
    let config = format!(
        "authz-regexp \"^uid=([^,]+),.*cn=auth$\" \"{}\"",
        Slapd::dn("$1")
    );
    Slapd::start_with(&Options {
        ldif,
        config,
        ..Options::default()
    })
});

fn entry(rdn: &str, name: &str, password: &str) -> String {
    let dn = Slapd::dn(&rdn.replace('\\', "\\5C").replace('=', "\\3D"));
    let mut ldif = format!("dn: {dn}\nobjectClass: inetOrgPerson\ncn: x\nsn: x\n");
    let second_name = (rdn != name).then_some(("uid", rdn));
    for (attribute, value) in [("uid", name), ("userPassword", password)]
        .into_iter()
        .chain(second_name)
    {
        ldif += &format!("{attribute}:: {}\n", BASE64_STANDARD.encode(value));
    }
    ldif + "\n"
}

/// A certificate for `localhost` that calls itself a CA, and its key.
pub fn self_signed(folder: &Folder, name: &str) -> (PathBuf, PathBuf) {
    let (file, key) = (folder.path(name), folder.path(&format!("{name}.key")));
    let mut openssl = program("openssl", "openssl");
    openssl.args([
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=localhost",
    ]);
    openssl
        .arg("-out")
        .arg(&file)
        .arg("-keyout")
        .arg(&key)
        .run()
        .expect_success();
    (file, key)
}

fn trusting() -> Network {
    Network::new().ca_file(SLAPD.ca.file())
}

fn proxy(urls: &str) -> LdapBuilder {
    let builder = Ldap::proxy(urls).network(trusting());
    builder.sasl_bind(ADMIN.name, ADMIN.password)
}

fn searching(urls: &str) -> LdapBuilder {
    let builder = Ldap::search_and_bind(urls, SUFFIX).network(trusting());
    builder.simple_bind(Slapd::dn(ADMIN.name), ADMIN.password)
}

fn ann_through(builder: LdapBuilder) -> Outcome {
    login(&server(builder.build().unwrap()), "PLAIN", "ann", "pencil")
}

#[test]
fn a_proxy_conforms() {
    let store = proxy(&SLAPD.url()).build().unwrap();
    check(store.clone(), MECHANISMS);
    let server = server(store);
    assert_password(&server, &["SCRAM-SHA-256", "PLAIN"], "keyed", "pencil");
    assert_password(&server, &["PLAIN"], "back\\slash", "pencil");
}

#[test]
fn search_and_bind_conforms() {
    let store = searching(&SLAPD.tls_url()).build().unwrap();
    check(store.clone(), PLAINTEXT);
    let server = server(store);
    assert_password(&server, &["PLAIN"], "back\\slash", "pencil");
    assert_password(&server, &["PLAIN"], "twin2", "pencil");
    assert_eq!(login(&server, "PLAIN", "twin", "pencil"), REFUSED);
    for empty in ["", "\u{ad}"] {
        let error = server.verify_password(&Connection::tls(), "ann", empty);
        assert_eq!(error.unwrap_err().kind(), ErrorKind::BadCredentials);
    }
}

#[test]
fn another_spelling_gets_in_only_as_the_true_name() {
    for builder in [proxy(&SLAPD.ldapi_url()), searching(&SLAPD.url())] {
        let store = builder.build().unwrap();
        let exact = server(store.clone());
        assert_password(&exact, &["PLAIN"], "ann", "pencil");
        for name in ["ANN", "ann,ou=people", "a/b", "dn:x", "\\61nn"] {
            assert_eq!(login(&exact, "PLAIN", name, "pencil"), REFUSED, "{name}");
        }
        assert_eq!(login(&exact, "PLAIN", "ann ", "pencil"), granted("ann"));
        let builder = saslkit::server("imap", "mail.example.org").responder(store.clone());
        let lenient = builder.store(store).build().unwrap();
        assert_eq!(login(&lenient, "PLAIN", "ANN", "pencil"), granted("ann"));
        assert_eq!(login(&lenient, "PLAIN", "ANN", "guess"), REFUSED);
    }
}

#[test]
fn conditions_narrow_who_counts() {
    for builder in [proxy(&SLAPD.url()), searching(&SLAPD.url())] {
        assert_eq!(
            ann_through(builder.clone().require("sn", "ann")),
            granted("ann")
        );
        assert_eq!(ann_through(builder.require("sn", "other")), REFUSED);
    }
}

#[test]
fn the_stores_own_failures_are_temporary() {
    let stranger = Ca::new();
    for url in [SLAPD.url(), SLAPD.tls_url()] {
        let network = Network::new().ca_file(stranger.file());
        assert_eq!(ann_through(searching(&url).network(network)), UNAVAILABLE);
    }
    let wrong = proxy(&SLAPD.url()).sasl_bind(ADMIN.name, "hunter2");
    assert!(!format!("{wrong:?}").contains("hunter2"));
    assert_eq!(ann_through(wrong), UNAVAILABLE);
}

#[tokio::test]
async fn hosts_that_are_down_or_hang_are_passed_over() {
    let relay = Relay::to(SLAPD.port);
    let open = |ports: &[u16]| {
        let urls: Vec<_> = ports
            .iter()
            .map(|p| format!("ldap://127.0.0.1:{p}"))
            .collect();
        let builder = searching(&urls.join(" "))
            .without_tls()
            .network(impatient());
        server(builder.build().unwrap())
    };
    let (alone, with_spare) = (
        open(&[relay.port]),
        open(&[free_port(), relay.port, SLAPD.port]),
    );
    let ann = |server| login_async(server, "PLAIN", "ann", "pencil");
    for server in [&alone, &with_spare, &alone] {
        assert_eq!(ann(server).await, granted("ann"));
    }
    assert_eq!(
        relay.connections(),
        4,
        "each has one to search and one to bind"
    );

    relay.freeze(true);
    let outcomes = tokio::join!(ann(&alone), ann(&with_spare));
    assert_eq!(outcomes, (UNAVAILABLE, granted("ann")));
    relay.freeze(false);
    assert_eq!(ann(&alone).await, granted("ann"));
}

#[test]
fn a_config_file_reaches_ldapdb() {
    let node = |more: &str| {
        let (url, id, password) = (SLAPD.url(), ADMIN.name, ADMIN.password);
        let conf = format!(
            "auxprop_plugin: ldapdb\nldapdb_uri: {url}\nldapdb_id: {id}\nldapdb_pw: {password}\n{more}"
        );
        configured(&conf, None).unwrap().0
    };
    let sealed = node("ldapdb_mech: DIGEST-MD5");
    assert_password(
        &sealed,
        &["PLAIN", "CRAM-MD5", "DIGEST-MD5"],
        "ann",
        "pencil",
    );
    assert_eq!(login(&sealed, "PLAIN", "ANN", "pencil"), REFUSED);
    let canonical = node("ldapdb_canon_attr: uid\ncanon_user_plugin: ldapdb");
    assert_eq!(
        login(&canonical, "CRAM-MD5", "ANN", "pencil"),
        granted("ann")
    );

    for mode in ["try", "demand"] {
        let with = |ca: &Ca| {
            let file = ca.file().display();
            let server = node(&format!("ldapdb_starttls: {mode}\nldapdb_ca_file: {file}"));
            login(&server, "PLAIN", "ann", "pencil")
        };
        assert_eq!(
            (with(&SLAPD.ca), with(&Ca::new())),
            (granted("ann"), UNAVAILABLE)
        );
    }
}

#[test]
fn a_self_signed_certificate_in_the_ca_file_is_trusted() {
    let folder = Folder::new();
    let (own, key) = self_signed(&folder, "own.pem");
    let config = format!(
        "TLSCertificateFile {}\nTLSCertificateKeyFile {}",
        own.display(),
        key.display()
    );
    let slapd = Slapd::start_with(&Options {
        config,
        ..Options::default()
    });
    let pem = std::fs::read_to_string(&own).unwrap();
    let marked = folder.write("marked.pem", format!("\u{feff}{pem}"));
    let other = self_signed(&folder, "other.pem").0;
    for url in [slapd.url(), slapd.tls_url()] {
        let with =
            |url: &str, file| ann_through(searching(url).network(Network::new().ca_file(file)));
        assert_eq!(with(&url, &own), granted("ann"));
        assert_eq!(with(&url, &marked), granted("ann"));
        assert_eq!(with(&url, &other), UNAVAILABLE);
        assert_eq!(
            with(&url.replace("localhost", "127.0.0.1"), &own),
            UNAVAILABLE
        );
    }
}

#[test]
fn an_ldaprc_gives_the_proxy_its_certificate() {
    let folder = Folder::new();
    let node = |name: &str, more: &str| {
        let own = SLAPD.ca.client(&[("CN", name)]);
        let [ca, file, key] =
            [SLAPD.ca.file(), own.file(), own.key_file()].map(|path| path.display());
        let rc = folder.write(
            "ldaprc",
            format!("TLS_CACERT\t{ca}\ntls_cert {file}\nTLS_KEY {key}\n{more}"),
        );
        let conf = format!(
            "ldapdb_uri: {}\nldapdb_mech: EXTERNAL\nldapdb_starttls: demand\nldapdb_rc: {}",
            SLAPD.url(),
            rc.display()
        );
        configured(conf, None).map(|(server, _)| server)
    };
    assert_password(
        &node(ADMIN.name, "TLS_REQCERT demand").unwrap(),
        &["PLAIN"],
        "ann",
        "pencil",
    );
    assert_eq!(
        login(&node("nobody", "").unwrap(), "PLAIN", "ann", "pencil"),
        REFUSED
    );
    let error = node(ADMIN.name, "TLS_CRLCHECK all")
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("ldaprc:4: ") && error.contains("weaken"),
        "{error}"
    );
}

#[test]
fn only_try_goes_on_when_starttls_is_refused() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let (bound, binds) = mpsc::channel();
    thread::spawn(move || {
        let users = memory([(ADMIN.name, Secrets::password(ADMIN.password))]);
        let directory = saslkit::server("ldap", "127.0.0.1")
            .store(users)
            .build()
            .unwrap();
        for stream in listener.incoming().flatten() {
            // The client learns that we are done with it only when this copy closes.
            let _held = stream.try_clone();
            if saslkit::ldap::accept(stream, &directory, &ServerOptions::new()).is_ok() {
                bound.send(()).unwrap();
            }
        }
    });
    for (mode, goes_on) in [("demand", false), ("try", true)] {
        let conf = format!(
            "ldapdb_uri: ldap://{address}\nldapdb_id: {}\nldapdb_pw: {}\n\
             ldapdb_starttls: {mode}\nldapdb_ca_file: {}",
            ADMIN.name,
            ADMIN.password,
            SLAPD.ca.file().display()
        );
        let server = configured(conf, None).unwrap().0;
        assert_eq!(login(&server, "PLAIN", "ann", "pencil"), UNAVAILABLE);
        assert_eq!(binds.try_recv().is_ok(), goes_on, "{mode}");
    }
}
