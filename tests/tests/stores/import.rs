//! Importing a users file.

use std::fs;

use saslkit::prelude::*;
use saslkit::store::{Import, Scheme, Secrets};

use crate::hashes::SSHA;
use crate::support::*;

fn line(name: &str, scheme: Scheme) -> String {
    let secrets = keys(&[scheme], name, "pencil");
    format!("{name}:{}\n", *secrets.get(scheme).unwrap().expose_text())
}

#[test]
fn users_keep_their_realms_and_the_rest_is_named() {
    let folder = Folder::new();
    let text = [
        line("ann", Scheme::Plain),
        line("ann@example.net", Scheme::ScramSha256),
        line("cram", Scheme::CramMd5),
        format!("old:{SSHA}\nolder:{{CRYPT}}$1$salt$hash\nlocked:*\n"),
    ];
    let source = folder.write("users", text.concat());
    let store = folder.sqlite();
    for name in ["ann", "locked", "stays"] {
        store
            .set(&user(name), &keys(Scheme::SCRAM, name, "before"))
            .unwrap();
    }

    let summary = Import::new(&source).realm(REALM).run(&store).unwrap();
    assert_eq!(summary.imported(), 4);
    let left: Vec<_> = summary.omissions().iter().map(|o| o.name()).collect();
    assert_eq!(left, ["cram@example.org", "older@example.org"]);
    assert!(summary.to_string().contains("MD5-crypt"), "{summary}");
    assert_eq!(secrets_of(&store, "ann").unwrap().iter().count(), 3);
    assert_eq!(secrets_of(&store, "locked"), Some(Secrets::default()));
    assert!(
        !fs::read(folder.path("users.db"))
            .unwrap()
            .windows(6)
            .any(|w| w == b"pencil")
    );

    let import = Import::new(&source)
        .realm(REALM)
        .schemes(Scheme::WITH_LEGACY);
    assert_eq!(import.run(&store).unwrap().imported(), 5);
    let server = server(store.offering(Scheme::WITH_LEGACY));
    assert_password(&server, MECHANISMS, "ann", "pencil");
    assert_password(&server, &["SCRAM-SHA-256"], "ann@example.net", "pencil");
    assert_password(&server, &["CRAM-MD5"], "cram", "pencil");
    assert_password(&server, PLAINTEXT, "old", "pencil");
    assert_password(&server, PLAINTEXT, "stays", "before");
}

#[test]
fn a_fault_on_the_last_line_imports_nothing() {
    let folder = Folder::new();
    let store = folder.sqlite();
    for last in ["bob:{SCRAM-SHA-1}4096,cut", "ann@example.org:{PLAIN}again"] {
        let source = folder.write("users", format!("ann:{{PLAIN}}pw\n{last}"));
        let error = Import::new(source).realm(REALM).run(&store).unwrap_err();
        assert!(error.to_string().contains("users:2: "), "{error}");
        assert!(names(&store).is_empty());
    }
}

#[test]
fn progress_runs_from_none_to_all() {
    let folder = Folder::new();
    let text: String = (0..700).map(|n| format!("u{n}:{{PLAIN}}pw{n}\n")).collect();
    let (store, mut reports) = (folder.sqlite(), Vec::new());
    let import = Import::new(folder.write("users", text)).schemes(&[Scheme::CramMd5]);
    let import = import.progress(|done, total| reports.push((done, total)));
    assert_eq!(import.run(&store).unwrap().imported(), 700);
    assert!(reports.is_sorted());
    assert_eq!(
        (reports[0], reports[reports.len() - 1]),
        ((0, 700), (700, 700))
    );
    let server = server(store);
    for n in 0..700 {
        assert_password(&server, &["CRAM-MD5"], &format!("u{n}"), &format!("pw{n}"));
    }
}

#[test]
fn a_source_that_shrinks_in_mid_import_imports_nothing() {
    let folder = Folder::new();
    let text: String = (0..5000).map(|n| format!("user{n}:{SSHA}\n")).collect();
    let (source, store) = (folder.write("users", text), folder.sqlite());
    let import = Import::new(&source).progress(|_, _| fs::write(&source, "").unwrap());
    assert!(import.run(&store).is_err());
    assert!(names(&store).is_empty());
}

#[test]
fn other_database_formats_are_named() {
    let folder = Folder::new();
    let store = folder.sqlite();
    let magics = [
        (0, 0x1357_9acf_u32, "gdbm"),
        (16, 0xbeef_c0de, "LMDB"),
        (12, 0x5_3162, "B-tree"),
    ];
    for (at, magic, name) in magics {
        let mut file = vec![0; 4096];
        file[at..][..4].copy_from_slice(&magic.to_le_bytes());
        let error = Import::new(folder.write("sasldb2", file)).run(&store);
        let message = error.unwrap_err().to_string();
        assert!(
            message.contains(name) && message.contains("saslauthd"),
            "{message}"
        );
    }
}

#[test]
fn a_user_whose_new_entry_cannot_be_carried_is_locked() {
    let folder = Folder::new();
    let store = folder.sqlite();
    let known = ["unknown-kind", "cut", "legacy", "good"];
    let before = known.map(|name| line(name, Scheme::Plain)).concat();
    Import::new(folder.write("users", before))
        .run(&store)
        .unwrap();

    let after = format!(
        "unknown-kind:{{OTP}}x\ncut:$6$salt$abc\n{}new:{{OTP}}x\ngood:{SSHA}\n",
        line("legacy", Scheme::CramMd5)
    );
    let import = Import::new(folder.write("users", after)).realm(REALM);
    let summary = import.run(&store).unwrap();
    let locked: Vec<_> = summary.omissions().iter().map(|o| o.is_locked()).collect();
    assert_eq!(
        (summary.imported(), locked),
        (1, vec![true, true, true, false])
    );
    assert_eq!(summary.to_string().matches("now locked").count(), 3);
    assert_eq!(secrets_of(&store, "new"), None);

    let server = server(store);
    for name in &known[..3] {
        assert_eq!(login(&server, "PLAIN", name, "pencil"), REFUSED, "{name}");
    }
    assert_password(&server, &["PLAIN"], "good", "pencil");
}

#[test]
fn a_tool_can_find_the_realms_in_which_a_name_was_imported() {
    let folder = Folder::new();
    let store = folder.sqlite();
    let source = folder.write("users", "ann@host:*\nann:*\nanna@host:*\nbob@ann:*\n");
    Import::new(source).run(&store).unwrap();
    let found = store.entries_named("ann").unwrap();
    let found: Vec<_> = found.iter().map(|user| user.realm()).collect();
    assert_eq!(found, [None, Some("host")]);
}
