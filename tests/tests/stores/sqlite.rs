//! The SQLite store and its file.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, thread};

use saslkit::ErrorKind;
use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets, Sqlite};

use crate::conformance::check_writable;
use crate::support::*;

/// Written by the first release. Never replace it: every later release must open it.
pub const FORMAT_1: &[u8] = include_bytes!("format-1.db");

#[test]
fn sqlite_conforms() {
    let folder = Folder::new();
    check_writable(folder.sqlite());
}

#[test]
fn format_1_opens_and_its_users_log_in() {
    let folder = Folder::new();
    let store = Sqlite::open(folder.write("users.db", FORMAT_1)).unwrap();
    let expected = [
        "bob",
        "zoé@example.net",
        "ann@example.org",
        "locked@example.org",
        "old@example.org",
    ];
    assert_eq!(names(&store), expected);

    let server = server(store.offering(Scheme::WITH_LEGACY));
    assert_password(&server, MECHANISMS, "ann", "pencil");
    assert_password(&server, MECHANISMS, "zoé@example.net", "clé");
    assert_password(&server, &MECHANISMS[..4], "bob", "hunter2");
    assert_password(&server, PLAINTEXT, "old", "pencil");
    assert_eq!(login(&server, "PLAIN", "locked", "pencil"), REFUSED);
    // A decoy that changed with an upgrade, while real salts stayed, would give itself away.
    assert_eq!(
        salt_and_count(&server, "ghost"),
        "s=b+Zr2ODfUHGXe85fO5M1Jw==,i=16384"
    );
}

#[test]
fn newer_and_foreign_files_are_refused_untouched() {
    let patched = |at: usize, bytes: &[u8]| {
        let mut file = FORMAT_1.to_vec();
        file[at..][..bytes.len()].copy_from_slice(bytes);
        file
    };
    // The header has the user version at 60 and the application ID at 68.
    let cases = [
        (patched(60, &[0, 0, 0, 2]), "newer release"),
        (patched(68, b"ELSE"), "another program"),
        (patched(60, &[0; 12]), "another program"),
        (b"ann:{PLAIN}pencil\n".to_vec(), "not a saslkit store"),
        (b"\n".to_vec(), "not a saslkit store"),
    ];
    for (bytes, expected) in cases {
        let folder = Folder::new();
        let path = folder.write("users.db", &bytes);
        let error = Sqlite::open_or_create(&path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(expected), "{error}");
        assert!(fs::read(&path).unwrap() == bytes);
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
    }
}

#[test]
fn open_makes_no_file() {
    let folder = Folder::new();
    let error = Sqlite::open(folder.path("typo.db")).unwrap_err();
    assert!(error.to_string().contains("typo.db"), "{error}");
    assert!(!folder.path("typo.db").exists());
}

#[cfg(unix)]
#[test]
fn the_file_and_its_journal_are_private() {
    use std::os::unix::fs::PermissionsExt;

    // A creation that was killed leaves an empty file, and so does `touch`.
    for left_empty in [false, true] {
        let folder = Folder::new();
        if left_empty {
            folder.write("users.db", "");
        }
        assert_eq!(secrets_of(&folder.sqlite(), "ann"), None);
        let writer = rusqlite::Connection::open(folder.path("users.db")).unwrap();
        writer
            .execute_batch("BEGIN; DELETE FROM saslkit_settings")
            .unwrap();
        for name in ["users.db", "users.db-journal"] {
            let mode = fs::metadata(folder.path(name))
                .unwrap()
                .permissions()
                .mode();
            assert_eq!(mode & 0o777, 0o600, "{name}");
        }
    }
}

#[test]
fn clear_passwords_are_refused() {
    let folder = Folder::new();
    let store = folder.sqlite();
    assert!(store.set(&user("ann"), &Secrets::password("pw")).is_err());
    assert!(names(&store).is_empty());
}

#[test]
fn a_damaged_row_locks_only_its_user_and_is_logged() {
    let mut bytes = FORMAT_1.to_vec();
    let at = bytes.windows(11).position(|w| w == b"{BLF-CRYPT}").unwrap();
    bytes[at + 1] = b'?';
    let folder = Folder::new();
    let server = server(Sqlite::open(folder.write("users.db", bytes)).unwrap());
    let log = warnings(|| assert_eq!(login(&server, "PLAIN", "old", "pencil"), REFUSED));
    assert!(log.contains("\"old\"") && !log.contains("$2y$"), "{log}");
    assert_eq!(
        secrets_of(&folder.sqlite(), "old"),
        Some(Secrets::default())
    );
    assert_password(&server, PLAINTEXT, "ann", "pencil");
}

#[test]
fn racing_creators_agree_on_one_store() {
    let folder = Folder::new();
    let salt = || salt_and_count(&server(folder.sqlite()), "ghost");
    let salts = thread::scope(|s| [(); 6].map(|()| s.spawn(salt)).map(|t| t.join().unwrap()));
    assert!(salts.iter().all(|other| *other == salts[0]), "{salts:?}");
}

#[test]
fn writers_race_beside_a_running_server() {
    let folder = Folder::new();
    let secrets = || keys(&[Scheme::ScramSha256], "ann", "pencil");
    folder.sqlite().set(&user("ann"), &secrets()).unwrap();
    let server = server(folder.sqlite());
    let stop = AtomicBool::new(false);
    let write = |writer: usize| {
        let (store, secrets) = (folder.sqlite(), secrets());
        for round in 0..10 {
            store.set(&user("ann"), &secrets).unwrap();
            store
                .set(&user(&format!("{writer}-{round}")), &secrets)
                .unwrap();
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            loop {
                assert_password(&server, &["SCRAM-SHA-256"], "ann", "pencil");
                if stop.load(Ordering::SeqCst) {
                    break;
                }
            }
        });
        let writers = [0, 1, 2, 3].map(|writer| scope.spawn(move || write(writer)));
        let ends = writers.map(|writer| writer.join());
        stop.store(true, Ordering::SeqCst);
        assert!(ends.iter().all(Result::is_ok));
    });
    assert_eq!(names(&folder.sqlite()).len(), 41);
}
