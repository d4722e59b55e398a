use saslkit::digest_md5::{Key, LookupKey};
use saslkit::query::InsecureNonce;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;

use crate::texts;

const HOST: &str = "elwood.innosoft.com";
const IMAP_NONCES: [&str; 2] = ["OA6MG9tEQGm2hh", "OA6MHXh6VqTrRk"];

fn login(
    service: &str,
    [nonce, cnonce]: [&str; 2],
    password: &str,
    connection: &Connection,
) -> Exchange {
    let client = saslkit::client(service, HOST)
        .user("chris")
        .password(password)
        .answer::<InsecureNonce>(cnonce);
    let server = saslkit::server(service, HOST)
        .realm(HOST)
        .answer::<LookupKey>(Some(Key::derive("chris", HOST, &"secret".into()).into()))
        .answer::<InsecureNonce>(nonce);
    Exchange::open(
        &client.build().unwrap(),
        &server.build().unwrap(),
        connection,
    )
    .run()
}

#[test]
fn rfc2831_section_4_imap() {
    let exchange = login("imap", IMAP_NONCES, "secret", &Connection::cleartext());
    assert_eq!(
        texts(&exchange.challenges),
        [
            "realm=\"elwood.innosoft.com\",nonce=\"OA6MG9tEQGm2hh\",qop=\"auth\",\
             algorithm=md5-sess,charset=utf-8",
            "rspauth=ea40f60335c427b5527b84dbabcdfffd",
        ]
    );
    assert_eq!(
        texts(&exchange.responses),
        [
            "charset=utf-8,username=\"chris\",realm=\"elwood.innosoft.com\",\
             nonce=\"OA6MG9tEQGm2hh\",nc=00000001,cnonce=\"OA6MHXh6VqTrRk\",\
             digest-uri=\"imap/elwood.innosoft.com\",\
             response=d388dad90d4bbd760a152321f2143af7,qop=auth",
            "",
        ]
    );
    assert_eq!(exchange.identity(), Some("chris"));
}

#[test]
fn rfc2831_section_4_acap() {
    let nonces = ["OA9BSXrbuRhWay", "OA9BSuZWMSpW8m"];
    let connection = Connection::cleartext().with_success_data();
    let exchange = login("acap", nonces, "secret", &connection);
    assert_eq!(
        texts(&exchange.challenges),
        [
            "realm=\"elwood.innosoft.com\",nonce=\"OA9BSXrbuRhWay\",qop=\"auth\",\
             algorithm=md5-sess,charset=utf-8",
            "rspauth=2f0b3d7c3c2e486600ef710726aa2eae",
        ]
    );
    assert_eq!(
        texts(&exchange.responses),
        [
            "charset=utf-8,username=\"chris\",realm=\"elwood.innosoft.com\",\
          nonce=\"OA9BSXrbuRhWay\",nc=00000001,cnonce=\"OA9BSuZWMSpW8m\",\
          digest-uri=\"acap/elwood.innosoft.com\",\
          response=6084c6db3fede7352c551284490fd0fc,qop=auth"
        ]
    );
    assert_eq!(exchange.identity(), Some("chris"));
}

#[test]
fn rfc2831_section_4_with_a_wrong_password() {
    let exchange = login("imap", IMAP_NONCES, "secrets", &Connection::cleartext());
    assert_eq!(exchange.refusal(), ErrorKind::BadCredentials);
}
