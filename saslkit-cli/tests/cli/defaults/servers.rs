//! `login` logs in to other people's servers.

use saslkit_test_support::peers::{CyrusImap, Dirsrv, Exim, Slapd, dirsrv, exim, slapd};
use saslkit_test_support::pki::Ca;

use super::Channel;
use crate::support::Folder;

fn trusting(ca: &Ca) -> Folder {
    let folder = Folder::new();
    folder.copy("ca.pem", ca.file());
    folder
}

/// The URL, and the flags for TLS.
fn target(protocol: &str, channel: Channel, port: u16, tls_port: u16) -> String {
    let (scheme, port) = (channel.scheme(protocol), channel.pick(port, port, tls_port));
    let flags = channel.pick("", "--starttls --ca-file ca.pem", "--ca-file ca.pem");
    format!("{scheme}://localhost:{port} {flags}")
}

#[test]
fn cyrus_imap() {
    let cyrus = CyrusImap::start();
    let folder = trusting(&cyrus.ca);
    let target = |channel| target("imap", channel, cyrus.port, cyrus.tls_port);
    for channel in Channel::ALL {
        let login = folder.check_login(&target(channel), "");
        assert_eq!(login["mechanism"], "SCRAM-SHA-512");
    }

    // It offers -PLUS, but knows only tls-unique.
    let tls = target(Channel::Tls);
    folder.login(&tls, "pencil", "").fails(0, "warning");
    let required = folder.login(&tls, "pencil", "--channel-binding require");
    let required = required.exits(1).lacks("--mechanism PLAIN");
    assert_eq!(required.json()["mechanism"], "SCRAM-SHA-512-PLUS");

    assert_eq!(folder.check_login(&tls, "--simple")["mechanism"], "SIMPLE");
    let clear = folder.login(&target(Channel::Clear), "pencil", "--simple");
    clear.fails(1, "--starttls");
}

#[test]
fn exim() {
    let exim = Exim::start();
    let folder = trusting(&exim.ca);
    for channel in Channel::ALL {
        let login = folder.check_login(&target("smtp", channel, exim.port, exim.tls_port), "");
        assert_eq!(login["mechanism"], "SCRAM-SHA-256");
    }
}

#[test]
fn exim_that_checks_the_name_in_ehlo() {
    let exim = Exim::start_with(&exim::Options {
        config: "acl_smtp_auth = accept condition = ${if eq{$sender_helo_name}{laptop.test}}"
            .into(),
        ..Default::default()
    });
    let (folder, url) = (Folder::new(), format!("smtp://localhost:{}", exim.port));
    folder.check_login(&url, "--ehlo laptop.test");
    let login = folder.login(&url, "pencil", "-v");
    assert!(login.stderr.contains("EHLO [127.0.0.1]"), "{login:#?}");
    assert_ne!(login.status, Some(0));
}

#[test]
fn dirsrv_with_clear_passwords() {
    let dirsrv = Dirsrv::start_with(&dirsrv::Options {
        clear_passwords: true,
        ..Default::default()
    });
    let folder = trusting(&dirsrv.ca);
    let target = |channel| target("ldap", channel, dirsrv.port, dirsrv.tls_port);
    for channel in Channel::ALL {
        let login = folder.check_login(&target(channel), "");
        assert_eq!(login["whoami"], format!("dn: {}", Dirsrv::dn("ann")));
    }
    // It answers an empty trace with a challenge.
    let anonymous = format!("login {} --mechanism ANONYMOUS", target(Channel::Clear));
    folder.run(&anonymous).exits(0).prints("with ANONYMOUS");
}

/// It offers SCRAM, with which no password is right, so the advice must lead to a login.
#[test]
fn dirsrv_with_hashed_passwords() {
    let dirsrv = Dirsrv::start();
    let (folder, dn) = (trusting(&dirsrv.ca), Dirsrv::dn("ann"));
    let target = |channel| target("ldap", channel, dirsrv.port, dirsrv.tls_port);
    let login = folder.login(&target(Channel::Clear), "pencil", "");
    login.fails(1, "try --mechanism PLAIN, with --starttls");

    for channel in [Channel::StartTls, Channel::Tls] {
        let target = target(channel);
        let login = folder.login(&target, "pencil", "");
        login.fails(1, "try --mechanism PLAIN").lacks("--starttls");
        folder.check_login(&target, "--mechanism PLAIN");

        let simple = format!("login {target} --simple --user {dn} --password-stdin");
        let login = folder.feed(&simple, "pencil").exits(0);
        login
            .prints("with SIMPLE")
            .prints(&format!("whoami: dn: {dn}"));
        folder.feed(&simple, "crayon").fails(1, "DN");
    }
}

/// No mechanism works there, not even PLAIN.
#[test]
fn slapd_with_hashed_passwords() {
    let dn = Slapd::dn("bob");
    let hash = "{SHA}0vxRJJChUDZGC1SJQBQ51tpUB/o=";
    let slapd = Slapd::start_with(&slapd::Options {
        ldif: format!(
            "dn: {dn}\nobjectClass: inetOrgPerson\nuid: bob\ncn: bob\nsn: bob\nuserPassword: {hash}\n"
        ),
        ..Default::default()
    });
    let folder = trusting(&slapd.ca);
    let target = target("ldap", Channel::Tls, slapd.port, slapd.tls_port);
    let login = |flags: &str, password| {
        folder.feed(
            &format!("login {target} --password-stdin {flags}"),
            password,
        )
    };
    login("--user bob", "pencil").fails(1, "try --mechanism PLAIN");
    login("--user bob --mechanism PLAIN", "pencil").fails(1, "try --simple");
    let simple = format!("--simple --user {dn}");
    login(&simple, "pencil")
        .exits(0)
        .prints(&format!("dn:{dn}"));
    login(&simple, "crayon").exits(1);
}
