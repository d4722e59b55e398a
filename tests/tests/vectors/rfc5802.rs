use saslkit::query::InsecureNonce;
use saslkit::scram::{HashType, LookupKeys, Sha1, StoredKeys};
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;

use crate::{base64, texts};

/// The login of `user`, whose true password is `pencil`.
pub fn login<H: HashType>(nonces: [&str; 2], salt: &str, password: &str) -> Exchange {
    let keys = StoredKeys::derive(H::HASH, &"pencil".into(), &base64(salt), 4096).unwrap();
    let client = saslkit::client("imap", "h.test")
        .answer::<InsecureNonce>(nonces[0])
        .user("user")
        .password(password);
    let server = saslkit::server("imap", "h.test")
        .answer::<InsecureNonce>(nonces[1])
        .answer::<LookupKeys<H>>(keys);
    let (client, server) = (client.build().unwrap(), server.build().unwrap());
    Exchange::open(
        &client,
        &server,
        &Connection::cleartext().with_success_data(),
    )
    .run()
}

const NONCES: [&str; 2] = ["fyko+d2lbbFgONRv9qkxdawL", "3rfcNHYJY1ZVvWVs7j"];
const SALT: &str = "QSXCR+Q6sek8bf92";

#[test]
fn rfc5802_section_5() {
    let exchange = login::<Sha1>(NONCES, SALT, "pencil");
    assert_eq!(
        texts(&exchange.responses),
        [
            "n,,n=user,r=fyko+d2lbbFgONRv9qkxdawL",
            "c=biws,r=fyko+d2lbbFgONRv9qkxdawL3rfcNHYJY1ZVvWVs7j,p=v0X8v3Bz2T0CJGbJQyF0X+HI4Ts=",
        ]
    );
    assert_eq!(
        texts(&exchange.challenges),
        [
            "r=fyko+d2lbbFgONRv9qkxdawL3rfcNHYJY1ZVvWVs7j,s=QSXCR+Q6sek8bf92,i=4096",
            "v=rmF9pqV8S7suAoZWja4dJRkFsKQ=",
        ]
    );
    assert_eq!(exchange.identity(), Some("user"));
}

#[test]
fn rfc5802_section_5_with_a_wrong_password() {
    assert_eq!(
        login::<Sha1>(NONCES, SALT, "pen").refusal(),
        ErrorKind::BadCredentials
    );
}
