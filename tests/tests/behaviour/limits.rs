//! A refusal at a limit takes little memory, whatever the peer claims or sends.

use saslkit::query::InsecureNonce;
use saslkit::{Connection, ErrorKind, Limits};
use saslkit_test_support::logs;

use crate::parties::{ann, bound, server};

const CAP: u64 = 16 * 1024;

#[track_caller]
fn refused_within_the_cap(step: impl FnOnce() -> saslkit::Error) -> ErrorKind {
    let mut kind = None;
    // With logging at its most, which costs the most.
    let (heap, _log) = logs::capture(|| allocation_counter::measure(|| kind = Some(step().kind())));
    assert!(heap.bytes_max <= CAP, "{} bytes", heap.bytes_max);
    kind.unwrap()
}

#[test]
fn a_message_of_16_mib_is_refused_by_every_mechanism() {
    let (server, huge) = (server().build().unwrap(), vec![b'a'; 16 << 20]);
    for mechanism in server.mechanisms(&bound()) {
        let mut session = server.session(&bound(), mechanism).unwrap();
        let kind = refused_within_the_cap(|| session.start(Some(&huge)).unwrap_err());
        assert_eq!(kind, ErrorKind::Malformed, "{mechanism}");
    }
}

#[test]
fn a_name_that_saslprep_would_inflate_is_refused() {
    // NFKC makes 18 characters of this one.
    let message = format!("\0{}\0pw", "\u{fdfa}".repeat(40_000));
    let mut session = server()
        .build()
        .unwrap()
        .session(&bound(), "PLAIN")
        .unwrap();
    let kind = refused_within_the_cap(|| session.start(Some(message.as_bytes())).unwrap_err());
    assert_eq!(kind, ErrorKind::BadCredentials);
}

#[test]
fn two_billion_iterations_are_refused() {
    let client = ann().answer::<InsecureNonce>("C").build().unwrap();
    let mut session = client
        .session(&Connection::tls(), ["SCRAM-SHA-512"])
        .unwrap();
    session.start().unwrap();
    let challenge = b"r=CS,s=c2FsdA==,i=2000000000";
    let kind = refused_within_the_cap(|| session.step(challenge).unwrap_err());
    assert_eq!(kind, ErrorKind::Malformed);
}

#[test]
fn a_round_past_the_limit_is_refused() {
    let server = server().limits(Limits::new().with_rounds(1));
    let mut session = server.build().unwrap().session(&bound(), "LOGIN").unwrap();
    let _prompt = session.start(Some(b"ann")).unwrap();
    let password = crate::parties::PASSWORD.as_bytes();
    let kind = refused_within_the_cap(|| session.step(password).unwrap_err());
    assert_eq!(kind, ErrorKind::Malformed);
}
