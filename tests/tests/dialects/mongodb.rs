//! MongoDB's SCRAM.

use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};
use saslkit::ErrorKind::BadCredentials;
use saslkit::query::InsecureNonce;
use saslkit::scram::{Dialect, UseDialect};
use saslkit::{Builder, Client, Server};

use crate::support::*;

pub fn driver(user: &str, password: &str) -> Builder<Client> {
    client(user, password).answer::<UseDialect>(Dialect::MongoDb)
}

/// Its one user has [`NINE`] as the name, and `IX` as the password.
pub fn database() -> Builder<Server> {
    server(NINE, keys("IX")).answer::<UseDialect>(Dialect::MongoDb)
}

#[test]
fn the_name_skips_saslprep_and_the_password_does_not() {
    assert_eq!(login(driver(NINE, NINE), database()).identity(), Some(NINE));
    assert_eq!(
        login(driver(NINE, "X"), database()).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(driver("IX", "IX"), database()).refusal(),
        BadCredentials
    );
}

#[test]
fn either_side_prepares_the_name_unless_told_otherwise() {
    assert_eq!(
        login(client(NINE, "IX"), database()).refusal(),
        BadCredentials
    );
    assert_eq!(
        login(driver(NINE, "IX"), server(NINE, keys("IX"))).refusal(),
        BadCredentials
    );
}

/// The conversation in the drivers' authentication specification, whose password is a digest.
#[test]
fn the_specifications_scram_sha_1_conversation() {
    const NONCE: &str = "fyko+d2lbbFgONRv9qkxdawL";
    let nonces = format!("r={NONCE}Ho+Vgk7qvUOKUwuWLIWg4l/9SraGMHEE");
    let digest = hex::encode(Md5::digest("user:mongo:pencil"));
    let client = driver("user", &digest)
        .answer::<InsecureNonce>(NONCE)
        .build()
        .unwrap();
    let mut session = client.session(&bound(), ["SCRAM-SHA-1"]).unwrap();

    assert_eq!(
        session.start().unwrap(),
        Some(format!("n,,n=user,r={NONCE}").into())
    );
    let challenge = format!("{nonces},s=rQ9ZY3MntBeuP3E1TDVC4w==,i=10000");
    let response = session.step(challenge.as_bytes()).unwrap();
    let binding = BASE64_STANDARD.encode("n,,");
    assert_eq!(
        response,
        format!("c={binding},{nonces},p=MC2T8BvbmWRckDw8oWl5IVghwCY=").into()
    );
    session
        .finish(Some(b"v=UMWeI25JD1yNYZRMpZ4VHvhZ9e0="))
        .unwrap();
}
