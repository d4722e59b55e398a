//! What operators do to an SQLite store's file.

use std::fs;

use saslkit::prelude::*;
use saslkit::store::{Database, Scheme, Sqlite};
use saslkit::{ErrorKind, Server};

use crate::sqlite::FORMAT_1;
use crate::support::*;

/// A folder whose `users.db` has one user, with the password `pencil`.
fn store_of(name: &str) -> Folder {
    let folder = Folder::new();
    let secrets = keys(&[Scheme::ScramSha256], name, "pencil");
    folder.sqlite().set(&user(name), &secrets).unwrap();
    folder
}

fn files_in(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("")).unwrap();
    entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

fn plain(server: &Server, name: &str) -> Outcome {
    login(server, "PLAIN", name, "pencil")
}

#[test]
fn a_file_that_is_moved_or_copied_into_place_counts_at_once() {
    for moves in [true, false] {
        let (old, new) = (store_of("ann"), store_of("bob"));
        let server = server(old.sqlite());
        assert_eq!(plain(&server, "ann"), granted("ann"));
        match moves {
            true => fs::rename(new.path("users.db"), old.path("users.db")).unwrap(),
            false => drop(fs::copy(new.path("users.db"), old.path("users.db")).unwrap()),
        }
        assert_eq!(plain(&server, "ann"), REFUSED);
        assert_eq!(plain(&server, "bob"), granted("bob"));
    }
}

#[test]
fn a_file_that_is_gone_or_is_no_store_fails_as_temporary() {
    let folder = store_of("ann");
    let (server, path) = (server(folder.sqlite()), folder.path("users.db"));
    let backup = fs::read(&path).unwrap();
    let newer = "UPDATE saslkit_settings SET value = '2' WHERE name = 'format'";
    rusqlite::Connection::open(&path)
        .unwrap()
        .execute_batch(newer)
        .unwrap();
    assert_eq!(plain(&server, "ann"), UNAVAILABLE);
    for contents in ["", "ann:{PLAIN}pencil\n"] {
        fs::write(&path, contents).unwrap();
        assert_eq!(plain(&server, "ann"), UNAVAILABLE);
    }
    fs::remove_file(&path).unwrap();
    assert_eq!(plain(&server, "ann"), UNAVAILABLE);
    assert!(!path.exists());
    fs::write(&path, backup).unwrap();
    assert_eq!(plain(&server, "ann"), granted("ann"));
}

#[test]
fn a_journal_left_by_a_crash_is_played_into_a_store_and_into_no_other_file() {
    let folder = store_of("ann");
    let writer = rusqlite::Connection::open(folder.path("users.db")).unwrap();
    let more_than_the_cache_holds = "PRAGMA cache_size = 1; BEGIN; DELETE FROM saslkit_users; \
        CREATE TABLE filler AS SELECT zeroblob(1000000)";
    writer.execute_batch(more_than_the_cache_holds).unwrap();
    let crashed = || {
        let copy = Folder::new();
        for name in ["users.db", "users.db-journal"] {
            fs::copy(folder.path(name), copy.path(name)).unwrap();
        }
        copy
    };

    let mended = crashed();
    assert_eq!(plain(&server(mended.sqlite()), "ann"), granted("ann"));
    assert_eq!(files_in(&mended), ["users.db"]);

    let (replaced, other_file) = (crashed(), "ann:{PLAIN}pencil\n".repeat(1000));
    let path = replaced.path("users.db");
    fs::write(&path, &other_file).unwrap();
    assert_eq!(Sqlite::open(&path).unwrap_err().kind(), ErrorKind::Config);
    assert_eq!(fs::read_to_string(&path).unwrap(), other_file);
}

#[test]
fn a_running_server_keeps_nothing_beside_the_file() {
    let (new, old) = (store_of("ann"), Folder::new());
    old.write("users.db", FORMAT_1);
    for folder in [new, old] {
        let server = server(folder.sqlite());
        assert_eq!(plain(&server, "ann"), granted("ann"));
        assert!(folder.sqlite().remove(&user("ann")).unwrap());
        assert_eq!(plain(&server, "ann"), REFUSED);
        assert_eq!(files_in(&folder), ["users.db"]);
    }
}

#[test]
fn a_file_leaves_wal_mode_once_nobody_else_has_it_open() {
    let folder = Folder::new();
    let path = folder.write("users.db", FORMAT_1);
    let mode = |db: &rusqlite::Connection| -> String {
        db.query_row("PRAGMA journal_mode", [], |row| row.get(0))
            .unwrap()
    };
    let older_release = rusqlite::Connection::open(&path).unwrap();
    older_release
        .execute_batch("DELETE FROM saslkit_users WHERE name = 'old'")
        .unwrap();
    let running = server(folder.sqlite());
    assert_eq!(plain(&running, "ann"), granted("ann"));
    assert_eq!(plain(&running, "old"), REFUSED, "the log counts");
    assert_eq!(mode(&older_release), "wal");
    drop(older_release);

    assert_eq!(secrets_of(&folder.sqlite(), "old"), None);
    assert_eq!(mode(&rusqlite::Connection::open(&path).unwrap()), "delete");
}

#[test]
fn closing_one_clone_closes_all() {
    let folder = store_of("ann");
    let store = Database::open(folder.path("users.db")).unwrap();
    let server = server(store.clone());
    assert_eq!(plain(&server, "ann"), granted("ann"));
    store.close();
    assert_eq!(plain(&server, "ann"), UNAVAILABLE);
    assert_eq!(
        store.remove(&user("ann")).unwrap_err().kind(),
        ErrorKind::Temporary
    );
    assert_eq!(names(&folder.sqlite()), ["ann@example.org"]);
}

#[cfg(unix)]
#[test]
fn a_server_that_may_only_read_serves() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;

    const NOBODY: u32 = 65_534;
    let chmod = |path, mode| fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    for (file_mode, folder_mode) in [(0o444, 0o555), (0o444, 0o777), (0o666, 0o555)] {
        let in_wal_mode = Folder::new();
        in_wal_mode.write("users.db", FORMAT_1);
        for folder in [store_of("ann"), in_wal_mode] {
            let path = folder.path("users.db");
            let is_root = path.metadata().unwrap().uid() == 0;
            chmod(path.clone(), file_mode);
            chmod(folder.path(""), folder_mode);
            let outcome = crate::other_process::ann_logs_in(path.to_str().unwrap(), |command| {
                if is_root {
                    command.uid(NOBODY).gid(NOBODY);
                }
            });
            chmod(folder.path(""), 0o700);
            assert_eq!(outcome, Ok(()), "{file_mode:o} in {folder_mode:o}");
            assert_eq!(files_in(&folder), ["users.db"]);
        }
    }
}

#[test]
fn what_looks_like_a_connection_string_is_no_file() {
    for text in [
        "dbname=mail",
        "host=/run/postgresql dbname=mail",
        "service=mail",
        "Server=db1;Database=mail;Pwd=hunter2",
        "postgres:mail",
        "postgresql:///mail",
        " postgres://db1/mail",
        "'postgres://db1/mail'",
        "postgresql+psycopg2://db1/mail",
        "jdbc:mysql://db1/mail",
        "mysql:host=db1;dbname=mail",
        "sasl:hunter2@db1",
        "sasl@tcp(db1)/mail",
        "db1:5432",
        "db1:3306/mail",
        "-h db1 -u sasl mail",
        "file:users.db?mode=ro",
        "db1:5432:mail:sasl:hunter2",
        "host:db1 dbname:mail",
        "sasl@localhost",
        "sasl@127.0.0.1/mail",
        "sqlite::memory:",
    ] {
        assert_eq!(Database::file_path(text.as_ref()), None, "{text}");
    }
    for path in [
        "./a:b:c:d:e/users.db",
        "/backups/fe80::1:2:3/users.db",
        "users.db",
        "./dbname=mail",
        "/srv/a=b/users.db",
        "ann@host.db",
        "C:\\mail\\users.db",
        "my users.db",
    ] {
        assert_eq!(Database::file_path(path.as_ref()), Some(path.as_ref()));
    }
}

#[test]
fn a_file_may_have_the_sqlite_scheme() {
    let folder = Folder::new();
    let path = folder.path("users.db");
    Database::open_or_create(format!("sqlite:{}", path.display())).unwrap();
    assert!(names(&Sqlite::open(path).unwrap()).is_empty());
}
