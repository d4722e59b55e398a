//! Frames that were altered, replayed or cut.

use std::io::Write;

use crate::support::*;

#[test]
fn a_frame_from_another_login_of_the_same_user_is_refused() {
    for ssf in STRENGTHS {
        let ([earlier, _], [_, server]) = (layers(ssf, 256), layers(ssf, 256));
        let [frame] = frames(earlier, ["hello"]);
        let (_, mut decoder) = server.into_split();
        decoder.feed(&frame);
        assert_eq!(
            decoder.decode().unwrap_err().kind(),
            saslkit::ErrorKind::Layer
        );
    }
}

#[test]
fn a_flipped_bit_anywhere_fails_for_good() {
    for ssf in STRENGTHS {
        let [sample] = frames(layers(ssf, 256).into_iter().next().unwrap(), ["two"]);
        for bit in 0..sample.len() * 8 {
            let [ours, theirs] = layers(ssf, 256);
            let mut frames = frames(ours, ["one", "two", "three"]);
            frames[1][bit / 8] ^= 1 << (bit % 8);
            assert_eq!(read_to_failure(receiving(theirs, &frames.concat())), "one");
        }
    }
}

#[test]
fn a_replayed_dropped_or_reordered_frame_fails_for_good() {
    for ssf in STRENGTHS {
        for order in [&[0, 0, 1][..], &[0, 2], &[0, 2, 1]] {
            for renumber in [false, true] {
                let [ours, theirs] = layers(ssf, 256);
                let frames = frames(ours, ["one", "two", "three"]);
                let mut wire = Vec::new();
                for (number, &at) in (0..).zip(order) {
                    wire.extend(&frames[at]);
                    if renumber {
                        *wire.last_mut().unwrap() = number;
                    }
                }
                assert_eq!(read_to_failure(receiving(theirs, &wire)), "one");
            }
        }
    }
}

#[test]
fn a_frame_sent_back_to_its_sender_is_refused() {
    for ssf in STRENGTHS {
        let [ours, _] = layers(ssf, 256);
        let mut looped = receiving(ours, &[]);
        looped.write_all(b"echo").unwrap();
        assert_eq!(read_to_failure(looped), "");
    }
}

#[test]
fn a_frame_shorter_than_its_trailer_is_refused() {
    for ssf in STRENGTHS {
        for len in 0..24 {
            let mut wire = vec![0; 4 + len];
            wire[3] = len as u8;
            if len >= 6 {
                wire[4 + len - 5] = 1;
            }
            let [_, theirs] = layers(ssf, 256);
            assert_eq!(read_to_failure(receiving(theirs, &wire)), "");
        }
    }
}

#[test]
fn end_of_file_inside_a_frame_is_an_error() {
    for cut in 1..23 {
        let [ours, theirs] = layers(128, 256);
        let [first, second] = frames(ours, ["one", "two"]);
        let wire = [&first, &second[..cut]].concat();
        assert_eq!(read_to_failure(receiving(theirs, &wire)), "one");
    }
}
