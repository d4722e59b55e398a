//! The back end `kerberos5`, on a real KDC.

use std::process::Command;

use saslkit_test_support::peers::Kdc;

use super::comparison::{Comparison, Login};
use super::support::{Authd, NO, open_folder};
use crate::support::{Folder, run};

/// A KDC, and a saslauthd.conf for the key of `host/localhost`.
struct Site {
    kdc: Kdc,
    folder: Folder,
}

impl Site {
    fn new(more_options: &str) -> Self {
        let (kdc, folder) = (Kdc::start(), open_folder());
        let keytab = folder.path("keytab").display().to_string();
        let export = format!("ktadd -k {keytab} host/localhost");
        kdc.realm
            .admin(&["addprinc -randkey host/localhost", &export]);
        let options = format!("krb5_keytab: FILE:{keytab}\nkrb5_servername: localhost\n");
        folder.write("saslauthd.conf", options + more_options);
        Self { kdc, folder }
    }

    fn flags(&self) -> String {
        let file = self.folder.path("saslauthd.conf");
        format!("-a kerberos5 -O {}", file.display())
    }

    fn in_realm(&self, mut command: Command) -> Command {
        command.envs(self.kdc.realm.env());
        command
    }

    fn compare(&self) -> Comparison {
        Comparison::start(&self.flags(), |command| self.in_realm(command))
    }

    fn our_daemon(&self) -> Command {
        let flags = format!("saslauthd -d {} -m", self.flags());
        let mut command = self.in_realm(self.folder.command(&flags));
        command.arg(self.folder.path(""));
        command
    }
}

#[test]
fn it_agrees_with_cyrus() {
    let site = Site::new("");
    site.kdc.realm.admin(&[
        "addprinc -pw pencil -allow_tix disabled",
        "addprinc -pw pencil -expire 2001-01-01 gone",
        "addprinc -pw pencil +needchange new",
    ]);
    let daemons = site.compare();
    for name in ["ann", "ann@EXAMPLE.ORG", "ann@OTHER.ORG"] {
        daemons.both_accept(name, "pencil");
        daemons.both_refuse(name, "crayon");
    }
    for name in ["disabled", "gone", "new", "stranger"] {
        daemons.both_refuse(name, "pencil");
    }
    daemons.both_refuse("admin@OTHER.ORG", "skeleton-key");
    daemons.both_refuse("ann@OTHER.ORG@EXAMPLE.ORG", "pencil");
    daemons.only_cyrus_accepts(r"\ann", "pencil");
}

#[test]
fn a_services_instance_is_demanded_as_by_cyrus() {
    let site = Site::new("krb5_smtp_instance: mail\nkrb5_conv_krb4_instance: yes\n");
    let principals = ["addprinc -pw eraser ann/mail", "addprinc -pw ruler ann/web"];
    site.kdc.realm.admin(&principals);
    let daemons = site.compare();
    for name in ["ann", "ann/mail", "ann.mail"] {
        daemons.both_accept(name, "eraser");
    }
    daemons.both_refuse("ann", "pencil");
    daemons.both_refuse("ann/web", "ruler");
    let on_imap = Login {
        service: "imap",
        .."ann".into()
    };
    daemons.both_accept(on_imap, "pencil");
}

#[test]
fn a_kdc_that_lacks_the_hosts_key_lets_nobody_in() {
    let site = Site::new("");
    let daemon = Authd::spawn(&site.folder, site.our_daemon()).ready();
    assert_eq!(daemon.ask("ann", "pencil", ""), "OK");
    site.kdc.realm.admin(&["cpw -randkey host/localhost"]);
    assert_eq!(daemon.ask("ann", "pencil", ""), "closed");
    assert_eq!(daemon.ask("ann", "crayon", ""), NO);
    daemon.logs("can't be verified");
}

#[test]
fn a_comment_after_a_value_stops_the_start() {
    let site = Site::new("krb5_smtp_instance: mail # for phones\n");
    run(site.our_daemon(), "").fails(3, "takes one word");
}

#[test]
fn a_mistyped_option_stops_the_start() {
    let site = Site::new("ldap_timeout: 5\nkrb5_smtp_instanse: mail\n");
    run(site.our_daemon(), "").fails(3, "no option \"krb5_smtp_instanse\"");
}
