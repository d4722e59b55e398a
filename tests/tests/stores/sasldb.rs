//! Files that Cyrus SASL and Berkeley DB wrote.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use saslkit::prelude::*;
use saslkit::store::{Import, Sasldb, Scheme, Secrets};
use saslkit::task::run_blocking;
use saslkit::{ErrorKind, User};
use saslkit_test_support::peers::{Run, program};

use crate::conformance::{ACCOUNTS, check};
use crate::support::*;

/// A file from `saslpasswd2`, with enough users for several buckets.
static WRITTEN: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let folder = Folder::new();
    let path = folder.path("sasldb2");
    for (name, password) in ACCOUNTS {
        saslpasswd2(&path, "-c", name, password);
    }
    for n in 0..100 {
        saslpasswd2(&path, "-c", &format!("user{n}"), &password_of(n));
    }
    for n in (0..100).step_by(7) {
        saslpasswd2(&path, "-d", &format!("user{n}"), "");
    }
    fs::read(path).unwrap()
});

/// Some are long enough for an overflow page.
fn password_of(n: usize) -> String {
    format!("{n:03}-").repeat(if n % 10 == 1 { 400 } else { 30 })
}

fn saslpasswd2(path: &Path, flag: &str, name: &str, password: &str) {
    let mut command = program("saslpasswd2", "sasl2-bin");
    command.args(["-p", flag, "-u", REALM, "-f"]).arg(path);
    command.arg(name).run_with(password).expect_success();
}

/// The keys and values that Berkeley DB's own reader finds.
fn db_dump(path: &Path) -> Vec<[String; 2]> {
    let dump = program("db_dump", "db-util").arg(path).run();
    let dump = dump.expect_success().stdout;
    let decode = |hex: &str| {
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        String::from_utf8((0..hex.len()).step_by(2).map(byte).collect()).unwrap()
    };
    let lines = dump.lines().filter_map(|line| line.strip_prefix(' '));
    let items: Vec<String> = lines.map(decode).collect();
    items.as_chunks().0.to_vec()
}

fn db_load(folder: &Folder, options: &[&str], pairs: &[[String; 2]]) -> PathBuf {
    let escape = |item: &String| item.replace('\\', "\\\\").replace('\0', "\\00") + "\n";
    let text: String = pairs.as_flattened().iter().map(escape).collect();
    let mut command = program("db_load", "db-util");
    command.args(["-T", "-t", "hash"]);
    command.args(options.iter().flat_map(|option| ["-c", option]));
    command
        .arg(folder.path("loaded"))
        .run_with(text)
        .expect_success();
    folder.path("loaded")
}

/// Checks that look-ups and an import find just these users and passwords.
fn assert_holds(path: &Path, pairs: &[[String; 2]]) {
    let (sasldb, folder) = (Sasldb::open(path).unwrap(), Folder::new());
    let db = folder.sqlite();
    Import::new(path)
        .schemes(&[Scheme::CramMd5])
        .run(&db)
        .unwrap();
    assert_eq!(names(&db).len(), pairs.len());
    for [key, password] in pairs {
        let name = key
            .strip_suffix("\0userPassword")
            .unwrap()
            .replace('\0', "@");
        assert_eq!(
            secrets_of(&sasldb, &name),
            Some(Secrets::password(&**password))
        );
        assert_eq!(
            secrets_of(&db, &name),
            Some(keys(&[Scheme::CramMd5], &name, password))
        );
    }
}

#[test]
fn sasldb_conforms_in_place() {
    let folder = Folder::new();
    check(
        Sasldb::open(folder.write("sasldb2", &*WRITTEN)).unwrap(),
        MECHANISMS,
    );
}

#[test]
fn imported_users_log_in_and_deleted_ones_do_not() {
    let folder = Folder::new();
    let import = Import::new(folder.write("sasldb2", &*WRITTEN)).realm("unused.test");
    let summary = import.schemes(Scheme::WITH_LEGACY).run(&folder.sqlite());
    assert_eq!(summary.unwrap().to_string(), "imported 91 users");

    check(folder.sqlite(), MECHANISMS);
    let in_place = Sasldb::open(folder.path("sasldb2")).unwrap();
    for server in [server(folder.sqlite()), server(in_place)] {
        assert_password(&server, MECHANISMS, "user11", &password_of(11));
        assert_eq!(login(&server, "PLAIN", "user21", &password_of(21)), REFUSED);
    }
}

#[test]
fn we_read_what_db_dump_reads_in_every_layout() {
    let folder = Folder::new();
    let written = folder.write("sasldb2", &*WRITTEN);
    let mut pairs = db_dump(&written);
    assert_eq!(pairs.len(), 91);
    assert_holds(&written, &pairs);

    pairs.push([
        format!("{}\0r\0userPassword", "n".repeat(900)),
        "p".repeat(9000),
    ]);
    pairs.extend((0..1500).map(|n| [format!("{n}\0r\0userPassword"), format!("pw{n}")]));
    let layouts: [&[&str]; 4] = [
        &["db_lorder=4321", "db_pagesize=512"],
        &["db_lorder=1234", "db_pagesize=512", "h_ffactor=200"],
        &["db_pagesize=65536"],
        &["h_ffactor=2", "h_nelem=5000"],
    ];
    for options in layouts {
        assert_holds(&db_load(&Folder::new(), options, &pairs), &pairs);
    }
}

#[test]
fn a_running_server_sees_changes() {
    let folder = Folder::new();
    let path = folder.write("sasldb2", &*WRITTEN);
    let running = server(Sasldb::open(&path).unwrap());
    let decoy = salt_and_count(&running, "ghost");

    saslpasswd2(&path, "-c", "ann", "crayon");
    assert_password(&running, MECHANISMS, "ann", "crayon");
    saslpasswd2(&path, "-d", "ann", "");
    assert_eq!(login(&running, "PLAIN", "ann", "crayon"), REFUSED);
    assert_eq!(
        decoy,
        salt_and_count(&server(Sasldb::open(&path).unwrap()), "ghost")
    );
    fs::remove_file(&path).unwrap();
    assert_eq!(login(&running, "PLAIN", "zoé", "clé"), UNAVAILABLE);
}

#[test]
fn scram_keys_are_carried_and_other_entries_named() {
    let scram = keys(&[Scheme::ScramSha1], "ann", "pencil");
    let scram = scram.iter().next().unwrap().expose_rfc5803().unwrap();
    let entries = [
        ("keys", "authPassword", scram.as_str()),
        ("both", "authPassword", &scram),
        ("both", "userPassword", "clear"),
        ("otp", "cmusaslsecretOTP", "md5 0499"),
        ("blank", "userPassword", ""),
        ("cut", "authPassword", &scram[..30]),
    ];
    let pairs = entries.map(|(name, key, value)| [format!("{name}\0{REALM}\0{key}"), value.into()]);
    let folder = Folder::new();
    let path = db_load(&folder, &[], &pairs);

    let summary = Import::new(&path).run(&folder.sqlite()).unwrap();
    let mut left: Vec<_> = summary.omissions().iter().map(|o| o.name()).collect();
    left.sort_unstable();
    assert_eq!(
        left,
        ["blank@example.org", "cut@example.org", "otp@example.org"]
    );
    let cut = secrets_of(&Sasldb::open(&path).unwrap(), "cut");
    assert_eq!(cut, Some(Secrets::default()));
    for server in [
        server(folder.sqlite()),
        server(Sasldb::open(&path).unwrap()),
    ] {
        assert_password(&server, &["SCRAM-SHA-1", "PLAIN"], "keys", "pencil");
        assert_password(&server, &["SCRAM-SHA-1", "PLAIN"], "both", "clear");
    }
}

#[test]
fn damage_is_an_error_and_never_a_panic_or_a_loop() {
    let folder = Folder::new();
    let pairs = [("ann", 5), ("bob", 1200), ("cy", 90)];
    let pairs = pairs.map(|(name, len)| [format!("{name}\0r\0userPassword"), "p".repeat(len)]);
    let sound = fs::read(db_load(&folder, &["db_pagesize=512"], &pairs)).unwrap();
    let bob = User::new("bob@r", None).unwrap();
    let read = |bytes: &[u8]| {
        let sasldb = Sasldb::open(folder.write("damaged", bytes))?;
        sasldb.profile();
        run_blocking(sasldb.lookup(&bob)).map(|found| found.is_some())
    };
    assert!(read(&sound).unwrap());

    for end in (0..sound.len()).step_by(97) {
        assert_eq!(read(&sound[..end]).unwrap_err().kind(), ErrorKind::Config);
    }
    let mut refused = 0;
    for at in (0..sound.len()).filter(|at| !(110..400).contains(&(at % 512))) {
        // Small numbers make pages point at each other.
        for byte in [0, 1, 3, 4, 0xff] {
            let mut damaged = sound.clone();
            damaged[at] = byte;
            refused += usize::from(read(&damaged).is_err());
        }
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn a_second_import_locks_only_users_with_nothing_to_carry() {
    let folder = Folder::new();
    let db = folder.sqlite();
    for name in ["otp", "both"] {
        db.set(&user(name), &keys(Scheme::SCRAM, name, "old"))
            .unwrap();
    }
    let entries = [
        ("otp", "cmusaslsecretOTP", "md5 0499"),
        ("both", "cmusaslsecretOTP", "md5 0499"),
        ("both", "userPassword", "new"),
    ];
    let pairs = entries.map(|(name, key, value)| [format!("{name}\0{REALM}\0{key}"), value.into()]);
    Import::new(db_load(&folder, &[], &pairs)).run(&db).unwrap();
    assert_eq!(secrets_of(&db, "otp"), Some(Secrets::default()));
    assert_password(&server(db), &["PLAIN"], "both", "new");
}
