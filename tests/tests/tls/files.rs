//! Files as people save them, and what is said of those that can't be used.

use std::fs;

use saslkit::tls::HandshakeFailure::Untrusted;
use saslkit::tls::{ClientTls, ServerTls};

use crate::openssl::{FOR_LOCALHOST, Party};
use crate::support::*;

#[test]
fn pem_is_read_however_it_was_saved() {
    let ways: [fn(&str) -> Vec<u8>; 7] = [
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.replace('\n', " \t\n").into(),
        |text| {
            text.lines()
                .flat_map(|line| format!("    {line}\n").into_bytes())
                .collect()
        },
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| [b"friendlyName: Zo\xe9\n", text.trim_end().as_bytes()].concat(),
    ];
    let ca = Party::self_signed("ca", "");
    let (host, ann) = (ca.server(), ca.client("ann"));
    let pem_only = |party: &Party| party.write("bare.pem", party.openssl("x509 -in cert.pem"));
    let files = [
        pem_only(&host),
        host.key_file(),
        ca.file(),
        ca.crl("crl.pem", ""),
    ];
    for save in ways {
        let [file, key_file, ca_file, crl_file] = [0, 1, 2, 3].map(|at| {
            host.write(
                &at.to_string(),
                save(&fs::read_to_string(&files[at]).unwrap()),
            )
        });
        let server = ServerTls::builder(file, key_file).client_ca_file(&ca_file);
        let client = ann.presented(&ca).ca_file(ca_file);
        assert_eq!(
            log_in(&client, &server.crl_file(crl_file)).unwrap(),
            "CN=ann"
        );
    }
}

#[test]
fn der_and_the_older_forms_of_keys_are_read() {
    let host = Party::self_signed("localhost", "");
    host.openssl("x509 -in cert.pem -outform DER -out cert.der");
    let client = host.trusted().ca_file(host.path("cert.der"));
    for command in [
        "pkey -outform DER",
        "pkcs8 -topk8 -nocrypt -outform DER",
        "ec",
    ] {
        host.openssl(&format!("{command} -in key.pem -out other.key"));
        connect(
            &client,
            ServerTls::builder(host.path("cert.der"), host.path("other.key")),
        )
        .unwrap();
    }
}

#[test]
fn a_key_and_its_certificate_may_share_a_file() {
    let host = Party::self_signed("localhost", "");
    let both = host.join("both.pem", &[&host.key_file(), &host.file()]);
    connect(&host.trusted(), ServerTls::builder(&both, &both)).unwrap();
}

#[test]
fn joined_files_lose_no_certificate() {
    let hosts = [(); 2].map(|()| Party::self_signed("localhost", ""));
    let [first, second] = hosts
        .each_ref()
        .map(|host| fs::read_to_string(host.file()).unwrap());
    for joint in ["", "\u{feff}", "\n\u{feff}"] {
        let bundle = hosts[0].write("bundle.pem", [first.trim_end(), joint, &second].concat());
        for host in &hosts {
            connect(&host.trusted().ca_file(&bundle), host.serving()).unwrap();
        }
    }
}

#[test]
fn a_certificate_that_is_commented_out_is_not_trusted() {
    let [kept, dropped] = [(); 2].map(|()| Party::self_signed("localhost", ""));
    let text = fs::read_to_string(dropped.file()).unwrap();
    let commented: String = text.lines().map(|line| format!("# {line}\n")).collect();
    let bundle = kept.join(
        "bundle.pem",
        &[&kept.write("old.pem", commented), &kept.file()],
    );
    let client = kept.trusted().ca_file(bundle);
    connect(&client, kept.serving()).unwrap();
    assert_refused(connect(&client, dropped.serving()), Untrusted, &[]);
}

#[test]
fn a_version_1_certificate_is_blamed_and_not_its_key() {
    let (ca, host) = (
        Party::self_signed("ca", ""),
        Party::request("localhost", ""),
    );
    // OpenSSL 3.2 and later make version 3 here, unless `req` is asked for version 1.
    match host.openssl("version").starts_with("OpenSSL 3.0") {
        true => host.openssl("x509 -req -in request.pem -key key.pem -out cert.pem"),
        false => {
            host.openssl("req -x509v1 -config /dev/null -in request.pem -key key.pem -out cert.pem")
        }
    };
    assert!(
        host.openssl("x509 -in cert.pem -text")
            .contains("Version: 1")
    );
    for error in [
        host.serving().build().map(drop),
        host.presented(&ca).build().map(drop),
    ] {
        assert!(!error.as_ref().unwrap_err().to_string().contains("key.pem"));
        assert_unusable(error, &host.file(), "version 1 certificate");
    }
}

#[test]
fn a_certificate_file_that_holds_something_else_says_what() {
    let ca = Party::self_signed("ca", "");
    let host = ca.server();
    host.openssl("crl2pkcs7 -nocrl -certfile cert.pem -out bundle.p7b");
    host.openssl("pkcs12 -export -in cert.pem -inkey key.pem -passout pass: -out bundle.pfx");
    let text = host.openssl("x509 -in cert.pem");
    host.write("cut.pem", &text[..200]);
    host.write("damaged.pem", text.replacen("MII", "M*I", 1));
    host.write("empty.pem", "");
    for (name, phrase) in [
        ("bundle.p7b", "PKCS #7"),
        ("bundle.pfx", "openssl pkcs12"),
        ("cut.pem", "no END line"),
        ("damaged.pem", "not base64"),
        ("ca.cnf", "-----BEGIN"),
        ("empty.pem", "is empty"),
        ("key.pem", "PRIVATE KEY"),
        ("missing.pem", "No such file"),
        ("request.pem", "CERTIFICATE REQUEST"),
    ] {
        let file = host.path(name);
        assert_unusable(
            ServerTls::builder(&file, host.key_file()).build(),
            &file,
            phrase,
        );
        assert_unusable(
            ClientTls::builder("h").ca_file(&file).build(),
            &file,
            phrase,
        );
    }
}

#[test]
fn a_key_that_can_not_be_used_says_why() {
    let host = Party::self_signed("localhost", "");
    for (command, phrase) in [
        ("pkey -in key.pem -aes128 -passout pass:x", "encrypted"),
        ("ec -in key.pem -aes128 -passout pass:x", "encrypted"),
        ("genrsa 1024", "2048"),
        ("genpkey -algorithm ed448", "Ed25519"),
        ("genpkey -algorithm ed25519", "does not belong"),
    ] {
        let key_file = host.write("other.key", host.openssl(command));
        assert_unusable(
            ServerTls::builder(host.file(), &key_file).build(),
            &key_file,
            phrase,
        );
    }
}

#[test]
fn a_chain_in_the_wrong_order_says_so() {
    let ca = Party::self_signed("ca", "");
    let host = ca.server();
    let chain = host.join("chain.pem", &[&ca.file(), &host.file()]);
    let result = ServerTls::builder(&chain, host.key_file()).build();
    assert_unusable(result, &chain, "must come first");
}

#[test]
fn an_unknown_critical_extension_is_named() {
    let options = format!("{FOR_LOCALHOST} -addext 1.2.3.4=critical,DER:0500");
    let host = Party::self_signed("localhost", &options);
    assert_unusable(host.serving().build(), &host.file(), "critical extension");
}
