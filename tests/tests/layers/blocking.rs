//! The codec, and streams that are `Read + Write`.

use std::io::ErrorKind::{BrokenPipe, Interrupted, WouldBlock};
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::ops::Range;
use std::thread;

use fastrand::Rng;
use saslkit::layer::{Protect, SaslStream, SecurityLayer, Unprotect};
use saslkit::{Error, ErrorKind};

use crate::support::*;

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> T {
    loop {
        match call() {
            Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
            result => return result.unwrap(),
        }
    }
}

#[test]
fn any_chunking_gives_the_same_bytes() {
    for seed in 0..140 {
        let rng = &mut Rng::with_seed(seed);
        let pair = STRENGTHS
            .get(seed as usize % 7)
            .map(|&ssf| layers(ssf, rng.u32(256..3000)));
        let (ours, theirs) = pair.map(Into::into).unzip();
        let sent = noise(rng, 6000);

        let mut writer = SaslStream::new(Scripted::erratic(rng), ours, Vec::new());
        let mut rest = sent.as_slice();
        while !rest.is_empty() {
            let most = if rng.bool() { 20 } else { 4000 };
            rest = &rest[retry(|| writer.write(&rest[..rng.usize(..most).min(rest.len())]))..];
        }
        retry(|| writer.flush());

        let mut wire = Scripted::erratic(rng);
        wire.bytes = writer.get_ref().bytes.clone();
        let buffered = wire.bytes.drain(..rng.usize(..3000)).collect();
        let mut reader = SaslStream::new(wire, theirs, buffered);
        let (mut received, mut buf) = (Vec::new(), [0; 500]);
        while let len @ 1.. = retry(|| reader.read(&mut buf[..rng.usize(1..500)])) {
            received.extend_from_slice(&buf[..len]);
        }
        assert!(received == sent, "seed {seed}");
    }
}

#[test]
fn the_codec_takes_frames_cut_anywhere() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let [(mut encoder, _), (_, mut decoder)] = layers(128, 256).map(SecurityLayer::into_split);
        let sent = noise(rng, 9000);
        let (mut rest, mut received) = (sent.as_slice(), Vec::new());
        while received.len() < sent.len() {
            rest = &rest[encoder.encode(rest).unwrap()..];
            let len = rng.usize(..=encoder.pending().len());
            decoder.feed(&encoder.pending()[..len]);
            encoder.consume(len);
            let plaintext = decoder.decode().unwrap();
            let len = rng.usize(..=plaintext.len());
            received.extend_from_slice(&plaintext[..len]);
            decoder.consume(len);
        }
        assert!(received == sent, "seed {seed}");
        decoder.finish().unwrap();
    }
}

#[test]
fn a_write_reports_plaintext_needs_no_flush_and_fits_the_peers_buffer() {
    for (ssf, frame_len) in STRENGTHS
        .into_iter()
        .flat_map(|ssf| (256..265).map(move |len| (ssf, len)))
    {
        let [ours, _] = layers(ssf, frame_len);
        let most = ours.max_plaintext_len();
        let mut stream = SaslStream::new(Vec::new(), Some(ours), Vec::new());
        assert_eq!(stream.write(&[]).unwrap(), 0);
        assert!(stream.get_ref().is_empty());
        assert_eq!(stream.write(b"ten bytes!").unwrap(), 10);
        assert!(stream.get_ref().len() >= 30);
        assert_eq!(stream.get_ref()[4..14] == *b"ten bytes!", ssf == 1);

        stream.get_mut().clear();
        assert_eq!(stream.write(&[0; 1000]).unwrap(), most);
        let token_len = stream.get_ref().len() as u32 - 4;
        assert!((frame_len - 7..=frame_len).contains(&token_len));
    }
}

#[test]
fn an_empty_frame_is_not_the_end_of_the_stream() {
    struct Bare;

    impl Protect for Bare {
        fn max_plaintext_len(&self) -> usize {
            9
        }

        fn protect(&mut self, plaintext: &[u8], out: &mut Vec<u8>) -> saslkit::Result<()> {
            out.extend(plaintext);
            Ok(())
        }
    }

    impl Unprotect for Bare {
        fn max_token_len(&self) -> usize {
            9
        }

        fn unprotect(&mut self, token: &mut [u8]) -> saslkit::Result<Range<usize>> {
            Ok(0..token.len())
        }
    }

    let wire = b"\0\0\0\0\0\0\0\x01a\0\0\0\0\0\0\0\0\0\0\0\x01b\0\0\0\0";
    let stream = receiving(SecurityLayer::new(1, Bare, Bare), wire);
    assert_eq!(io::read_to_string(stream).unwrap(), "ab");
}

#[test]
fn a_read_sends_what_a_busy_stream_left_over() {
    let [ours, theirs] = layers(128, 256);
    let busy = || Err(WouldBlock.into());
    let wire = Scripted::new([Ok(5), busy(), Ok(99), busy()]);
    let mut stream = SaslStream::new(wire, Some(ours), Vec::new());
    assert_eq!(stream.write(b"request").unwrap(), 7);
    assert_eq!(stream.read(&mut [0]).unwrap_err().kind(), WouldBlock);
    let received = receiving(theirs, stream.get_mut().bytes.make_contiguous());
    assert_eq!(io::read_to_string(received).unwrap(), "request");
}

#[test]
fn a_write_that_broke_inside_a_frame_fails_for_good() {
    let [ours, _] = layers(128, 256);
    let wire = Scripted::new([Ok(5), Err(BrokenPipe.into())]);
    let mut stream = SaslStream::new(wire, Some(ours), Vec::new());
    assert_eq!(stream.write(b"once").unwrap_err().kind(), BrokenPipe);
    assert_eq!(
        Error::from(stream.write(b"once").unwrap_err()).kind(),
        ErrorKind::Layer
    );
    assert_eq!(stream.get_ref().bytes.len(), 5);
}

#[test]
fn the_halves_work_on_different_threads() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let far = listener.accept().unwrap().0;
    let halves = |tcp: TcpStream, layer| {
        let clone = tcp.try_clone().unwrap();
        SaslStream::new(tcp, Some(layer), Vec::new()).into_split(|tcp| (tcp, clone))
    };
    let [ours, theirs] = layers(128, 65536);
    let ((mut reader, mut writer), (mut from, mut to)) = (halves(near, ours), halves(far, theirs));
    let sent = &noise(&mut Rng::with_seed(1), 300_000);
    thread::scope(|scope| {
        scope.spawn(move || io::copy(&mut from, &mut to).unwrap());
        scope.spawn(move || {
            writer.write_all(sent).unwrap();
            writer.get_ref().shutdown(Shutdown::Write).unwrap();
        });
        let mut received = Vec::new();
        reader.read_to_end(&mut received).unwrap();
        assert!(received == *sent);
    });
}
