//! `passwd`, `users` and `import`.

use std::os::unix::fs::PermissionsExt;
use std::time::Instant;
use std::{fs, thread};

use saslkit::prelude::*;
use saslkit::store::Sqlite;

use crate::support::{Folder, input_file};

const SCRAM: &str = "SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1";

fn with_two_users() -> Folder {
    let folder = Folder::new();
    folder
        .feed("passwd -c -p -n -a smtpd -u example.org ann", "pencil\n")
        .exits(0);
    folder.feed("passwd --legacy o'brien", "pencil").exits(0);
    folder
}

#[test]
fn a_failure_makes_no_store() {
    let folder = Folder::new();
    folder.run("users").fails(3, "saslkit passwd");
    folder.feed("passwd ann", "").fails(3, "empty");
    assert!(!folder.path("default.db").exists());
}

#[test]
fn passwd_keeps_keys_that_users_lists() {
    let folder = with_two_users();
    let both = format!("o'brien: {SCRAM} DIGEST-MD5 CRAM-MD5\nann@example.org: {SCRAM}\n");
    for users in ["users", "users default.db", "users -f default.db"] {
        assert_eq!(folder.run(users).exits(0).stdout, both);
    }
}

#[test]
fn a_new_store_is_private_and_has_no_password() {
    let folder = with_two_users();
    let file = folder.path("default.db");
    assert_eq!(
        fs::metadata(&file).unwrap().permissions().mode() & 0o777,
        0o600
    );
    assert!(!String::from_utf8_lossy(&fs::read(file).unwrap()).contains("pencil"));
}

#[test]
fn passwd_deletes_only_the_user_who_is_named() {
    let folder = with_two_users();
    folder.run("passwd -d ann").fails(3, "-u");
    folder.run("passwd -d o'brien").exits(0);
    assert_eq!(
        folder.run("users").stdout,
        format!("ann@example.org: {SCRAM}\n")
    );
}

#[test]
fn passwd_prints_its_version() {
    let version = Folder::new().run("passwd -v").exits(0);
    version.prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn passwd_leaves_a_foreign_file_alone() {
    let folder = Folder::new();
    let before = fs::read(folder.path("users")).unwrap();
    folder
        .feed("passwd -f users ann", "crayon")
        .fails(3, "import");
    assert_eq!(fs::read(folder.path("users")).unwrap(), before);
}

#[test]
fn a_running_server_sees_passwd() {
    let folder = Folder::new();
    folder
        .feed("passwd -f db -u example.org ann", "crayon")
        .exits(0);
    let server = folder.serve("ldap://127.0.0.1:0 --db db --realm example.org");
    folder.login(&server.url, "crayon", "").exits(0);
    folder
        .feed("passwd -f db ann@example.org", "pencil")
        .exits(0);
    folder.check_login(&server.url, "");
    folder.run("passwd -d -f db -u example.org ann").exits(0);
    folder.login(&server.url, "pencil", "").exits(1);
}

#[test]
fn a_killed_passwd_leaves_the_old_or_the_new_secret() {
    let folder = Folder::new();
    folder.feed("passwd ann", "first").exits(0);
    let mut current = "first".to_owned();
    let start = Instant::now();
    folder.feed("passwd ann", &current).exits(0);
    let mut delay = start.elapsed() / 2;

    // The delay homes in on the moment of the write, however fast the machine is.
    let (mut kept, mut changed) = (0, 0);
    while kept + changed < 40 || changed == 0 {
        let new = format!("password {}", kept + changed);
        let mut passwd = folder
            .command("passwd ann")
            .stdin(input_file(&new))
            .spawn()
            .unwrap();
        thread::sleep(delay);
        passwd.kill().unwrap();
        passwd.wait().unwrap();

        let mut found = Vec::new();
        let store = Sqlite::open(folder.path("default.db")).unwrap();
        let listed = store.list(&mut |user, secrets| {
            found.push((user, secrets));
            Ok(())
        });
        listed.unwrap();
        let [(user, secrets)] = &found[..] else {
            panic!("{found:?}")
        };
        assert_eq!(secrets.iter().count(), 3);
        let is = |password: &str| secrets.iter().all(|it| it.verify(user, &password.into()));
        if is(&new) {
            (current, changed, delay) = (new, changed + 1, delay.mul_f64(0.93));
        } else {
            assert!(is(&current));
            (kept, delay) = (kept + 1, delay.mul_f64(1.1));
        }
        assert!(changed > 0 || kept < 60, "passwd never finished");
    }
}

#[test]
fn import_carries_all_or_nothing_and_names_what_it_left() {
    let folder = Folder::new();
    folder.write("bad", "bob:{PLAIN}x\nnonsense\n");
    folder.run("import bad -f db").fails(3, "bad:2");
    assert_eq!(folder.run("users db").exits(0).stdout, "");
    folder.run("import absent -f other").fails(3, "absent");
    assert!(!folder.path("other").exists());

    folder.write(
        "old",
        "ann:{PLAIN}pencil\nbob@b.test:*\neve:{MD5-CRYPT}$1$salt$hash\n",
    );
    let import = folder.run("import old -f db -u a.test --legacy").exits(0);
    assert_eq!(
        import
            .prints("imported 2 users")
            .prints("eve@a.test")
            .stderr,
        ""
    );
    folder.run("users db").prints("bob@b.test: locked");
    let server = folder.serve("imap://127.0.0.1:0 --db db --realm a.test");
    folder.check_login(&server.url, "--mechanism DIGEST-MD5");
}

#[test]
fn a_config_sets_the_server_up_and_warns_with_lines() {
    let folder = Folder::new();
    folder.feed("passwd -f db ann", "pencil").exits(0);
    let store = "auxprop_plugin: sql\nsql_engine: sqlite3\nsql_database: db\n";
    folder.write(
        "app.conf",
        format!("{store}mech_list: scram-sha-1 NTLM XOAUTH2\ncolour: red\n"),
    );
    let server = folder.serve("smtp://127.0.0.1:0 --config app.conf");
    assert_eq!(
        folder.check_login(&server.url, "")["mechanism"],
        "SCRAM-SHA-1"
    );
    for warning in ["app.conf:4: ", "NTLM", "--tokens", "app.conf:5: "] {
        assert!(server.log().contains(warning), "{}", server.log());
    }

    folder.feed("passwd -a app ann", "pencil").fails(2, "-f");
    folder.write("app.conf", "\npwcheck_method: alwaystrue\n");
    folder
        .run("serve smtp://127.0.0.1:0 --config app.conf")
        .fails(3, "app.conf:2");
}

#[test]
fn a_plugins_lock_holds_under_a_mechanism_that_only_the_flag_offers() {
    let folder = Folder::new();
    folder.feed("passwd -f db eve", "pencil").exits(0);
    folder.write(
        "app.conf",
        "pwcheck_method: saslauthd\nsaslauthd_path: mux\nmech_list: plain login\n\
         auxprop_plugin: sql\nsql_engine: sqlite3\nsql_database: db\n\
         sql_select: SELECT '*' FROM saslkit_users WHERE name = '%u'\n",
    );
    folder.write("tokens", "ann:ann-token\neve:eve-token\n");
    let flags = "--config app.conf --tokens tokens --mechanisms OAUTHBEARER --allow-plaintext";
    let server = folder.serve(&format!("imap://127.0.0.1:0 {flags}"));
    for (name, status) in [("ann", 0), ("eve", 1)] {
        folder.write("token", format!("{name}-token"));
        let flags = format!("--user {name} --token-file token --allow-plaintext");
        folder
            .run(&format!("login {} {flags}", server.url))
            .exits(status);
    }
}

#[test]
fn no_error_shows_a_databases_password() {
    let folder = Folder::new();
    for command in [
        "users",
        "passwd ann -f",
        "import users -f",
        "serve imap://127.0.0.1:0 --db",
    ] {
        for start in ["postgres://", "mysql://", "oracle://", "postgres:"] {
            let url = format!("{start}sasl:hunter2@127.0.0.1:0/mail");
            let ran = folder.feed(&format!("{command} {url}"), "pencil").exits(3);
            assert!(!ran.stderr.contains("hunter2"), "{ran:#?}");
        }
    }
}
