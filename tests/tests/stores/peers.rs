//! Secrets that other programs have just written, and ours as they read them.

use std::fs;

use saslkit::prelude::*;
use saslkit::store::{Scheme, StoredSecret, UsersFile};
use saslkit_test_support::peers::{Run, Unpacked, program};

use crate::support::*;

const NAME: &str = "ann@example.net";
const PASSWORD: &str = "correct horse";

fn output(name: &str, package: &str, args: &[&str]) -> String {
    let output = program(name, package).args(args).run().expect_success();
    output.stdout.trim().to_owned()
}

fn doveadm_pw(args: &[&str]) -> String {
    // `-O` leaves the machine's own configuration unread.
    let common = ["-O", "pw", "-u", NAME, "-p", PASSWORD];
    output("doveadm", "dovecot-core", &[&common, args].concat())
}

/// Logs in through a users file, with PLAIN, LOGIN and the secret's own mechanism.
#[track_caller]
fn assert_logs_in(secret: &str) {
    let file = Folder::new();
    let users = UsersFile::open(file.write("users", format!("{NAME}:{secret}:1000:1000\n")));
    let users = users.unwrap_or_else(|error| panic!("{secret}: {error}"));
    let own = secret.parse::<StoredSecret>().unwrap().scheme();
    let mechanisms = [own.map_or("LOGIN", Scheme::name), "PLAIN"];
    let server = server(users.offering(own.as_slice()));
    println!("{secret}");
    assert_password(&server, &mechanisms, NAME, PASSWORD);
}

#[test]
fn doveadm_pw_both_ways() {
    let schemes = "PLAIN CLEAR CLEARTEXT PLAIN.B64 SCRAM-SHA-1 SCRAM-SHA-256 CRAM-MD5 HMAC-MD5 \
                   DIGEST-MD5 CRYPT BLF-CRYPT SHA256-CRYPT SHA512-CRYPT ARGON2I ARGON2ID \
                   SHA SHA1 SHA256 SHA512 SSHA SSHA256 SSHA512 SMD5 LDAP-MD5 PLAIN-MD5 \
                   MD5 MD5-CRYPT DES-CRYPT PBKDF2 PLAIN-MD4";
    for scheme in schemes.split(' ') {
        let secret = doveadm_pw(&["-s", scheme]);
        assert_logs_in(&secret);
        doveadm_pw(&["-t", &secret.parse::<StoredSecret>().unwrap().expose_text()]);
    }
    assert_logs_in(&doveadm_pw(&["-s", "SHA512-CRYPT", "-r", "1234"]));
}

#[test]
fn dovecot_verifies_the_keys_that_we_derive() {
    // Dovecot 2.3 has no SCRAM-SHA-512.
    for &scheme in &Scheme::WITH_LEGACY[1..] {
        let secret = StoredSecret::derive(scheme, &user(NAME), &PASSWORD.into()).unwrap();
        assert!(doveadm_pw(&["-t", &secret.expose_text()]).contains("verified"));
    }
}

#[test]
fn gsasl_mkpasswd() {
    for mechanism in ["SCRAM-SHA-1", "SCRAM-SHA-256"] {
        for verbosity in ["--quiet", "--verbose"] {
            let args = ["--mkpasswd", verbosity, "-m", mechanism, "-p", PASSWORD];
            assert_logs_in(&output("gsasl", "gsasl", &args));
        }
    }
}

#[test]
fn slappasswd() {
    let cases: [&[&str]; 11] = [
        &[],
        &["-h", "{CRYPT}"],
        &["-h", "{SSHA}"],
        &["-h", "{SHA}"],
        &["-h", "{SMD5}"],
        &["-h", "{MD5}"],
        &["-h", "{CRYPT}", "-c", "$6$%.16s"],
        &["-h", "{SHA384}", "-o", "module-load=pw-sha2"],
        &["-h", "{SSHA384}", "-o", "module-load=pw-sha2"],
        &["-h", "{SSHA512}", "-o", "module-load=pw-sha2"],
        &["-h", "{ARGON2}", "-o", "module-load=argon2"],
    ];
    for case in cases {
        assert_logs_in(&output(
            "slappasswd",
            "slapd",
            &[case, &["-s", PASSWORD]].concat(),
        ));
    }
}

#[test]
fn doveadm_pw_with_each_encoding() {
    let schemes = "PLAIN SCRAM-SHA-1 CRAM-MD5 DIGEST-MD5 SHA512-CRYPT MD5 DES-CRYPT PBKDF2 SHA256 \
                   SSHA512 PLAIN-MD5 LDAP-MD5";
    for scheme in schemes.split(' ') {
        for suffix in ["B64", "base64", "HEX"] {
            assert_logs_in(&doveadm_pw(&["-s", &format!("{scheme}.{suffix}")]));
        }
    }
}

#[test]
fn slappasswd_with_pbkdf2() {
    for scheme in [
        "{PBKDF2}",
        "{PBKDF2-SHA1}",
        "{PBKDF2-SHA256}",
        "{PBKDF2-SHA512}",
    ] {
        let args = ["-o", "module-load=pw-pbkdf2", "-h", scheme, "-s", PASSWORD];
        assert_logs_in(&output("slappasswd", "slapd-contrib", &args));
    }
}

#[test]
fn mkpasswd() {
    let cases = [
        "",
        "-m yescrypt -R 1",
        "-m yescrypt -R 6",
        "-m scrypt -R 6",
        "-m bcrypt",
        "-m bcrypt-a",
        "-m sha512crypt",
        "-m sha256crypt -R 1234",
        "-m md5crypt",
        "-m descrypt",
    ];
    for case in cases {
        let args: Vec<_> = case.split_whitespace().chain([PASSWORD]).collect();
        assert_logs_in(&output("mkpasswd", "whois", &args));
    }
}

#[test]
fn openssl_passwd() {
    let hash = |args: &[&str]| {
        output(
            "openssl",
            "openssl",
            &[&["passwd"], args, &[PASSWORD]].concat(),
        )
    };
    assert_logs_in(&hash(&[]));
    assert_logs_in(&hash(&["-1", "-salt", ""]));
    for kind in ["-1", "-apr1", "-5", "-6"] {
        assert_logs_in(&hash(&[kind]));
        for salt in ["x", "LongerThanSixteenCharacters"] {
            assert_logs_in(&hash(&[kind, "-salt", salt]));
        }
    }
    for kind in ["-1", "-5", "-6"] {
        for salt in ["my_salt!", "a b", "a$b", "+=-*", "sél", "rounds=1200$x"] {
            assert_logs_in(&hash(&[kind, "-salt", salt]));
        }
    }
    for salt in [
        "my_salt!",
        "a b",
        "+=-*",
        "sél",
        "_",
        "",
        "longer than eight",
    ] {
        assert_logs_in(&hash(&["-apr1", "-salt", salt]));
    }
}

#[test]
fn htpasswd() {
    for flags in ["-nb", "-nbB", "-nb2", "-nb5", "-nbd", "-nbs"] {
        let line = output("htpasswd", "apache2-utils", &[flags, NAME, PASSWORD]);
        assert_logs_in(line.split_once(':').unwrap().1);
    }
}

#[test]
fn pwdhash_of_389_directory_server() {
    let (peer, folder) = (Unpacked::get("389-ds"), Folder::new());
    // It finds the schemes' plug-ins in a server's configuration.
    let template = fs::read_to_string(peer.path("usr/share/dirsrv/data/template-dse.ldif"));
    let template = template.unwrap();
    let schemes = template
        .split("\n\n")
        .filter(|entry| entry.contains("pwdstoragescheme"));
    let folders = fs::read_dir(peer.path("usr/lib")).unwrap();
    let mut folders = folders.map(|folder| folder.unwrap().path().join("dirsrv/plugins"));
    let plugins = folders.find(|folder| folder.is_dir()).unwrap();
    let config = schemes.collect::<Vec<_>>().join("\n\n") + "\n";
    let config = config.replace(
        "pluginpath: ",
        &format!("pluginpath: {}/", plugins.display()),
    );
    folder.write("dse.ldif", config.replace("-plugin\n", "-plugin.so\n"));

    let schemes = "PBKDF2-SHA512 PBKDF2-SHA256 PBKDF2-SHA1 PBKDF2 PBKDF2_SHA256 SSHA SSHA256 \
                   SSHA384 SSHA512 SHA SHA512 MD5 SMD5 CRYPT CRYPT-MD5 CRYPT-SHA256 CRYPT-SHA512";
    for scheme in schemes.split(' ') {
        let mut pwdhash = peer.command("usr/bin/pwdhash", &Vec::new());
        pwdhash
            .arg("-D")
            .arg(folder.path(""))
            .args(["-s", scheme, PASSWORD]);
        assert_logs_in(pwdhash.run().expect_success().stdout.trim());
    }
}
