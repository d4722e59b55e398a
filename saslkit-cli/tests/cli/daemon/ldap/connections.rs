//! Several servers, TLS, and a directory that is down.

use std::net::TcpListener;

use saslkit_test_support::peers::{free_port, is_root};
use saslkit_test_support::pki::Ca;

use super::support::{CUSTOM, Directory, FASTBIND, PEOPLE, check_login, compare};
use crate::daemon::support::{Authd, NO};
use crate::support::Folder;

/// The lines for StartTLS, and those for `ldaps`.
fn tls_modes(directory: &Directory) -> [String; 2] {
    let port = directory.slapd.tls_port;
    [
        format!("{PEOPLE}ldap_start_tls: yes\n"),
        format!("{PEOPLE}ldap_servers: ldaps://127.0.0.1:{port}/\n"),
    ]
}

fn trusting(ca: &Ca) -> String {
    format!("ldap_tls_cacert_file: {}\n", ca.file().display())
}

#[test]
fn the_next_server_stands_in() {
    let directory = Directory::start();
    let (port, url) = (free_port(), directory.url());
    let lines = format!("{PEOPLE}ldap_servers: ldap://127.0.0.1:{port}/ {url}");
    check_login(&directory.compare(&lines), "ann");
}

#[test]
fn a_server_that_hangs_is_passed_over() {
    let directory = Directory::start();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, url) = (silent.local_addr().unwrap(), directory.url());
    let ours = directory.ours(&format!("{FASTBIND}ldap_servers: ldap://{address} {url}"));
    assert_eq!(ours.ask("ann", "pencil", ""), "OK");
    assert_eq!(ours.ask("ann", "eraser", ""), NO);
    ours.logs("a store's host failed");
}

#[test]
fn the_server_may_be_a_unix_socket() {
    let directory = Directory::start();
    let url = directory.slapd.ldapi_url();
    // The socket's folder is closed to other accounts.
    let flags = directory.flags(&format!("{PEOPLE}ldap_servers: {url}"));
    let folder = Folder::new();
    let user = if is_root() { "--user root" } else { "" };
    let ours = Authd::start_as_saslauthd(&folder, &format!("{flags} {user}"));
    assert_eq!(ours.ask("ann", "pencil", ""), "OK");
    assert_eq!(ours.ask("ann", "eraser", ""), NO);
}

#[test]
fn a_directory_that_goes_down_is_a_temporary_failure() {
    for method in [PEOPLE, FASTBIND, CUSTOM, "ldap_use_sasl: yes"] {
        let directory = Directory::start();
        let ours = directory.ours(method);
        assert_eq!(ours.ask("ann", "pencil", ""), "OK");
        drop(directory.slapd);
        assert_eq!(ours.ask("ann", "pencil", ""), "closed");
        assert_eq!(ours.ask("nobody", "pencil", ""), "closed");
    }
}

#[test]
fn a_wrong_password_of_the_daemons_own_is_a_temporary_failure() {
    let directory = Directory::start();
    let ours = directory.ours(&format!("{PEOPLE}ldap_password: mistyped"));
    assert_eq!(ours.ask("ann", "pencil", ""), "closed");
    ours.logs("invalidCredentials");
    assert!(!ours.log().contains("mistyped"));
}

#[test]
fn connections_are_reused_even_after_a_wrong_password() {
    let directory = Directory::start();
    let ours = directory.ours(PEOPLE);
    assert_eq!(ours.ask("ann", "pencil", ""), "OK");
    let before = directory.count_in_log("ACCEPT from");
    assert!(before >= 2);
    for _ in 0..3 {
        assert_eq!(ours.ask("ann", "eraser", ""), NO);
        assert_eq!(ours.ask("bob", "pencil", ""), "OK");
    }
    assert_eq!(directory.count_in_log("ACCEPT from"), before);
}

#[test]
fn tls_trusts_a_file_or_a_folder() {
    let directory = Directory::start_with("security simple_bind=128");
    let (ca, folder) = (&directory.slapd.ca, Folder::new());
    folder.copy("ca.pem", ca.file());
    let by_folder = format!("ldap_tls_cacert_dir: {}\n", folder.path("").display());
    for mode in tls_modes(&directory) {
        for trust in [&trusting(ca), &by_folder] {
            let lines = format!("{mode}{trust}ldap_tls_check_peer: yes\nldap_tls_ciphers: NORMAL");
            check_login(&directory.compare(&lines), "ann");
        }
    }
    assert_eq!(directory.ours(PEOPLE).ask("ann", "pencil", ""), "closed");
}

#[test]
fn an_untrusted_server_is_sent_no_password() {
    let (directory, other) = (Directory::start(), Ca::new());
    for mode in tls_modes(&directory) {
        for lines in ["", "ldap_tls_check_peer: yes", &trusting(&other)] {
            let lines = format!("{mode}{lines}");
            assert!(!directory.cyrus_accepts(&lines), "{lines}");
            let ours = directory.ours(&lines);
            assert_eq!(ours.ask("ann", "pencil", ""), "closed");
        }
    }
    assert_eq!(directory.count_in_log("BIND"), 0);
}

#[test]
fn the_check_of_the_server_can_be_turned_off_with_a_warning() {
    let directory = Directory::start_with("security simple_bind=128");
    for mode in tls_modes(&directory) {
        let both = directory.compare(&format!("{mode}ldap_tls_check_peer: no"));
        check_login(&both, "ann");
        both.ours.logs("set ldap_tls_check_peer: yes");
    }
}

#[test]
fn a_client_certificate_serves_external() {
    let directory = Directory::start();
    let ca = &directory.slapd.ca;
    let certificate = ca.client(&[("CN", "admin")]);
    let (file, key_file) = (
        certificate.file().display(),
        certificate.key_file().display(),
    );
    let tls = format!(
        "ldap_start_tls: yes\n{}ldap_tls_cert: {file}\nldap_tls_key: {key_file}\n",
        trusting(ca)
    );
    let lines = format!("{tls}{CUSTOM}ldap_use_sasl: yes\nldap_mech: EXTERNAL");
    check_login(&compare(&directory.anonymous_flags(&lines)), "ann");

    // The daemon's certificate must not stand in for a user's password.
    let ours = directory.ours(&format!("{tls}ldap_use_sasl: yes"));
    assert_eq!(ours.ask("ann", "pencil", ""), "OK");
    assert_eq!(ours.ask("ann", "eraser", ""), NO);
    assert_eq!(ours.ask("admin", "eraser", ""), NO);
}
