//! Real frames of each DIGEST-MD5 layer, edited and cut anywhere. The reader must get nothing but
//! the start of what was sent.
#![no_main]

use std::sync::LazyLock;

use saslkit::query::InsecureNonce;
use saslkit::{Client, Connection, Limits, Policy};
use saslkit_fuzz::exchange::Exchange;
use saslkit_fuzz::{RIGHT, SERVER, client};

static CLIENTS: LazyLock<[Client; 6]> = LazyLock::new(|| {
    [1, 40, 55, 56, 112, 128].map(|ssf| {
        // With a fixed nonce every login has the same keys, and the fuzzer replays earlier frames.
        let client = client(RIGHT)
            .without::<InsecureNonce>()
            .mechanisms("DIGEST-MD5");
        let client = client.limits(Limits::new().with_frame_len(256));
        client
            .policy(Policy::new().min_ssf(ssf).max_ssf(ssf))
            .build()
            .unwrap()
    })
});

/// Where, how many bytes to take out, and what to put in.
type Edit<'a> = (u16, u8, &'a [u8]);

libfuzzer_sys::fuzz_target!(|input: (u8, u8, Vec<&[u8]>, Vec<Edit<'_>>)| {
    let (choice, packet_len, writes, edits) = input;
    let client = &CLIENTS[usize::from(choice) % CLIENTS.len()];
    let mut login = Exchange::open(
        client,
        &SERVER,
        &Connection::cleartext().with_layer_support(),
    )
    .run();
    let (mut encoder, _) = login.server.take_layer().unwrap().into_split();
    let (_, mut decoder) = login.client.take_layer().unwrap().into_split();

    for mut rest in writes.iter().copied() {
        while !rest.is_empty() {
            rest = &rest[encoder.encode(rest).unwrap()..];
        }
    }
    let mut wire = encoder.pending().to_vec();
    for (at, len, bytes) in edits {
        let start = usize::from(at) % (wire.len() + 1);
        wire.splice(
            start..wire.len().min(start + usize::from(len)),
            bytes.iter().copied(),
        );
    }

    let (mut received, mut failed) = (Vec::new(), false);
    for packet in wire.chunks(usize::from(packet_len) + 1) {
        decoder.feed(packet);
        while let Ok(plaintext @ [_, ..]) = decoder.decode() {
            assert!(!failed, "the layer recovered from a failure");
            let len = plaintext.len();
            received.extend_from_slice(plaintext);
            decoder.consume(len);
        }
        failed |= decoder.decode().is_err();
    }
    let sent = writes.concat();
    assert!(sent.starts_with(&received));
    if wire == encoder.pending() {
        assert!(decoder.finish().is_ok() && received == sent);
    }
});
