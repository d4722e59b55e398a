//! The small commands, and wrong usage.

use std::fs;

use crate::support::{Folder, run};

#[test]
fn demo_tries_each_password_mechanism() {
    let table = Folder::new().run("demo").exits(0).stdout;
    let rows = table
        .lines()
        .filter(|row| row.contains("logged in") && row.contains("refused"));
    let names: Vec<_> = rows.filter_map(|row| row.split(' ').next()).collect();
    let all = "SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1 DIGEST-MD5 CRAM-MD5 PLAIN LOGIN";
    assert_eq!(names.join(" "), all);
}

#[test]
fn mechanisms_lists_ours_or_a_servers() {
    let folder = Folder::new();
    folder
        .run("mechanisms")
        .exits(0)
        .prints("SCRAM-SHA-256-PLUS")
        .prints("relaying");

    let server = folder
        .serve("smtp://127.0.0.1:0 --users users --allow-plaintext --mechanisms plain,cram-md5");
    let theirs = folder.run(&format!("mechanisms {}", server.url)).exits(0);
    assert!(!theirs.stdout.contains("SCRAM"));
    theirs
        .prints("We would pick CRAM-MD5.")
        .prints("--allow-plaintext");
}

#[test]
fn hash_makes_what_a_users_file_takes() {
    let folder = Folder::new();
    for scheme in ["SCRAM-SHA-256", "scram-sha-1", "CRAM-MD5", "DIGEST-MD5"] {
        let arguments = format!("hash --scheme {scheme} --user ann --realm example.org");
        let secret = folder.feed(&arguments, "pencil\r\n").exits(0).stdout;
        folder.write("hashed", format!("ann:{secret}"));
        let server = folder.serve("imap://127.0.0.1:0 --users hashed --realm example.org");
        assert_eq!(
            folder.check_login(&server.url, "")["mechanism"],
            scheme.to_uppercase()
        );
    }
    folder
        .feed("hash", "pencil")
        .exits(0)
        .prints("{SCRAM-SHA-256}");
    folder.feed("hash", "\n").fails(3, "empty");
}

#[test]
fn passwords_are_read_as_people_save_them() {
    let folder = Folder::new();
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let forms: [Vec<u8>; 7] = [
        "clé".into(),
        "clé\n".into(),
        "clé\r".into(),
        "\u{feff}clé\r\n".into(),
        utf16("\u{feff}clé\r\n", u16::to_le_bytes),
        utf16("\u{feff}clé", u16::to_be_bytes),
        utf16("clé\n", u16::to_le_bytes),
    ];
    for form in forms {
        let ran = folder.feed("hash --scheme plain", form);
        assert_eq!([ran.stdout, ran.stderr], ["{PLAIN}clé\n", ""]);
    }
    let two_ends = folder.feed("hash --scheme plain", "a\n\n");
    two_ends
        .fails(0, "second line")
        .prints("{PLAIN.BASE64}YQo=");
    folder.feed("hash", b"cl\xe9").fails(3, "UTF-8");
    folder.feed("hash", [b'a'; 65537]).fails(3, "limit");
}

#[test]
fn wrong_usage_names_the_flag() {
    let folder = Folder::new();
    for (arguments, hint) in [
        ("", "Usage"),
        ("login pop3://127.0.0.1", "ldapi"),
        (
            "login imap://127.0.0.1:0 --password pencil",
            "--password-file",
        ),
        (
            "login imap://127.0.0.1:0 --mechanism SCRAM",
            "SCRAM-SHA-256",
        ),
        (
            "login imap://127.0.0.1:0 --min-ssf 2 --max-ssf 1",
            "--max-ssf",
        ),
        ("login imap://127.0.0.1:0 --timeout nan", "seconds"),
        ("login imaps://127.0.0.1:0 --starttls", "--starttls"),
        ("login smtp://127.0.0.1:0 --simple --user ann", "PLAIN"),
        ("login imap://127.0.0.1:0 --simple", "--user"),
        ("login imap://127.0.0.1:0 --ehlo laptop.test", "SMTP"),
        ("login smtp://127.0.0.1:0 --ehlo zoé", "ASCII"),
        ("serve imap://127.0.0.1:0", "--users"),
        ("serve imap://127.0.0.1:0 --crl-file users", "--client-ca"),
        ("serve imap://127.0.0.1:0 --jwks users", "--issuer"),
        ("serve imaps://127.0.0.1:0 --users users", "--cert"),
        ("serve imap://127.0.0.1:0 --users users --db x", "--db"),
        (
            "serve imap://127.0.0.1:0 --users users --mechanisms XOAUTH2",
            "--tokens",
        ),
        ("passwd -c -d ann", "-d"),
        ("passwd -u a@b ann", "realm"),
        ("hash --scheme DIGEST-MD5", "--user"),
        ("hash --scheme rot13", "CRAM-MD5"),
    ] {
        folder.run(arguments).fails(2, hint);
    }
    let ran = folder
        .run("login imap://ann:pencil@127.0.0.1:0")
        .fails(2, "--password-file");
    assert!(!ran.stderr.contains("pencil"));
}

#[cfg(not(feature = "gssapi"))]
#[test]
fn a_build_without_kerberos_says_how_to_get_it() {
    for command in ["login --mechanism gssapi", "serve --keytab users"] {
        let ran = Folder::new().run(&format!("{command} imap://127.0.0.1:0"));
        ran.fails(2, "--features gssapi");
    }
}

#[test]
fn a_users_file_with_nothing_readable_is_named_with_its_line() {
    let folder = Folder::new();
    folder.write("users", "# Nobody is readable.\nbob\n");
    folder
        .run("serve imap://127.0.0.1:0 --users users")
        .fails(3, "users:2");
    folder
        .run("serve imap://127.0.0.1:0 --users absent")
        .fails(3, "absent");
}

#[test]
fn completions_and_the_manual_have_every_commands_flags() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish"] {
        folder
            .run(&format!("completions {shell}"))
            .exits(0)
            .prints("password-stdin");
    }
    folder
        .run("manpage")
        .exits(0)
        .prints(".TH saslkit 1")
        .prints(r"\-\-keytab");
}

#[test]
fn a_closed_output_is_no_failure_but_a_full_one_is() {
    let folder = Folder::new();
    for arguments in ["mechanisms", "completions bash", "manpage"] {
        let mut command = folder.command(arguments);
        command.stdout(std::io::pipe().unwrap().1);
        assert_eq!(run(command, "").exits(0).stderr, "");
    }
    if let Ok(full) = fs::OpenOptions::new().write(true).open("/dev/full") {
        let mut command = folder.command("hash");
        command.stdout(full);
        run(command, "pencil").fails(3, "standard output");
    }
}
