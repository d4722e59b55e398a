//! The back end `rimap`, on a real Dovecot.

use saslkit_test_support::peers::{Dovecot, ZOE, dovecot, free_port};

use super::comparison::Comparison;
use super::support::{Authd, NO, open_folder, set_mode};

#[test]
fn it_agrees_with_cyrus() {
    let quoted = r#"a" \b"#;
    let folder = open_folder();
    folder.write("users", format!("bob:{{PLAIN}}{quoted}\n"));
    let users = folder.path("users").display().to_string();
    let imap = Dovecot::start_with(&dovecot::Options {
        config: format!("passdb {{\n driver = passwd-file\n args = {users}\n}}\n"),
        ..Default::default()
    });
    let flags = format!("-a rimap -O 127.0.0.1/{}", imap.port);
    let daemons = Comparison::start(&flags, |command| command);
    daemons.both_accept("ann", "pencil");
    daemons.both_accept("ann@a.org", "pencil");
    daemons.both_accept("bob", quoted);
    daemons.both_accept(ZOE.name, ZOE.password);
    daemons.both_refuse("ann", "crayon");
    daemons.both_refuse("stranger", "pencil");
    assert_eq!(daemons.ours.ask("ann", "pencil\"\r\na NOOP", ""), NO);
}

#[test]
fn a_url_asks_for_tls_and_a_trusted_certificate() {
    let imap = Dovecot::start();
    let stranger = saslkit_test_support::pki::Ca::new();
    for (scheme, port) in [("imap", imap.port), ("imaps", imap.tls_port)] {
        for (ca, right, wrong) in [(&imap.ca, "OK", NO), (&stranger, "closed", "closed")] {
            let folder = open_folder();
            folder.copy("ca.pem", ca.file());
            set_mode(&folder.path("ca.pem"), 0o644);
            let flags = format!("saslauthd -d -a rimap -O {scheme}://localhost:{port} -m");
            let mut command = folder.command(&flags);
            command.arg(folder.path(""));
            command.env("SSL_CERT_FILE", folder.path("ca.pem"));
            let daemon = Authd::spawn(&folder, command).ready();
            assert_eq!(daemon.ask("ann", "pencil", ""), right);
            assert_eq!(daemon.ask("ann", "crayon", ""), wrong);
        }
    }
}

#[test]
fn a_server_that_is_down_is_a_temporary_failure() {
    let folder = open_folder();
    let flags = format!("-a rimap -O 127.0.0.1/{}", free_port());
    let daemon = Authd::start_as_saslauthd(&folder, &flags);
    assert_eq!(daemon.ask("ann", "pencil", ""), "closed");
    daemon.logs("can't ask the IMAP server");
}

#[test]
fn a_missing_or_unreadable_address_stops_the_start() {
    let folder = open_folder();
    let mux = folder.path("");
    for option in [
        "",
        "-O localhost:143",
        "-O localhost/pop",
        "-O pop://localhost",
    ] {
        let arguments = format!("saslauthd -d -a rimap {option} -m {}", mux.display());
        folder.run(&arguments).fails(2, "HOST/PORT");
    }
}
