//! The text forms of secrets.

use md5::{Digest, Md5};
use saslkit::store::{Scheme, Secrets, StoredSecret};
use saslkit::{Connection, ErrorKind};

use crate::support::*;

/// The example of RFC 5803 section 4, for the password `pencil`.
const RFC5803: &str =
    "SCRAM-SHA-1$4096:QSXCR+Q6sek8bf92$6dlGYMOdZcOPutkcNY8U2g7vK9Y=:D+CSWLOshSulAsxiupA+qs2/fTE=";

#[test]
fn rfc5803_section_4() {
    let secret: StoredSecret = RFC5803.parse().unwrap();
    assert_eq!(*secret.expose_rfc5803().unwrap(), RFC5803);
    let spaced = RFC5803
        .replace('$', " $ ")
        .replace("SCRAM-SHA", "scram-sha");
    assert_eq!(spaced.parse::<StoredSecret>().unwrap(), secret);
    let server = server(memory([("ann", secret.into())]));
    assert_password(&server, &["SCRAM-SHA-1", "PLAIN", "LOGIN"], "ann", "pencil");
}

#[test]
fn each_scheme_is_written_read_and_verified() {
    for &scheme in Scheme::WITH_LEGACY.iter().chain(&[Scheme::Plain]) {
        for password in ["pencil", " a:b\u{1f600} "] {
            let secret = StoredSecret::derive(scheme, &user("ann"), &password.into()).unwrap();
            let text = secret.expose_text();
            assert!(!text.contains([':', ' ']), "{}", *text);
            assert!(!format!("{secret:?}").contains(&text[text.len() - 6..]));

            let (name, value) = text.split_once('}').unwrap();
            let read: StoredSecret = format!("{}}}{value}", name.to_lowercase()).parse().unwrap();
            assert_eq!(read, secret);
            let server = server(memory([("ann", read.into())]));
            assert_password(&server, &[scheme.name(), "PLAIN", "LOGIN"], "ann", password);
        }
        assert_eq!(
            scheme.name().to_lowercase().parse::<Scheme>().unwrap(),
            scheme
        );
    }
}

#[test]
fn bad_secrets_are_refused_without_being_quoted() {
    let cases = [
        ("hunter2".to_owned(), "{PLAIN}"),
        ("{hunter2}x".to_owned(), "unknown"),
        ("{PLAIN}".to_owned(), "empty"),
        ("{PLAIN}\u{ad}".to_owned(), "empty"),
        ("{CRAM-MD5}hunter2".to_owned(), "64 hex digits"),
        ("{DIGEST-MD5}hunter2".to_owned(), "32 hex digits"),
        ("{SCRAM-SHA-256}hunter2".to_owned(), "count,salt"),
        (RFC5803.replace("4096", "0"), "iteration count"),
        (RFC5803.replace("4096", "2000001"), "iteration count"),
        (RFC5803.replace("SHA-1", "SHA-256"), "32 bytes"),
        (RFC5803.replace("QSXCR+Q6sek8bf92", ""), "salt"),
        (RFC5803.replace("QSXCR", "hunter2!"), "base64"),
        (format!("{{PLAIN}}{}", "hunter2".repeat(9999)), "bytes long"),
    ];
    for (text, expected) in cases {
        let error = text.parse::<StoredSecret>().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        let message = error.to_string().to_lowercase();
        assert!(message.contains(&expected.to_lowercase()), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn digest_md5_keys_serve_each_spelling_of_a_name() {
    let server = server(memory([(
        "ann",
        keys(&[Scheme::DigestMd5], "ann", "pencil"),
    )]));
    let host = server.host();
    for name in ["ann", "ann@example.org"] {
        for realm in [REALM, ""] {
            for (password, right) in [("pencil", true), ("wrong", false)] {
                // Our client would split the name, so the response is made as RFC 2831 2.1.2.1 has it.
                let mut session = server.session(&Connection::tls(), "DIGEST-MD5").unwrap();
                let challenge = session.start(None).unwrap();
                let challenge = str::from_utf8(challenge.data().unwrap()).unwrap();
                let nonce = challenge
                    .split("nonce=\"")
                    .nth(1)
                    .unwrap()
                    .split('"')
                    .next()
                    .unwrap();
                let key = Md5::digest(format!("{name}:{realm}:{password}"));
                let a1 = md5_hex([&key, format!(":{nonce}:c").as_bytes()].concat());
                let a2 = md5_hex(format!("AUTHENTICATE:imap/{host}"));
                let proof = md5_hex(format!("{a1}:{nonce}:00000001:c:auth:{a2}"));
                let response = format!(
                    "username=\"{name}\",realm=\"{realm}\",nonce=\"{nonce}\",cnonce=\"c\",\
                     nc=00000001,qop=auth,digest-uri=\"imap/{host}\",response={proof}"
                );
                let outcome = session.step(response.as_bytes());
                assert_eq!(outcome.is_ok(), right, "{name} in {realm:?}: {outcome:?}");
            }
        }
    }
}

fn md5_hex(data: impl AsRef<[u8]>) -> String {
    Md5::digest(data)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

#[test]
fn a_password_with_a_nul_is_neither_stored_nor_verified() {
    let (ann, padded) = (user("ann"), "pencil\0".into());
    for &scheme in Scheme::WITH_LEGACY.iter().chain(&[Scheme::Plain]) {
        let secret = StoredSecret::derive(scheme, &ann, &"pencil".into()).unwrap();
        assert!(!secret.verify(&ann, &padded), "{scheme}");
        assert!(StoredSecret::derive(scheme, &ann, &padded).is_err());
    }
    assert!("{PLAIN.BASE64}cHcA".parse::<StoredSecret>().is_err());
    let server = server(memory([("ann", StoredSecret::Plain(padded).into())]));
    assert_eq!(login(&server, "CRAM-MD5", "ann", "pencil"), REFUSED);
}

#[test]
fn no_error_advises_making_a_hash_the_password() {
    let error = |text: &str| text.parse::<Secrets>().unwrap_err().to_string();
    assert!(error("sesame").contains("{PLAIN}"));
    for text in [
        "x",
        "_J9..lB8GR27WJ/zcxss",
        "MqdP4Y97$oXvLwYzlFBrn.6ImEa6VE.",
    ] {
        assert!(!error(text).contains("{PLAIN}"), "{text}");
    }
}
