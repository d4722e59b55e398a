use saslkit::mechanism::saslprep;
use saslkit::query::VerifyPassword;
use saslkit::scram::{Hash, LookupKeys, Sha256, StoredKeys};
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;

const PREPARED: [(&str, &str); 5] = [
    ("I\u{ad}X", "IX"),
    ("user", "user"),
    ("USER", "USER"),
    ("\u{aa}", "a"),
    ("\u{2168}", "IX"),
];
const REJECTED: [&str; 2] = ["\u{7}", "\u{627}\u{31}"];

fn server(password: &'static str) -> saslkit::Server {
    let keys = StoredKeys::derive(Hash::Sha256, &password.into(), b"salt", 4096).unwrap();
    saslkit::server("imap", "h.test")
        .answer::<LookupKeys<Sha256>>(keys)
        .callback(move |query: VerifyPassword| Ok(query.matches(&password.into())))
        .build()
        .unwrap()
}

#[test]
fn rfc4013_section_3_examples_1_to_5() {
    for (input, output) in PREPARED {
        assert_eq!(saslprep(input).unwrap(), output);
    }
}

#[test]
fn rfc4013_section_3_examples_1_to_5_as_names_and_passwords() {
    for mechanism in ["PLAIN", "SCRAM-SHA-256"] {
        for (input, output) in PREPARED {
            let client = saslkit::client("imap", "h.test").mechanisms(mechanism);
            let client = client.user(input).password(input).build().unwrap();
            let login =
                |password| Exchange::open(&client, &server(password), &Connection::tls()).run();
            assert_eq!(login(output).identity(), Some(output));
            assert_eq!(login("User").refusal(), ErrorKind::BadCredentials);
        }
    }
}

#[test]
fn rfc4013_section_3_examples_6_and_7() {
    let connection = Connection::tls();
    for input in REJECTED {
        assert!(saslprep(input).is_err());

        let client = saslkit::client("imap", "h.test").user(input).password("pw");
        let session = client
            .build()
            .unwrap()
            .session(&connection, ["SCRAM-SHA-256"]);
        assert_eq!(session.unwrap_err().kind(), ErrorKind::Config);

        let mut session = server("pw").session(&connection, "PLAIN").unwrap();
        let step = session.start(Some(format!("\0{input}\0pw").as_bytes()));
        assert_eq!(step.unwrap_err().kind(), ErrorKind::BadCredentials);
    }
}
