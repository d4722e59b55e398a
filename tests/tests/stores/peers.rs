//! Secrets that other programs have just written, and ours as they read them.

use saslkit::prelude::*;
use saslkit::store::{Scheme, StoredSecret, UsersFile};
use saslkit_test_support::peers::{Run, program};

use crate::login::*;

const NAME: &str = "ann@example.net";
const PASSWORD: &str = "correct horse";

fn output(name: &str, package: &str, args: &[&str]) -> String {
    let output = program(name, package).args(args).run().expect_success();
    output.stdout.trim().to_owned()
}

fn doveadm_pw(args: &[&str]) -> String {
    // `-O` leaves the machine's own configuration unread.
    let common = ["-O", "pw", "-u", NAME, "-p", PASSWORD];
    output("doveadm", "dovecot-imapd", &[&common, args].concat())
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
                   SHA SHA1 SHA256 SHA512 SSHA SSHA256 SSHA512 SMD5 LDAP-MD5 PLAIN-MD5";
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
    let cases: [&[&str]; 9] = [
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
