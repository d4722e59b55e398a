//! The negotiation of a security layer.

use saslkit::ErrorKind::*;
use saslkit::digest_md5::DigestMd5;
use saslkit::{Connection, ErrorKind, Limits, Policy, Result};
use saslkit_test_support::exchange::Exchange;

use crate::support::*;

#[test]
fn the_strongest_layer_that_both_sides_allow_is_chosen() {
    let ssf = |range: [u32; 2], weak: [bool; 2]| -> Result<u32, ErrorKind> {
        let [ours, theirs] = weak.map(|weak| match weak {
            true => DigestMd5::new().with_weak_ciphers(),
            false => DigestMd5::new(),
        });
        let policy = Policy::new().min_ssf(range[0]).max_ssf(range[1]);
        let exchange = login(
            ann().mechanism(ours).policy(policy),
            server().mechanism(theirs),
        );
        match exchange.server.error() {
            Some(error) => Err(error.kind()),
            None => Ok(exchange.server.properties().ssf()),
        }
    };
    for most in [0, 1, 40, 55, 56, 112, 128] {
        assert_eq!(ssf([0, most], [true, true]), Ok(most));
    }
    for weak in [[false, false], [true, false], [false, true]] {
        assert_eq!(ssf([0, 256], weak), Ok(128));
        assert_eq!(ssf([0, 111], weak), Ok(1));
        assert_eq!(ssf([2, 111], weak), Err(TooWeak));
    }
}

#[test]
fn a_protection_that_was_not_offered_is_refused() {
    let weak = edited(
        open(ann(), server()),
        RESPONSE,
        "cipher=rc4",
        "cipher=rc4-40",
    );
    assert_eq!(weak.refusal(), TooWeak);

    let strict = server().policy(Policy::new().min_ssf(112));
    let stripped = edited(open(ann(), strict), CHALLENGE, "auth-conf", "auth");
    assert_eq!(stripped.refusal(), TooWeak);
}

#[test]
fn a_caller_that_will_not_wrap_its_stream_gets_no_layer() {
    let (bare, able) = (
        Connection::cleartext(),
        Connection::cleartext().with_layer_support(),
    );
    let (client, server) = (ann().build().unwrap(), server().build().unwrap());
    for (ours, theirs) in [(&bare, &able), (&able, &bare)] {
        let client = client.session(ours, ["DIGEST-MD5"]).unwrap();
        let server = server.session(theirs, "DIGEST-MD5").unwrap();
        let mut exchange = Exchange::between(client, server).run();
        assert_eq!(exchange.identity(), Some("ann"));
        assert!(exchange.client.take_layer().is_none() && exchange.server.take_layer().is_none());
    }
}

#[test]
fn each_side_keeps_to_the_others_buffer() {
    let buffer = |len| Limits::new().with_frame_len(len);
    let exchange = login(ann().limits(buffer(300)), server().limits(buffer(5000)));
    assert_eq!(
        exchange.client.properties().max_plaintext_len(),
        Some(5000 - 16)
    );
    assert_eq!(
        exchange.server.properties().max_plaintext_len(),
        Some(300 - 16)
    );
}
