//! Unknown users look like known ones.

use std::env;
use std::process::Command;

use saslkit::prelude::*;
use saslkit::scram::{Hash, StoredKeys};
use saslkit::store::{self, Scheme, Secrets, UsersFile};
use tempfile::NamedTempFile;

use crate::support::*;

fn shaped(iterations: u32, salt_len: usize) -> Secrets {
    let keys = StoredKeys::derive(Hash::Sha256, &"pw".into(), &vec![7; salt_len], iterations);
    keys.unwrap().into()
}

#[test]
fn decoys_and_clear_passwords_take_the_commonest_shape() {
    let server = server(memory([
        ("a", shaped(5000, 12)),
        ("b", shaped(5000, 12)),
        ("c", shaped(9000, 30)),
        ("clear", Secrets::password("pw")),
    ]));
    let real = salt_and_count(&server, "a");
    for name in ["ghost", "clear"] {
        let shown = salt_and_count(&server, name);
        assert!(
            shown.ends_with(",i=5000") && shown.len() == real.len(),
            "{shown}"
        );
        assert_eq!(shown, salt_and_count(&server, name));
        assert_eq!(shown, salt_and_count(&server, &format!("{name}@{REALM}")));
        assert_ne!(shown, salt_and_count(&server, "phantom"));
    }
}

#[test]
fn a_users_file_keeps_its_salts_through_restarts_and_edits() {
    let (folder, elsewhere) = (Folder::new(), Folder::new());
    let salts = |folder: &Folder, text: &str| {
        // Editors write a new file and rename it.
        std::fs::rename(folder.write("users.new", text), folder.path("users")).unwrap();
        let server = server(UsersFile::open(folder.path("users")).unwrap());
        ["ghost", "ann"].map(|name| salt_and_count(&server, name))
    };
    let before = salts(&folder, "ann:{PLAIN}one");
    assert_eq!(before, salts(&folder, "bob:{PLAIN}new\nann:{PLAIN}two"));
    assert_ne!(before, salts(&elsewhere, "ann:{PLAIN}one"));
}

#[test]
fn servers_with_one_key_agree() {
    let salt = |key: &str| {
        let users = memory([("a", shaped(5000, 12))]).with_decoy_key(key);
        salt_and_count(&server(users), "ghost")
    };
    assert_eq!(salt("one"), salt("one"));
    assert_ne!(salt("one"), salt("two"));
}

#[test]
fn every_refusal_is_slow_if_any_is() {
    let server = server(memory([
        ("keys", shaped(4096, 16)),
        ("clear", Secrets::password("pw")),
        ("legacy", keys(&[Scheme::CramMd5], "legacy", "pw")),
        ("locked", Secrets::default()),
    ]));
    for name in ["ghost", "locked", "legacy", "keys", "clear"] {
        for mechanism in ["PLAIN", "SCRAM-SHA-256"] {
            assert!(
                does_slow_work(&server, mechanism, name, "wrong"),
                "{name} by {mechanism}"
            );
        }
    }
    assert!(!does_slow_work(&server, "PLAIN", "clear", "pw"));
}

#[test]
fn quick_stores_stay_on_their_thread() {
    let clear = server(memory([("ann", Secrets::password("pw"))]));
    let stored = server(memory([("ann", shaped(4096, 16))]));
    for name in ["ann", "ghost"] {
        assert!(!does_slow_work(&clear, "PLAIN", name, "wrong"));
        assert!(!does_slow_work(&stored, "SCRAM-SHA-256", name, "wrong"));
    }
}

#[test]
fn a_closure_learns_its_costs_from_its_users() {
    let server = server(store::from_fn(store::Scheme::WITH_LEGACY, |user| {
        Ok(match user.name() {
            "keys" => Some(shaped(4096, 16)),
            "clear" => Some(Secrets::password("pw")),
            _ => None,
        })
    }));
    for (mechanism, name) in [("PLAIN", "keys"), ("SCRAM-SHA-256", "clear")] {
        assert_eq!(login(&server, mechanism, name, "pw"), granted(name));
        assert!(does_slow_work(&server, mechanism, "ghost", "pw"));
    }
}

#[test]
fn a_store_in_memory_keeps_its_decoys_through_a_restart() {
    const NAME: &str = "decoys::a_store_in_memory_keeps_its_decoys_through_a_restart";
    let salt = salt_and_count(&server(memory([("a", shaped(5000, 12))])), "ghost");
    if env::var_os("SASLKIT_RESTARTED").is_some() {
        return println!("\nsalt {salt}");
    }
    let program = env::current_exe().unwrap();
    let mut again = Command::new(&program);
    again.args([NAME, "--exact", "--nocapture"]);
    let shown = again.env("SASLKIT_RESTARTED", "1").output().unwrap().stdout;
    let shown = String::from_utf8(shown).unwrap();
    let restarted = shown.lines().find_map(|line| line.strip_prefix("salt "));

    // Where the program's folder gives nothing to make a key of, a file there gets a warning, and
    // the program must take a random key.
    let beside = NamedTempFile::new_in(program.parent().unwrap()).unwrap();
    let log = warnings(|| drop(UsersFile::open(beside.path()).unwrap()));
    let has_lasting_key = !log.contains("with_decoy_key");
    assert_eq!(restarted.expect(&shown) == salt, has_lasting_key);
}
