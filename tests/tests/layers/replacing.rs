//! Replacing a layer, and taking a stream apart.

use std::collections::VecDeque;
use std::io::ErrorKind::WouldBlock;
use std::io::{self, Read, Write};

use saslkit::ErrorKind;
use saslkit::layer::SaslStream;

use crate::support::*;

#[test]
fn a_rebind_replaces_the_layer_at_the_right_byte() {
    let ([old_ours, old_theirs], [new_ours, new_theirs]) = (layers(1, 256), layers(128, 256));
    let wire = Scripted::new([Ok(5), Err(WouldBlock.into())]);
    let mut writer = SaslStream::new(wire, Some(old_ours), Vec::new());
    writer.write_all(b"bound").unwrap();
    writer.replace_layer(Some(new_ours), Vec::new()).unwrap();
    writer.write_all(b"search").unwrap();

    let mut reader = receiving(old_theirs, writer.get_mut().bytes.make_contiguous());
    assert_eq!(reader.read(&mut [0; 64]).unwrap(), 5);
    reader.replace_layer(Some(new_theirs), Vec::new()).unwrap();
    assert_eq!(reader.ssf(), 128);
    assert_eq!(io::read_to_string(reader).unwrap(), "search");
}

#[test]
fn a_first_layer_takes_all_that_was_read_ahead() {
    let [ours, theirs] = layers(128, 256);
    let [frame] = frames(ours, ["search"]);
    let wire = VecDeque::from(frame[9..].to_vec());
    let mut stream = SaslStream::new(wire, None, frame[3..9].to_vec());
    stream
        .replace_layer(Some(theirs), frame[..3].to_vec())
        .unwrap();
    assert_eq!(io::read_to_string(stream).unwrap(), "search");
}

#[test]
fn plaintext_of_the_old_layer_survives_only_if_that_layer_stays() {
    for replaced in [false, true] {
        let ([ours, theirs], [_, new]) = (layers(128, 256), layers(128, 256));
        let mut stream = receiving(theirs, &frames(ours, ["abc", "d"]).concat());
        stream.read_exact(&mut [0]).unwrap();
        let result = stream.replace_layer(replaced.then_some(new), b"a".into());
        assert_eq!(result.is_err(), replaced);
        if replaced {
            assert_eq!(read_to_failure(stream), "");
        } else {
            assert_eq!(io::read_to_string(stream).unwrap(), "abcd");
        }
    }
}

#[test]
fn only_a_stream_without_a_layer_comes_apart() {
    let mut bare = SaslStream::new(io::empty(), None, b"abc".into());
    bare.read_exact(&mut [0]).unwrap();
    assert_eq!(bare.into_parts().unwrap().1, b"bc");

    let [ours, _] = layers(128, 256);
    let error = receiving(ours, &[]).into_parts().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Misuse);
}
