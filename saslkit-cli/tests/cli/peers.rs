//! The program with other people's servers, clients and files.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use saslkit_test_support::peers::{Dovecot, Postfix, Slapd, is_root, program};

use crate::support::{Folder, PROGRAM, Ran, Serving, run};

fn peer(folder: &Folder, name: &str, package: &str, arguments: &str, input: &str) -> Ran {
    run(folder.prepare(program(name, package), arguments), input)
}

#[test]
fn login_to_dovecot() {
    let (folder, dovecot) = (Folder::new(), Dovecot::start());
    folder.copy("ca.pem", dovecot.ca.file());
    let url = format!("imap://localhost:{}", dovecot.port);
    folder.check_login(&url, "--starttls --ca-file ca.pem");
    folder.write("token", dovecot.good_token("ann"));
    let flags = "--ca-file ca.pem --user ann --token-file token";
    let login = folder.run(&format!(
        "login imaps://localhost:{} {flags}",
        dovecot.tls_port
    ));
    login.exits(0).prints("OAUTHBEARER");
}

#[test]
fn login_to_postfix() {
    let (folder, postfix) = (Folder::new(), Postfix::start());
    folder.copy("ca.pem", postfix.ca.file());
    folder.check_login(&format!("smtp://localhost:{}", postfix.port), "");
    let url = format!("smtps://localhost:{}", postfix.tls_port);
    folder.check_login(&url, "--ca-file ca.pem --mechanism LOGIN");
}

#[test]
fn login_to_slapd() {
    let (folder, slapd) = (Folder::new(), Slapd::start());
    folder.copy("ca.pem", slapd.ca.file());
    let bound = folder.check_login(
        &slapd.tls_url(),
        "--ca-file ca.pem --channel-binding require",
    );
    assert_eq!(bound["channel_binding"], "ldap");
    let sealed = folder.check_login(&slapd.url(), "--min-ssf 128");
    assert_eq!(sealed["ssf"], 128);
    assert_eq!(sealed["whoami"], format!("dn:{}", Slapd::dn("ann")));
    folder
        .run(&format!("login {}", slapd.ldapi_url()))
        .exits(0)
        .prints("EXTERNAL");
}

/// DIGEST-MD5, because it checks the host's name and depends on the realm.
#[test]
fn real_clients_log_in_to_serve() {
    let folder = Folder::new();
    let key = peer(
        &folder,
        "doveadm",
        "dovecot-core",
        "pw -s DIGEST-MD5 -u ann -p pencil",
        "",
    );
    folder.write("keys", format!("ann:{}", key.exits(0).stdout));
    for users in ["users", "keys"] {
        let serve = |scheme| folder.serve(&format!("{scheme}://127.0.0.1:0 --users {users}"));
        let [imap, smtp, ldap] = ["imap", "smtp", "ldap"].map(serve);
        for host in ["localhost", "127.0.0.1"] {
            for (password, right) in [("pencil", true), ("crayon", false)] {
                let port = imap.url.rsplit(':').next().unwrap();
                let arguments =
                    format!("-m DIGEST-MD5 -a ann -u ann -w {password} -p {port} {host}");
                let ran = peer(
                    &folder,
                    "imtest",
                    "cyrus-clients",
                    &arguments,
                    "a LOGOUT\r\n",
                );
                assert_eq!(ran.stdout.contains("Authenticated."), right, "{ran:#?}");

                let server = smtp.address().replace("127.0.0.1", host);
                let arguments =
                    format!("-4 -s {server} -q AUTH -a DIGEST-MD5 -au ann -ap {password}");
                let ran = peer(&folder, "swaks", "swaks", &arguments, "");
                assert_eq!(ran.status == Some(0), right, "{ran:#?}\n{}", smtp.log());

                let url = ldap.url.replace("127.0.0.1", host);
                let arguments = format!("-H {url} -Y DIGEST-MD5 -U ann -w {password}");
                let ran = peer(&folder, "ldapwhoami", "ldap-utils", &arguments, "");
                assert_eq!(ran.stdout == "u:ann\n", right, "{ran:#?}\n{}", ldap.log());
            }
        }
    }
}

#[test]
fn the_jdk_needs_no_realm_for_clear_passwords() {
    let folder = Folder::new();
    let server = folder.serve("ldap://127.0.0.1:0 --users users");
    let client = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../tests/tests/ldap_interop/WhoAmI.java"
    );
    folder.copy("WhoAmI.java", client.as_ref());
    let arguments = format!(
        "WhoAmI.java {} ann:pencil:auth: ann:crayon:auth:",
        server.url
    );
    let ran = peer(&folder, "java", "default-jdk-headless", &arguments, "");
    ran.prints("u:ann").prints("error code 49");
}

#[test]
fn a_real_sasldb_is_served_imported_and_never_overwritten() {
    let folder = Folder::new();
    for (name, password) in [("ann", "pencil"), ("zoé", "clé")] {
        let arguments = format!("-c -p -f ./sasldb -u example.org {name}");
        peer(&folder, "saslpasswd2", "sasl2-bin", &arguments, password).exits(0);
    }
    let before = fs::read(folder.path("sasldb")).unwrap();
    folder
        .feed("passwd -f sasldb ann", "crayon")
        .fails(3, "import");
    assert!(fs::read(folder.path("sasldb")).unwrap() == before);

    folder.write("cut", &before[..before.len() / 2]);
    folder
        .run("serve imap://127.0.0.1:0 --db cut")
        .fails(3, "is damaged: it is cut short");

    folder
        .run("import sasldb -f db --legacy")
        .exits(0)
        .prints("imported 2 users");
    folder.run("users db").prints("zoé@example.org: SCRAM");
    folder
        .feed("passwd -f db ann", "crayon")
        .fails(3, "-u example.org");
    folder.write("imapd.conf", "sasldb_path: sasldb\n");
    for source in ["--db sasldb", "--db db", "--config imapd.conf"] {
        let server = folder.serve(&format!("imap://127.0.0.1:0 {source} --realm example.org"));
        for mechanism in ["SCRAM-SHA-256", "CRAM-MD5", "DIGEST-MD5"] {
            folder.check_login(&server.url, &format!("--mechanism {mechanism}"));
        }
    }
}

#[test]
fn a_config_has_the_default_realm_of_saslpasswd2() {
    let folder = Folder::new();
    peer(
        &folder,
        "saslpasswd2",
        "sasl2-bin",
        "-f ./sasldb ann",
        "pencil",
    )
    .exits(0);
    folder.write("imapd.conf", "sasldb_path: sasldb\n");
    folder.check_login(
        &folder.serve("imap://localhost:0 --config imapd.conf").url,
        "",
    );
}

#[test]
fn a_store_that_the_server_may_only_read_is_served() {
    let folder = Folder::new();
    folder.feed("passwd -f db ann", "pencil").exits(0);
    // The build folder may be closed to other users.
    folder.copy("saslkit", PROGRAM.as_ref());
    let set_mode = |name, mode| {
        fs::set_permissions(folder.path(name), Permissions::from_mode(mode)).unwrap();
    };
    set_mode("db", 0o444);
    set_mode("", 0o555);
    let account = match is_root() {
        true => "--reuid nobody --regid nogroup --clear-groups",
        false => "",
    };
    let arguments = format!("{account} ./saslkit serve imap://127.0.0.1:0 --db db");
    let server = Serving::start(folder.prepare(program("setpriv", "util-linux"), &arguments));
    folder.check_login(&server.url, "");
    assert_eq!(folder.names_starting("db"), ["db"]);
    set_mode("", 0o700);
}

#[cfg(feature = "postgres")]
#[test]
fn a_store_on_postgresql() {
    check_sql_store(&saslkit_test_support::peers::postgres::start().create("cli"));
}

#[cfg(feature = "mysql")]
#[test]
fn a_store_on_mariadb() {
    check_sql_store(&saslkit_test_support::peers::mariadb::start().create("cli"));
}

#[cfg(any(feature = "mysql", feature = "postgres"))]
fn check_sql_store(url: &str) {
    let folder = Folder::new();
    folder.run(&format!("import users -f {url}")).exits(0);
    let server = folder.serve(&format!("imap://127.0.0.1:0 --db {url}"));
    folder.check_login(&server.url, "");
    folder
        .feed(&format!("passwd -f {url} ann"), "crayon")
        .exits(0);
    folder.login(&server.url, "crayon", "").exits(0);
    folder.run(&format!("passwd -d -f {url} ann")).exits(0);
    let users = folder.run(&format!("users -f {url}")).exits(0).stdout;
    assert!(
        users.starts_with("zoé: SCRAM") && users.lines().count() == 1,
        "{users}"
    );
}
