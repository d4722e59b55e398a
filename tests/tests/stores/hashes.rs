//! Other programs' password hashes.

use saslkit::store::StoredSecret;

use crate::login::*;

// `doveadm pw` made these from the password `pencil`.
pub const BCRYPT: &str = "{BLF-CRYPT}$2y$04$y7DkQxhUFMp4kRA0QW7mXeNGskPCjREj/oBnNKZ7UlF1zg09dtYfy";
pub const SSHA: &str = "{SSHA}WxpV1OJfQXdjDrVn5n0ygfktBa36qDlJ";
const ARGON2: &str = "{ARGON2I}$argon2i$v=19$m=32768,t=4,p=1$LuP0A7qDzzYDEIdAz14cWA$tvmT7EhC3LCmi4DK1V3iZHJHpCYoYHROB5tpiEeinoQ";
const SHA256_CRYPT: &str =
    "{SHA256-CRYPT}$5$rounds=1000$7t49s/MdZ1wyoPlS$bQFH9B4sLoKxRCy2z/8Dape3gNAEC09EH1PV78FW5L6";
const SHA512_CRYPT: &str = "{SHA512-CRYPT}$6$0eZ87HK6CWZZUxH3$CwOzEjeeGBkrfHF.3n04bFW6IogNUSGPVDlyAi4YMVKWNjsCZJZ2ehCp6YYKmSzt62jtBountDigyF.HNG98D0";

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
        ("$y$j9T$salt$hash".to_owned(), "yescrypt"),
    ];
    for (text, expected) in cases {
        let message = text.parse::<StoredSecret>().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
