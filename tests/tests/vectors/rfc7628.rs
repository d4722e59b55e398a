use saslkit::oauth::{Denial, ServerDenial, Token, Verdict, VerifyToken};
use saslkit::{Connection, Error, ErrorKind};
use saslkit_test_support::exchange::Exchange;

use crate::base64;

const TOKEN: &str = "vF9dft4qmTc2Nvb3RlckBhbHRhdmlzdGEuY29tCg==";

fn open(token: &str, port: u16) -> Exchange {
    let client = saslkit::client("imap", "server.example.com")
        .user("user@example.com")
        .answer::<Token>(token);
    let server =
        saslkit::server("imap", "server.example.com").callback(move |query: VerifyToken| {
            assert_eq!(query.port(), Some(port));
            Ok(if *query.token() == TOKEN.into() {
                Verdict::accept("user@example.com")
            } else {
                // The URL of section 4.3's base64, from which its printed JSON differs.
                let url = "https://example.com/.well-known/openid-configuration";
                let denial = Denial::invalid_token().with_scope("example_scope");
                Verdict::deny(denial.with_openid_configuration(url))
            })
        });
    let address = ([127, 0, 0, 1], port).into();
    let connection = Connection::tls().with_addresses(address, address);
    Exchange::open(
        &client.build().unwrap(),
        &server.build().unwrap(),
        &connection,
    )
}

#[test]
fn rfc7628_section_4_1() {
    let imap = "bixhPXVzZXJAZXhhbXBsZS5jb20sAWhvc3Q9c2VydmVyLmV4YW1wbGUuY29tAXBvcnQ9MTQzAWF1dGg9QmVh\
                cmVyIHZGOWRmdDRxbVRjMk52YjNSbGNrQmhiSFJoZG1semRHRXVZMjl0Q2c9PQEB";
    let smtp = "bixhPXVzZXJAZXhhbXBsZS5jb20sAWhvc3Q9c2VydmVyLmV4YW1wbGUuY29tAXBvcnQ9NTg3AWF1dGg9QmVh\
                cmVyIHZGOWRmdDRxbVRjMk52YjNSbGNrQmhiSFJoZG1semRHRXVZMjl0Q2c9PQEB";
    for (port, response) in [(143, imap), (587, smtp)] {
        let exchange = open(TOKEN, port).run();
        assert_eq!(exchange.responses, [base64(response)]);
        assert_eq!(exchange.identity(), Some("user@example.com"));
    }
}

#[test]
fn rfc7628_section_4_1_with_a_wrong_token() {
    assert_eq!(
        open("expired", 143).run().refusal(),
        ErrorKind::BadCredentials
    );
}

#[test]
fn rfc7628_section_4_3() {
    let query =
        "bixhPXVzZXJAZXhhbXBsZS5jb20sAWhvc3Q9c2VydmVyLmV4YW1wbGUuY29tAXBvcnQ9MTQzAWF1dGg9AQE=";
    let denial = "eyJzdGF0dXMiOiJpbnZhbGlkX3Rva2VuIiwic2NvcGUiOiJleGFtcGxlX3Njb3BlIiwib3BlbmlkLWNvbmZp\
                  Z3VyYXRpb24iOiJodHRwczovL2V4YW1wbGUuY29tLy53ZWxsLWtub3duL29wZW5pZC1jb25maWd1cmF0aW9u\
                  In0=";
    let exchange = open("", 143).run();
    assert_eq!(exchange.responses, [base64(query), base64("AQ==")]);
    assert_eq!(exchange.challenges, [base64(denial)]);
    assert_eq!(exchange.refusal(), ErrorKind::BadCredentials);
}

#[test]
fn rfc7628_section_4_4_client() {
    let json = base64(
        "eyJzdGF0dXMiOiJpbnZhbGlkX3Rva2VuIiwic2NoZW1lcyI6ImJlYXJlciBtYWMiLCJzY29wZSI6Imh0dHBzOi8v\
         bWFpbC5leGFtcGxlLmNvbS8ifQ==",
    );
    let mut client = open(TOKEN, 587).client;
    client.start().unwrap();
    assert_eq!(*client.step(&json).unwrap(), base64("AQ=="));
    let error = client.fail(Error::bad_credentials("535"));
    assert_eq!(
        error
            .find_cause::<ServerDenial>()
            .unwrap()
            .json()
            .as_bytes(),
        json
    );
}

/// The example's GS2 header has `user=` where the grammar allows only `a=`.
#[test]
fn rfc7628_section_4_4_server() {
    let response = base64(
        "bix1c2VyPXNvbWV1c2VyQGV4YW1wbGUuY29tLAFhdXRoPUJlYXJlciB2RjlkZnQ0cW1UYzJOdmIzUmxja0JoZEhS\
         aGRtbHpkR0V1WTI5dENnPT0BAQ==",
    );
    let step = open(TOKEN, 587).server.start(Some(&response));
    assert_eq!(step.unwrap_err().kind(), ErrorKind::Malformed);
}
