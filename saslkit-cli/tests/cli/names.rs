//! `passwd` and `import` never leave an old password working without a word.

use saslkit::User;
use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets, Sqlite};

use crate::support::Folder;

#[test]
fn a_name_without_its_realm_changes_nothing() {
    let folder = Folder::new();
    folder.run("import users -f db -u mail.test").exits(0);
    let server = folder.serve("imap://127.0.0.1:0 --db db --realm mail.test");
    let before = folder.run("users db").stdout;
    for command in ["passwd -f db ann", "passwd -d -f db ann"] {
        let ran = folder.feed(command, "crayon").fails(3, "-u mail.test");
        ran.fails(3, "ann@mail.test");
    }
    assert_eq!(folder.run("users db").stdout, before);
    folder.check_login(&server.url, "");

    let ran = folder.feed("passwd -f db -u mail.test ann", "crayon");
    assert_eq!(ran.exits(0).stderr, "");
    folder.login(&server.url, "pencil", "").exits(1);
    folder.login(&server.url, "crayon", "").exits(0);
}

#[test]
fn an_empty_realm_names_the_entry_that_has_none() {
    let folder = Folder::new();
    folder.feed("passwd ann@other.test", "crayon").exits(0);
    folder.feed("passwd -u= ann", "pencil").exits(0);
    let server = folder.serve("imap://127.0.0.1:0 --db default.db");
    folder.check_login(&server.url, "");

    folder.run("passwd -d ann").fails(3, "-u ''");
    folder.run("passwd -d -u= ann").exits(0);
    let users = folder.run("users").stdout;
    assert!(users.starts_with("ann@other.test:") && users.lines().count() == 1);
}

#[test]
fn a_near_namesake_is_named_in_a_warning() {
    for (existing, changed) in [
        ("ann", "-u mail.test ann"),
        ("ann", "Ann"),
        ("ann@mail.test", "-u MAIL.TEST ann"),
    ] {
        let folder = Folder::new();
        folder
            .feed(&format!("passwd {existing}"), "pencil")
            .exits(0);
        let ran = folder.feed(&format!("passwd {changed}"), "crayon");
        ran.fails(0, &format!("also has {existing}, left unchanged"));
    }
}

#[test]
fn an_import_that_an_older_entry_hides_says_so() {
    let folder = Folder::new();
    folder.feed("passwd -f db ann@mail.test", "crayon").exits(0);
    let import = folder.run("import users -f db");
    import.fails(0, "ann@mail.test").fails(0, "-u REALM");
}

#[test]
fn a_name_with_outer_spaces_is_refused_but_can_be_deleted() {
    let folder = Folder::new();
    let run = |arguments: &str, last: &str| {
        let mut command = folder.command(arguments);
        command.arg(last);
        crate::support::run(command, "pencil")
    };
    for name in [
        "ann ",
        " ann",
        "ann @mail.test",
        "ann@ mail.test",
        "ann\u{a0}",
    ] {
        run("passwd", name).fails(2, "spaces");
        run("hash --user", name).fails(2, "spaces");
    }
    run("passwd ann -u", "mail.test ").fails(2, "space");
    run("passwd", "ann lee").exits(0);

    let user = User::new("ann ", None).unwrap();
    let secrets = Secrets::derive(Scheme::SCRAM, &user, &"pencil".into()).unwrap();
    let store = Sqlite::open(folder.path("default.db")).unwrap();
    store.set(&user, &secrets).unwrap();
    folder.run("users").fails(0, "\"ann \" can't log in");
    run("passwd -d", "ann ").exits(0);
    assert_eq!(folder.run("users").exits(0).stderr, "");
}

#[test]
fn a_connection_string_never_becomes_a_file() {
    let folder = Folder::new();
    for name in [
        "host=/nonexistent dbname=mail",
        "host=/nonexistent password=hunter2",
        "postgres:/sasl:hunter2@127.0.0.1:0/mail",
        "sasl:hunter2@127.0.0.1:0/mail",
        "jdbc:mysql://127.0.0.1:0/mail?password=hunter2",
    ] {
        for arguments in [
            "passwd ann -f",
            "import users -f",
            "serve imap://127.0.0.1:0 --db",
        ] {
            let mut command = folder.command(arguments);
            command.arg(name);
            crate::support::run(command, "pencil")
                .exits(3)
                .lacks("hunter2");
            assert_eq!(folder.names_starting(""), ["users"]);
        }
    }
}
