//! The users file, as people save it.

use saslkit::store::{Scheme, Secrets, StoredSecret, UsersFile};
use saslkit::{ErrorKind, Result};

use crate::conformance::{ACCOUNTS, check};
use crate::login::*;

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
