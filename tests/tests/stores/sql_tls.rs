//! TLS to PostgreSQL and MariaDB, with certificates as people make them.

use std::fs;
use std::path::PathBuf;

use saslkit::store::Sql;
use saslkit_test_support::peers::{Run, program};

use crate::directory::self_signed;
use crate::sql_servers::{Kind, on_both_servers, with_ann};
use crate::support::*;

on_both_servers!(
    a_self_signed_certificate_in_the_ca_file_is_trusted,
    a_server_that_insists_on_tls_needs_no_setting,
    only_prefer_and_allow_go_without_tls,
    a_client_certificate_is_presented,
    a_version_1_certificate_is_refused_in_plain_words,
);

#[track_caller]
fn assert_serves(url: &str) {
    let store = Sql::open(url).unwrap_or_else(|error| panic!("{url}: {error}"));
    assert_password(&server(store), &["PLAIN"], "ann", "pencil");
}

fn a_self_signed_certificate_in_the_ca_file_is_trusted(kind: &Kind) {
    let (mut db, folder) = ((kind.start)(), Folder::new());
    let by_address = with_ann(&db, "mail");
    let by_name = by_address.replace("127.0.0.1", "localhost");
    let ((own, key), (other, _)) = (
        self_signed(&folder, "own.pem"),
        self_signed(&folder, "other.pem"),
    );
    db.insist_on_tls(&own, &key);
    let marked = folder.write(
        "marked.pem",
        format!("\u{feff}{}", fs::read_to_string(&own).unwrap()),
    );
    let trusting = |url: &str, file: &PathBuf| format!("{url}?sslrootcert={}", file.display());

    assert_serves(&trusting(&by_name, &own));
    assert_serves(&trusting(&by_name, &marked));
    assert_serves(&(trusting(&by_address, &own) + "&sslmode=verify-ca"));
    for refused in [
        trusting(&by_address, &own),
        trusting(&by_name, &other),
        trusting(&by_name, &other) + "&sslmode=verify-ca",
        trusting(&by_name, &other) + "&sslmode=prefer",
    ] {
        let error = Sql::open(&refused).unwrap_err().to_string();
        assert!(
            error.contains("certificate") && !error.contains("CaUsed"),
            "{error}"
        );
    }
    let wrong_password = trusting(&by_name, &own).replace("word@", "wort@");
    assert!(
        Sql::open(&wrong_password)
            .unwrap_err()
            .to_string()
            .contains("sasl")
    );
}

fn a_server_that_insists_on_tls_needs_no_setting(kind: &Kind) {
    let (mut db, folder) = ((kind.start)(), Folder::new());
    let url = with_ann(&db, "mail");
    let (file, key) = self_signed(&folder, "own.pem");
    db.insist_on_tls(&file, &key);
    assert!(Sql::open(&format!("{url}?sslmode=disable")).is_err());
    for settings in ["", "?sslmode=prefer", "?sslmode=allow", "?sslmode=REQUIRED"] {
        assert_serves(&format!("{url}{settings}"));
    }
    if kind.engine == "pgsql" {
        assert_serves(&format!("{url}?sslmode=prefer&channel_binding=require"));
    }
}

fn only_prefer_and_allow_go_without_tls(kind: &Kind) {
    let mut db = (kind.start)();
    let url = format!(
        "{}?sslrootcert={}",
        with_ann(&db, "mail"),
        db.ca.file().display()
    );
    db.drop_tls();
    for mode in ["prefer", "allow"] {
        assert_serves(&format!("{url}&sslmode={mode}"));
    }
    for mode in ["require", "REQUIRED", "verify-ca", "verify-full"] {
        assert!(
            Sql::open(&format!("{url}&sslmode={mode}")).is_err(),
            "{mode}"
        );
    }
}

fn a_client_certificate_is_presented(kind: &Kind) {
    let mut db = (kind.start)();
    let url = with_ann(&db, "mail");
    db.insist_on_certificate();
    let own = db.ca.client(&[("CN", "sasl")]);
    let (file, key) = (own.file().display(), own.key_file().display());
    for tls in [
        format!("sslrootcert={}", db.ca.file().display()),
        "sslmode=prefer".into(),
    ] {
        assert!(Sql::open(&format!("{url}?{tls}")).is_err());
        assert_serves(&format!("{url}?{tls}&sslcert={file}&sslkey={key}"));
    }
}

fn a_version_1_certificate_is_refused_in_plain_words(kind: &Kind) {
    let (mut db, folder) = ((kind.start)(), Folder::new());
    let url = with_ann(&db, "mail");
    for arguments in [
        "req -newkey rsa:2048 -nodes -subj /CN=old -keyout old.key -out old.csr",
        "x509 -req -in old.csr -signkey old.key -out old.pem",
    ] {
        let mut openssl = program("openssl", "openssl");
        openssl
            .current_dir(folder.path(""))
            .args(arguments.split(' '));
        openssl.run().expect_success();
    }
    let (file, key) = (folder.path("old.pem"), folder.path("old.key"));
    db.insist_on_tls(&file, &key);
    let own = format!("&sslcert={}&sslkey={}", file.display(), key.display());
    for more in ["", &own] {
        let error = Sql::open(&format!("{url}?sslmode=REQUIRED{more}")).unwrap_err();
        assert!(error.to_string().contains("version 1"), "{error}");
    }
}
