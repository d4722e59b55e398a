//! Certificates and revocation lists as `openssl` makes them.

use crate::support::Folder;

const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

fn self_signed(folder: &Folder, name: &str) {
    let files = format!("-keyout {name}.key -out {name}.pem");
    folder.openssl(&format!("req -x509 {NEW_KEY} -subj /CN={name} {files}"));
}

#[test]
fn a_self_signed_certificate_is_trusted_when_it_is_the_ca_file() {
    let folder = Folder::new();
    self_signed(&folder, "localhost");
    self_signed(&folder, "other");
    let server =
        folder.serve("imaps://127.0.0.1:0 --users users --cert localhost.pem --key localhost.key");
    let url = server.url.replace("127.0.0.1", "localhost");
    let login = folder.check_login(&url, "--ca-file localhost.pem");
    assert_eq!(login["mechanism"], "SCRAM-SHA-512-PLUS");

    let other = folder.login(&url, "pencil", "--ca-file other.pem");
    other.fails(3, "--ca-file must hold");
    let misnamed = folder.login(&server.url, "pencil", "--ca-file localhost.pem");
    misnamed.fails(3, "a name from the server's certificate");
}

#[test]
fn a_certificate_whose_names_fit_no_url_needs_a_new_one() {
    let folder = Folder::new();
    for name in ["DNS:127.0.0.1", "email:ann@example.org"] {
        let files = "-keyout own.key -out own.pem";
        folder.openssl(&format!(
            "req -x509 {NEW_KEY} -subj /CN=own -addext subjectAltName={name} {files}"
        ));
        let server = folder.serve("imaps://127.0.0.1:0 --users users --cert own.pem --key own.key");
        let login = folder.login(&server.url, "pencil", "--ca-file own.pem");
        login
            .fails(3, "IP:address")
            .fails(3, "issue it again")
            .lacks("only for");
    }
}

#[test]
fn a_file_that_cant_be_used_is_named_in_plain_words() {
    let folder = Folder::new();
    self_signed(&folder, "good");
    folder.openssl(&format!(
        "req {NEW_KEY} -subj /CN=old -keyout old.key -out old.csr"
    ));
    folder.openssl("x509 -req -in old.csr -signkey old.key -out old.pem");
    for (flags, named) in [
        ("--cert old.pem --key old.key", "old.pem"),
        ("--cert good.pem --key old.key", "old.key"),
        ("--cert good.key --key good.key", "good.key"),
        ("--cert good.pem --key good.key --client-ca users", "users"),
    ] {
        let serve = folder.run(&format!("serve imaps://127.0.0.1:0 --users users {flags}"));
        serve.fails(3, named).lacks("Unsupported").lacks("Error");
    }
}

/// An authority with certificates for `localhost`, ann and bob, and an empty list `crl.pem`.
fn with_authority() -> Folder {
    let folder = Folder::new();
    self_signed(&folder, "ca");
    folder.write("index", "");
    folder.write("number", "01\n");
    folder.write(
        "ca.cnf",
        "[ca]\ndefault_ca = it\n[it]\ndatabase = index\ncrlnumber = number\ncertificate = ca.pem\n\
         private_key = ca.key\ndefault_md = sha256\ndefault_crl_days = 1\n",
    );
    for name in ["localhost", "ann", "bob"] {
        let subject = format!("-subj /CN={name} -addext subjectAltName=DNS:{name}");
        let issuer = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
        let files = format!("-keyout {name}.key -out {name}.pem");
        folder.openssl(&format!("req -x509 {NEW_KEY} {subject} {issuer} {files}"));
    }
    folder.openssl("ca -config ca.cnf -gencrl -out crl.pem");
    folder
}

fn revoke(folder: &Folder, name: &str) {
    folder.openssl(&format!("ca -config ca.cnf -revoke {name}.pem"));
    folder.openssl("ca -config ca.cnf -gencrl -out crl.pem");
}

#[test]
fn revoked_certificates_are_refused_on_both_sides() {
    let folder = with_authority();
    let tls = "--cert localhost.pem --key localhost.key --client-ca ca.pem --crl-file crl.pem";
    let server = folder.serve(&format!("ldaps://127.0.0.1:0 {tls}"));
    let url = server.url.replace("127.0.0.1", "localhost");
    let login = |name: &str| {
        let flags =
            format!("--ca-file ca.pem --crl-file crl.pem --cert {name}.pem --key {name}.key");
        folder.run(&format!("login {url} {flags}"))
    };
    login("ann").exits(0);

    revoke(&folder, "ann");
    server.reload("reloaded the certificates");
    assert_ne!(login("ann").status, Some(0));
    server.wait_for_log("revoked");
    login("bob").exits(0).prints("dn:CN=bob");

    revoke(&folder, "localhost");
    login("bob").fails(3, "revoked");
}
