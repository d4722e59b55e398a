//! The users file, as people save it.

use saslkit::store::{Import, Scheme, Secrets, StoredSecret, UsersFile};
use saslkit::{ErrorKind, Result};

use crate::conformance::{ACCOUNTS, check};
use crate::hashes::DES_CRYPT;
use crate::support::*;

const CLEAN: &str = "ann:{PLAIN}two words\nzoé:{PLAIN}clé\u{10a}\n";

fn open(contents: impl AsRef<[u8]>) -> Result<UsersFile> {
    UsersFile::open(Folder::new().write("users", contents))
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn users_file_conforms() {
    let line =
        |(name, password): &(&str, &str)| format!("{name}:{{PLAIN}}{password}:1000::/home\n");
    let text: String = ACCOUNTS.iter().map(line).collect();
    check(open(text).unwrap(), MECHANISMS);
}

#[test]
fn every_way_of_saving_reads_the_same() {
    let marked = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let files = [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\n', " \t\n\n  \n").into(),
        CLEAN.replace("PLAIN", "plain").into(),
        CLEAN.replace(':', " : ").into(),
        CLEAN.replace("zo", "\u{feff}zo").into(),
        [b"# caf\xe9\n", CLEAN.as_bytes(), b"\x1a"].concat(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        format!("{}{marked}", "# padding\n".repeat(6553)).into(),
        marked.into(),
    ];
    for (number, file) in files.into_iter().enumerate() {
        let users = open(file).unwrap_or_else(|error| panic!("file {number}: {error}"));
        for (name, password) in [("ann", "two words"), ("zoé", "clé\u{10a}")] {
            let expected = Some(Secrets::password(password));
            assert_eq!(secrets_of(&users, name), expected, "file {number}");
        }
    }
}

#[test]
fn the_colons_of_rfc5803_are_not_fields() {
    let secret = StoredSecret::derive(Scheme::ScramSha256, &user("ann"), &"pw".into()).unwrap();
    let users = open(format!(
        "ann:{}:1000:1000",
        *secret.expose_rfc5803().unwrap()
    ));
    assert_eq!(secrets_of(&users.unwrap(), "ann"), Some(secret.into()));
}

#[test]
fn locked_users_cannot_log_in() {
    let server = server(open("a:\nb:*\nc:!{PLAIN}pw\nd::1000\ne:{PLAIN}pw").unwrap());
    for name in ["a", "b", "c", "d"] {
        for password in ["pw", "*", "1000"] {
            assert_eq!(login(&server, "PLAIN", name, password), REFUSED);
        }
    }
}

#[test]
fn faults_name_their_line_and_no_secret() {
    let long = format!("bob:{{PLAIN}}{}", "hunter2".repeat(10_000));
    let cases: [(&[u8], &str); 9] = [
        (b"ann:{PLAIN}hunter2", "twice"),
        (b"bob:{PLAIN}hunter2\xe9", "save the file as UTF-8"),
        (b"bob:hunter2", "{PLAIN}"),
        (b"hunter2", "expected name:"),
        (b"bob {PLAIN}hunter2:1000", "expected name:"),
        (b":{PLAIN}hunter2", "name is empty"),
        (b"bob:{PLAIN}", "empty"),
        (b"bob:{PLAIN}hunter2\0", "control character"),
        (long.as_bytes(), "bytes long"),
    ];
    for (line, expected) in cases {
        let error = open([b"ann:{PLAIN}pw\r\n\r\n", line].concat()).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(
            message.contains("users:3: ") && message.contains(expected),
            "{message}"
        );
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn users_whom_dovecot_restricts_are_locked_with_a_warning() {
    let folder = Folder::new();
    let path = folder.write(
        "users",
        "a:{PLAIN}pw::::::nologin\n\
         b:{PLAIN}pw:1:1::/home/b::userdb_quota=1G fail=y\n\
         c:{PLAIN}pw::::::allow_nets=::1,127.0.0.0/8\n\
         d:{PLAIN}pw:1:1:Never fail:/home/d:/usr/sbin/nologin:userdb_mail=maildir:~/mail\n",
    );
    let logs = [
        warnings(|| drop(UsersFile::open(&path).unwrap())),
        warnings(|| drop(Import::new(&path).run(&folder.sqlite()).unwrap())),
    ];
    for log in logs {
        assert_eq!(log.lines().count(), 3, "{log}");
        assert!(log.contains("users:2: \"b\" is locked out"), "{log}");
    }
    for server in [
        server(UsersFile::open(&path).unwrap()),
        server(folder.sqlite()),
    ] {
        for name in ["a", "b", "c"] {
            assert_eq!(login(&server, "PLAIN", name, "pw"), REFUSED, "{name}");
        }
        assert_password(&server, &["PLAIN"], "d", "pw");
    }
}

#[test]
fn a_password_that_a_colon_may_have_cut_gets_a_warning() {
    let text = "a:{PLAIN}pw:1000\nb:{plain}pw:hunter2\nc:{PLAIN}pw::1\nd:{PLAIN.B64}cHc=:vmail";
    let log = warnings(|| drop(open(text).unwrap()));
    assert_eq!(log.lines().count(), 1, "{log}");
    assert!(
        log.contains("users:2: ") && !log.contains("hunter2"),
        "{log}"
    );
}

fn open_leniently(contents: impl AsRef<[u8]>) -> (Result<UsersFile>, String) {
    let (folder, mut users) = (Folder::new(), None);
    let builder = UsersFile::builder(folder.write("users", contents)).lenient();
    let log = warnings(|| users = Some(builder.open()));
    (users.unwrap(), log)
}

#[test]
fn a_lenient_file_locks_just_the_user_of_a_bad_line() {
    let long = format!("bob:{{PLAIN}}{}", "hunter2".repeat(10_000));
    let lines: [&[u8]; 8] = [
        b"bob:{PLAIN}hunter2\xe9",
        b"bob:hunter2",
        b"bob {PLAIN}hunter2:1000",
        b"bob\thunter2",
        b"bob:{PLAIN}hunter2\0",
        b"bob:{OTP}hunter2",
        b"bob:$6$hunter2",
        long.as_bytes(),
    ];
    for line in lines {
        let (users, log) = open_leniently([b"ann:{PLAIN}pw\n", line, b"\ncy:{PLAIN}pw"].concat());
        let users = users.unwrap();
        assert_eq!(secrets_of(&users, "bob"), Some(Secrets::default()), "{log}");
        assert_eq!(log.lines().count(), 1, "{log}");
        assert!(
            log.contains("users:2: ") && !log.contains("hunter2"),
            "{log}"
        );
        let server = server(users);
        assert_password(&server, &["PLAIN"], "ann", "pw");
        assert_password(&server, &["PLAIN"], "cy", "pw");
    }
}

#[test]
fn a_lenient_file_locks_a_repeated_user() {
    let text = "ann:{PLAIN}pw\nbob:{PLAIN}pw\nann:{PLAIN}pw\nann:{PLAIN}pw\ncy\ncy:{PLAIN}pw";
    let (users, log) = open_leniently(text);
    assert!(log.contains("users:3: \"ann\" is there twice"), "{log}");
    let server = server(users.unwrap());
    for name in ["ann", "cy"] {
        assert_eq!(login(&server, "PLAIN", name, "pw"), REFUSED);
    }
    assert_password(&server, &["PLAIN"], "bob", "pw");
}

#[test]
fn an_entry_with_no_realm_does_not_stand_in_for_a_bad_line() {
    let (users, _) = open_leniently("ann:{PLAIN}pw\nann@example.org:pw\n");
    assert_eq!(
        login(&server(users.unwrap()), "PLAIN", "ann", "pw"),
        REFUSED
    );
}

#[test]
fn a_later_store_does_not_stand_in_for_a_name_that_cannot_be_read() {
    let lines: [(&[u8], &str); 5] = [
        (b"jos\xe9:*", "josé"),
        (b"j\xf6rg\xe9\xe8@example.org:{PLAIN}pw", "jörgéè"),
        (b"\xe8\xe2\xe0\xed:*", "иван"),
        (b"\0\0bob:*", "bob"),
        (b"bob\x1b:*", "bob"),
    ];
    for (line, name) in lines {
        let (users, log) = open_leniently([b"ann:{PLAIN}pw\n", line].concat());
        let later = memory([name, "jose", "rené"].map(|name| (name, Secrets::password("pw"))));
        let server = server(
            saslkit::store::Chain::new()
                .with(users.unwrap())
                .with(later),
        );
        assert_eq!(login(&server, "PLAIN", name, "pw"), REFUSED, "{log}");
        for name in ["ann", "jose", "rené"] {
            assert_eq!(login(&server, "PLAIN", name, "pw"), granted(name));
        }
    }
}

#[test]
fn a_lenient_file_with_nothing_readable_is_an_error() {
    let (users, log) = open_leniently("# staff\nann:hunter2\nbob:hunter2\n");
    let error = users.unwrap_err();
    assert!(error.to_string().contains("users:2: "), "{error}");
    assert_eq!(log, "");
}

#[test]
fn warnings_are_limited_in_number() {
    let (users, log) = open_leniently(format!("ann:{{PLAIN}}pw\n{}", "bob\n".repeat(1500)));
    assert!(users.is_ok());
    assert_eq!(log.lines().count(), 1001);
    assert!(log.contains("500 more warnings"));
}

#[test]
fn a_bare_des_hash_is_no_password_and_gets_a_warning() {
    let (users, log) = open_leniently(format!("ann:{DES_CRYPT}\nbob:{DES_CRYPT}\n"));
    assert_eq!(log.matches("DES-crypt").count(), 1, "{log}");
    let server = server(users.unwrap());
    assert_password(&server, PLAINTEXT, "ann", "pencil");
    assert_eq!(login(&server, "PLAIN", "ann", DES_CRYPT), REFUSED);
}
