//! Other programs' password hashes.

use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets, StoredSecret};

use crate::support::*;

// `doveadm pw` made these from the password `pencil`.
pub const BCRYPT: &str = "{BLF-CRYPT}$2y$04$y7DkQxhUFMp4kRA0QW7mXeNGskPCjREj/oBnNKZ7UlF1zg09dtYfy";
pub const SSHA: &str = "{SSHA}WxpV1OJfQXdjDrVn5n0ygfktBa36qDlJ";
const ARGON2: &str = "{ARGON2I}$argon2i$v=19$m=32768,t=4,p=1$LuP0A7qDzzYDEIdAz14cWA$tvmT7EhC3LCmi4DK1V3iZHJHpCYoYHROB5tpiEeinoQ";
const SHA256_CRYPT: &str =
    "{SHA256-CRYPT}$5$rounds=1000$7t49s/MdZ1wyoPlS$bQFH9B4sLoKxRCy2z/8Dape3gNAEC09EH1PV78FW5L6";
const SHA512_CRYPT: &str = "{SHA512-CRYPT}$6$0eZ87HK6CWZZUxH3$CwOzEjeeGBkrfHF.3n04bFW6IogNUSGPVDlyAi4YMVKWNjsCZJZ2ehCp6YYKmSzt62jtBountDigyF.HNG98D0";

// `mkpasswd` made these, and `slappasswd` the last, from the same password.
pub const DES_CRYPT: &str = "dwnQ4CoCd4R6c";
const YESCRYPT: &str = "$y$j75$YF9iom852yDAHRH9Pm0/b.$2v885J56aNgXa5m32qQrmhiRgonS41XST0T0shEdnO6";
const SCRYPT: &str =
    "$7$BU..../....ShnfDDOCxL3sAUqPx72KR/$RabIqYcvu9VMwFvUIqhzoFZkxLLqClK7/iCRVNhBxAB";
const PBKDF2: &str = "{PBKDF2}10000$DtGruPFeNOjt7zkzSJwH.w$auguwXVrfh5AXjEz3hQ3zsJpU14";

const OTHERS: &[&str] = &[
    DES_CRYPT,
    YESCRYPT,
    SCRYPT,
    PBKDF2,
    // `openssl passwd`
    "$1$a_b-c!$mWDr/uOc1nfv2NBTIYrd..",
    "$apr1$my_salt!$K5WIYIKpKTe5vj458.nbL.",
    "$5$a$b$YWRFa1TrjTwkCOtWxhLyOysDv7b0lzDdGH9Yg1pn4n3",
    "$6$a b:c$3GKh7n8tjOYot0Qf1zECk/tVyNh0hhruwUkkoWUqoz5/F4muLQxCQByXT5MAqprkPWfulMBhgPAW9AMXxcAo00",
    // `htpasswd`
    "$apr1$9H5yP4sz$35i/OYm3QTx6qZhOpSK/L/",
    // `doveadm pw`
    "{PBKDF2}$1$BkyvWUx4NZ4KbDfo$5000$44c23cf22c9036e5b1a263cfa204b50304a03051",
    "{MD5.B64}JDEkdjBXdzRQT20kSXR4WWZ6WjFxSUVxdElzclJtdWRDMQ==",
    "{SSHA.HEX}b68b0b3c071eec3abd7009845a9fda6cc67b5c6c5149da33",
    "{PLAIN-MD4}88d50fcdf6d772aa14faa6241e363f2c",
    // `pwdhash` of 389 Directory Server
    "{PBKDF2-SHA512}10000$ols7gVwLPOzGGXl5DYq62nZlJbJP4Hng$5jmeft8L63VP+UkAbch8RBDuyv9iVRLILOYnbYU9sarJ0LTX5Jbu2+81a4ewqXIUApgUvsNCk+c22vIV9xn5RA==",
];

#[test]
fn hashes_verify_and_are_written_back_unchanged() {
    for text in [BCRYPT, SSHA, ARGON2, SHA256_CRYPT, SHA512_CRYPT] {
        let secret: StoredSecret = text.parse().unwrap();
        assert_eq!(*secret.expose_text(), text);
        assert!(!secret.verify(&user("ann"), &"pencil\0pencil".into()));
        let server = server(memory([("ann", secret.into())]));
        assert_password(&server, PLAINTEXT, "ann", "pencil");
        // The work for an unknown user is done on ann's hash, and must not count.
        assert_eq!(login(&server, "PLAIN", "ghost", "pencil"), REFUSED);
    }
}

#[test]
fn a_hash_that_is_cut_short_lets_no_wrong_password_in() {
    for text in [BCRYPT, SSHA, SHA256_CRYPT, SHA512_CRYPT] {
        for end in 0..text.len() {
            let secret = text[..end].parse::<StoredSecret>();
            let verify = |secret: StoredSecret| secret.verify(&user("ann"), &"wrong".into());
            assert!(!secret.is_ok_and(verify), "{}", &text[..end]);
        }
    }
    let (no_hash, _) = ARGON2.rsplit_once('$').unwrap();
    assert!(no_hash.parse::<StoredSecret>().is_err());
}

#[test]
fn costs_are_bounded_and_unknown_kinds_named() {
    let cases = [
        (BCRYPT.replace("$04$", "$31$"), "from 4 to 16"),
        (SHA256_CRYPT.replace("=1000$", "=999999999$"), "rounds must"),
        (ARGON2.replace("m=32768", "m=4000000"), "memory"),
        (ARGON2.replace("t=4", "t=4000000"), "passes"),
        ("{CRYPT}$1$salt$hash".to_owned(), "MD5-crypt"),
        ("$apr1$a$b$puwaeGM0/WJTu5YQ8Xcxh1".to_owned(), "has a $"),
        ("$y$j9T$salt$hash".to_owned(), "yescrypt"),
    ];
    for (text, expected) in cases {
        let message = text.parse::<StoredSecret>().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn hashes_of_common_tools_verify_and_survive_a_database() {
    let folder = Folder::new();
    let db = folder.sqlite();
    let server = server(db.clone());
    for text in OTHERS {
        db.set(&user("ann"), &text.parse().unwrap()).unwrap();
        assert_eq!(secrets_of(&db, "ann"), Some(text.parse().unwrap()));
        assert_password(&server, &["PLAIN"], "ann", "pencil");
        assert_eq!(login(&server, "PLAIN", "ann", text), REFUSED);
    }
}

#[test]
fn a_hash_of_a_common_tool_that_is_cut_short_is_not_read() {
    // A salted digest has no fixed length, and a last `=` is only padding.
    for text in OTHERS.iter().filter(|text| !text.starts_with("{SSHA")) {
        for end in 0..text.trim_end_matches('=').len() {
            let cut = &text[..end];
            assert!(cut.parse::<StoredSecret>().is_err(), "{cut}");
        }
    }
}

#[test]
fn the_costs_of_yescrypt_scrypt_and_pbkdf2_are_bounded() {
    let cases = [
        (YESCRYPT.replace("j75", "jGT"), "memory"),
        (YESCRYPT.replace("j75", "j75.."), "parallelism"),
        (YESCRYPT.replace("j75", "j75/z"), "damaged"),
        (YESCRYPT.replace("j75", "j75/T"), "time"),
        (SCRYPT.replace("$BU", "$HU"), "memory"),
        (SCRYPT.replace("$BU", "$zU"), "memory"),
        (SCRYPT.replace("$BU", "$B."), "block size"),
        (SCRYPT.replace("/....S", "z....S"), "parallelism"),
        (PBKDF2.replace("10000", "2000001"), "iterations"),
        (PBKDF2.replace("10000", "0"), "iterations"),
        (YESCRYPT.replace("$y$", "$gy$"), "GOST"),
    ];
    for (text, expected) in cases {
        let message = text.parse::<StoredSecret>().unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn bigcrypt_checks_the_whole_password() {
    // `slappasswd -h {CRYPT}` made it.
    let hash: StoredSecret = "{CRYPT}A/Xw8W9wrkXnozL2aMUDmkis".parse().unwrap();
    let passes = |password: &str| hash.verify(&user("ann"), &password.into());
    assert!(passes("correct horse"));
    for wrong in ["correct ", "correct house", "correct horse battery"] {
        assert!(!passes(wrong), "{wrong}");
    }
}

#[test]
fn a_crypt_field_never_holds_a_clear_password() {
    for hash in [
        DES_CRYPT,
        YESCRYPT,
        BCRYPT,
        &format!("{{crypt}}{DES_CRYPT} "),
    ] {
        let server = server(memory([("ann", Secrets::from_crypt(hash).unwrap())]));
        assert_password(&server, &["PLAIN"], "ann", "pencil");
        assert_eq!(login(&server, "PLAIN", "ann", hash), REFUSED);
    }
    for lock in [
        "",
        "x",
        "*",
        "!!",
        "*LK*",
        "{CRYPT}!",
        &format!("!{DES_CRYPT}"),
    ] {
        assert_eq!(Secrets::from_crypt(lock).unwrap(), Secrets::default());
    }
    for other in [
        "pencil",
        "{PLAIN}pencil",
        "{PLAIN.B64}cGVuY2ls",
        "$6$pencil",
    ] {
        let message = Secrets::from_crypt(other).unwrap_err().to_string();
        assert!(!message.contains("pencil"), "{message}");
    }
}

#[test]
fn each_of_several_passwords_counts() {
    let passwords = [
        BCRYPT.parse().unwrap(),
        Secrets::default(),
        Secrets::password("crayon"),
        keys(&[Scheme::ScramSha256], "ann", "chalk"),
    ];
    let server = server(memory([("ann", Secrets::any_of(passwords))]));
    for password in ["pencil", "crayon", "chalk"] {
        assert_password(&server, PLAINTEXT, "ann", password);
    }
    assert_password(&server, &["SCRAM-SHA-256"], "ann", "chalk");
}

#[test]
fn the_forms_of_one_password_are_not_several_passwords() {
    let (new, old) = (
        keys(Scheme::SCRAM, "ann", "new"),
        keys(&[Scheme::CramMd5], "ann", "old"),
    );
    let forms = new.iter().chain(old.iter()).cloned();
    let forms: Secrets = forms.chain([BCRYPT.parse().unwrap()]).collect();
    let server = server(memory([("ann", Secrets::any_of([forms]))]));
    assert_password(&server, PLAINTEXT, "ann", "new");
    for password in ["old", "pencil"] {
        assert_eq!(login(&server, "PLAIN", "ann", password), REFUSED);
    }
}
