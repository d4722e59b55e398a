//! The codec and the streams, under each of DIGEST-MD5's layers.

use std::collections::VecDeque;
use std::io::ErrorKind::{BrokenPipe, Interrupted, WouldBlock};
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::ops::Range;
use std::thread;

use fastrand::Rng;
use saslkit::digest_md5::{Credential, DigestMd5, LookupKey};
use saslkit::layer::{Protect, SaslStream, SecurityLayer, Unprotect};
use saslkit::{Connection, Error, ErrorKind, Limits, Policy};
use saslkit_test_support::exchange::Exchange;

const STRENGTHS: [u32; 6] = [1, 40, 55, 56, 112, 128];

/// The client's and the server's layer after a login.
fn layers(ssf: u32, frame_len: u32) -> [SecurityLayer; 2] {
    let mechanism = DigestMd5::new().with_weak_ciphers();
    let limits = Limits::new().with_frame_len(frame_len);
    let client = saslkit::client("imap", "h.test")
        .mechanism(mechanism.clone())
        .limits(limits.clone())
        .policy(Policy::new().min_ssf(ssf).max_ssf(ssf))
        .user("ann")
        .password("pencil");
    let server = saslkit::server("imap", "h.test")
        .mechanism(mechanism)
        .limits(limits)
        .answer::<LookupKey>(Credential::Password("pencil".into()));
    let (client, server) = (client.build().unwrap(), server.build().unwrap());
    let connection = Connection::cleartext().with_layer_support();
    let mut exchange = Exchange::open(&client, &server, &connection).run();
    [exchange.client.take_layer(), exchange.server.take_layer()].map(Option::unwrap)
}

/// One frame for each message.
fn frames<const N: usize>(layer: SecurityLayer, messages: [&str; N]) -> [Vec<u8>; N] {
    let (mut encoder, _) = layer.into_split();
    messages.map(|message| {
        assert_eq!(encoder.encode(message.as_bytes()).unwrap(), message.len());
        let frame = encoder.pending().to_vec();
        encoder.consume(frame.len());
        frame
    })
}

fn receiving(layer: SecurityLayer, wire: &[u8]) -> SaslStream<VecDeque<u8>> {
    SaslStream::new(wire.to_vec().into(), Some(layer), Vec::new())
}

/// Reads up to a failure of the layer, checks that it sticks, and gives what came before it.
#[track_caller]
fn read_to_failure(mut stream: impl Read) -> String {
    let mut received = String::new();
    let first = stream.read_to_string(&mut received).unwrap_err();
    for error in [first, stream.read(&mut [0; 64]).unwrap_err()] {
        assert_eq!(Error::from(error).kind(), ErrorKind::Layer);
    }
    received
}

fn noise(rng: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

/// A stream whose next reads and writes go as the test says, and then run freely.
#[derive(Default)]
struct Scripted {
    bytes: VecDeque<u8>,
    script: VecDeque<io::Result<usize>>,
}

impl Scripted {
    fn new(script: impl IntoIterator<Item = io::Result<usize>>) -> Self {
        Self {
            bytes: VecDeque::new(),
            script: script.into_iter().collect(),
        }
    }

    fn erratic(rng: &mut Rng) -> Self {
        Self::new((0..2000).map(|_| match rng.u8(..6) {
            0 => Err(WouldBlock.into()),
            1 => Err(Interrupted.into()),
            2 => Ok(rng.usize(1..900)),
            _ => Ok(rng.usize(1..9)),
        }))
    }

    fn allowance(&mut self, wanted: usize) -> io::Result<usize> {
        Ok(self.script.pop_front().unwrap_or(Ok(wanted))?.min(wanted))
    }
}

impl Read for Scripted {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let len = self.allowance(buf.len())?;
        self.bytes.read(&mut buf[..len])
    }
}

impl Write for Scripted {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        let len = self.allowance(buf.len())?;
        self.bytes.write(&buf[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> T {
    loop {
        match call() {
            Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
            result => return result.unwrap(),
        }
    }
}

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

mod with_tokio {
    use std::pin::pin;
    use std::task::{Context, Poll, Waker};
    use std::time::Duration;

    use tokio::io::{self, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};

    use super::{Error, ErrorKind, Rng, SaslStream, layers, noise};

    /// Two ends of a pipe that holds `room` bytes.
    fn connect(room: usize) -> (SaslStream<DuplexStream>, SaslStream<DuplexStream>) {
        let ([ours, theirs], (near, far)) = (layers(128, 256), io::duplex(room));
        let wrap = |pipe, layer| SaslStream::new(pipe, Some(layer), Vec::new());
        (wrap(near, ours), wrap(far, theirs))
    }

    /// Polls once, and cancels the future if it is not ready.
    fn attempt<T>(future: impl Future<Output = io::Result<T>>) -> Option<T> {
        match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => Some(result.unwrap()),
            Poll::Pending => None,
        }
    }

    #[test]
    fn cancelled_futures_lose_and_repeat_nothing() {
        for seed in 0..40 {
            let rng = &mut Rng::with_seed(seed);
            let (mut writer, mut reader) = connect(rng.usize(1..400));
            let sent = noise(rng, 3000);
            let (mut rest, mut received, mut buf) = (sent.as_slice(), Vec::new(), [0; 300]);
            while received.len() < sent.len() {
                let len = rng.usize(1..300);
                match rng.u8(..3) {
                    0 => {
                        rest = &rest
                            [attempt(writer.write(&rest[..len.min(rest.len())])).unwrap_or(0)..]
                    }
                    1 => _ = attempt(writer.flush()),
                    _ => {
                        let len = attempt(reader.read(&mut buf[..len])).unwrap_or(0);
                        received.extend_from_slice(&buf[..len]);
                    }
                }
            }
            assert!(received == sent, "seed {seed}");
        }
    }

    #[test]
    fn end_of_file_inside_a_frame_is_an_error() {
        let (mut writer, mut reader) = connect(9);
        assert_eq!(attempt(writer.write(b"cut short")), Some(9));
        drop(writer);
        let error = attempt(async { Ok(reader.read(&mut [0; 64]).await.unwrap_err()) });
        assert_eq!(Error::from(error.unwrap()).kind(), ErrorKind::Layer);
    }

    #[tokio::test]
    async fn a_request_needs_no_flush_before_its_reply_is_read() {
        let (mut near, mut far) = connect(3);
        tokio::spawn(async move {
            let request = far.read_u32().await.unwrap();
            far.write_u32(request + 1).await.unwrap();
            far.shutdown().await.unwrap();
        });
        near.write_u32(41).await.unwrap();
        tokio::select! {
            biased;
            _ = near.write(b"cancelled") => panic!("the pipe is full"),
            () = async {} => {}
        }
        assert_eq!(patiently(near.read_u32()).await.unwrap(), 42);
    }

    #[tokio::test(flavor = "multi_thread")]
    async fn the_halves_work_in_different_tasks() {
        let (near, far) = connect(50);
        echo(near.into_split(io::split), far).await;
        let (near, far) = connect(50);
        echo(io::split(near), far).await;
    }

    async fn echo(
        (mut reader, mut writer): (
            impl AsyncRead + Unpin,
            impl AsyncWrite + Unpin + Send + 'static,
        ),
        far: SaslStream<DuplexStream>,
    ) {
        let sent = noise(&mut Rng::with_seed(1), 100_000);
        let copy = sent.clone();
        tokio::spawn(async move {
            let (mut from, mut to) = far.into_split(io::split);
            io::copy(&mut from, &mut to).await.unwrap();
        });
        tokio::spawn(async move {
            writer.write_all(&copy).await.unwrap();
            writer.shutdown().await.unwrap();
        });
        let mut received = Vec::new();
        patiently(reader.read_to_end(&mut received)).await.unwrap();
        assert!(received == sent);
    }

    async fn patiently<T>(future: impl Future<Output = T>) -> T {
        let result = tokio::time::timeout(Duration::from_secs(120), future).await;
        result.expect("a wake-up was lost")
    }
}
