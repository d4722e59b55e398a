//! What frames allocate.

use std::io::ErrorKind::WouldBlock;
use std::io::{Read, Write};

use saslkit::layer::{SaslStream, SecurityLayer};
use saslkit::{Error, ErrorKind};

use crate::support::*;

#[test]
fn a_claimed_length_allocates_nothing() {
    for (header, refused) in [
        (0xffff_fffe_u32, true),
        (0x100_0000, true),
        (0xff_ffff, false),
    ] {
        let [_, theirs] = layers(128, 0xff_ffff);
        let mut wire = Scripted::new([Ok(4), Ok(100), Err(WouldBlock.into())]);
        wire.bytes
            .extend(header.to_be_bytes().into_iter().chain([0; 100]));
        let mut stream = SaslStream::new(wire, Some(theirs), Vec::new());
        let used = allocation_counter::measure(|| {
            let error = stream.read(&mut [0; 64]).unwrap_err();
            assert_eq!(Error::from(error).kind() == ErrorKind::Layer, refused);
        });
        assert!(used.bytes_total < 16 * 1024, "{used:?}");
    }
}

#[test]
fn frames_allocate_nothing_in_steady_state() {
    for ssf in STRENGTHS {
        let [mut ours, mut theirs] = layers(ssf, 65536).map(|layer| receiving(layer, &[]));
        let mut buf = [7; 5000];
        let mut carry = |len| {
            ours.write_all(&buf[..len]).unwrap();
            theirs.get_mut().append(ours.get_mut());
            theirs.read_exact(&mut buf[..len]).unwrap();
        };
        (0..3).for_each(|_| carry(5000));
        let used = allocation_counter::measure(|| (1..5000).step_by(199).for_each(&mut carry));
        assert_eq!(used.count_total, 0, "strength {ssf}");
    }
}

#[test]
fn a_decoder_that_is_never_emptied_does_not_grow() {
    let [(mut encoder, _), (_, mut decoder)] = layers(1, 256).map(SecurityLayer::into_split);
    let mut carry = |_| {
        encoder.encode(&[7; 200]).unwrap();
        decoder.feed(encoder.pending());
        encoder.consume(usize::MAX);
        decoder.consume(1);
        assert_eq!(decoder.decode().unwrap().len(), 200);
        decoder.consume(199);
    };
    (0..3).for_each(&mut carry);
    let used = allocation_counter::measure(|| (0..100).for_each(&mut carry));
    assert_eq!(used.count_total, 0);
}
