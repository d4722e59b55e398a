use saslkit::anonymous::{Trace, TraceText};
use saslkit::{Connection, ErrorKind, Server};
use saslkit_test_support::exchange::Exchange;

use crate::base64;

fn server() -> Server {
    saslkit::server("imap", "h.test")
        .mechanisms("ANONYMOUS")
        .build()
        .unwrap()
}

#[test]
fn rfc4505_section_4() {
    let client = saslkit::client("imap", "h.test").mechanisms("ANONYMOUS");
    let client = client.answer::<TraceText>("sirhc").build().unwrap();
    let mut exchange = Exchange::open(&client, &server(), &Connection::cleartext());

    assert_eq!(exchange.server.start(None).unwrap().data(), Some(&b""[..]));
    let response = exchange.client.step(b"").unwrap();
    assert_eq!(*response, base64("c2lyaGM="));
    let success = exchange.server.step(&response).unwrap();
    exchange.client.finish(success.data()).unwrap();

    assert_eq!(exchange.identity(), None);
    let trace = exchange.server.properties().extension();
    assert_eq!(trace.map(Trace::as_str), Some("sirhc"));
}

#[test]
fn rfc4505_sections_2_and_3_bound_the_trace() {
    let send = |trace: &str| {
        let mut session = server()
            .session(&Connection::cleartext(), "ANONYMOUS")
            .unwrap();
        session
            .start(Some(trace.as_bytes()))
            .err()
            .map(|error| error.kind())
    };
    assert_eq!(send(&"\u{1f600}".repeat(255)), None);
    for bad in [
        &"a".repeat(256),
        "a\r\nb",
        "\u{e000}",
        "\u{202e}",
        "\u{627}1",
    ] {
        assert_eq!(send(bad), Some(ErrorKind::Malformed), "{bad:?}");
    }
}
