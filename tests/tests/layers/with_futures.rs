//! The streams of the `futures` crates.

use std::io::ErrorKind::{Interrupted, WouldBlock};
use std::io::{self, Read, Write};
use std::pin::Pin;
use std::task::{Context, Poll};

use fastrand::Rng;
use futures_lite::future::{block_on, poll_once};
use futures_lite::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use saslkit::layer::SaslStream;
use saslkit::{Error, ErrorKind};

use crate::support::*;

/// A scripted stream that is pending where it would block, and asks to be polled again.
#[derive(Default)]
struct Async {
    wire: Scripted,
    is_closed: bool,
}

impl From<Scripted> for Async {
    fn from(wire: Scripted) -> Self {
        Self {
            wire,
            is_closed: false,
        }
    }
}

fn polled(result: io::Result<usize>, cx: &Context<'_>) -> Poll<io::Result<usize>> {
    if result
        .as_ref()
        .is_err_and(|error| matches!(error.kind(), WouldBlock | Interrupted))
    {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    Poll::Ready(result)
}

impl AsyncRead for Async {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        polled(self.wire.read(buf), cx)
    }
}

impl AsyncWrite for Async {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        polled(self.wire.write(buf), cx)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.is_closed = true;
        Poll::Ready(Ok(()))
    }
}

#[test]
fn a_stream_and_its_halves_carry_every_byte_and_close() {
    for seed in 0..28 {
        let rng = &mut Rng::with_seed(seed);
        let pair = STRENGTHS
            .get(seed as usize % 7)
            .map(|&ssf| layers(ssf, 256));
        let (ours, theirs) = pair.map(Into::into).unzip();
        let (sent, mut received, in_halves) = (noise(rng, 3000), Vec::new(), seed % 2 == 0);

        let mut writer = SaslStream::new(Async::from(Scripted::erratic(rng)), ours, Vec::new());
        let written = block_on(async {
            if in_halves {
                let (_, mut writer) = writer.into_split(|stream| ((), stream));
                writer.write_all(&sent).await.unwrap();
                writer.close().await.unwrap();
                return std::mem::take(writer.get_mut());
            }
            writer.write_all(&sent).await.unwrap();
            writer.close().await.unwrap();
            std::mem::take(writer.get_mut())
        });
        assert!(written.is_closed);

        let mut wire = Scripted::erratic(rng);
        wire.bytes = written.wire.bytes;
        let mut reader = SaslStream::new(Async::from(wire), theirs, Vec::new());
        match in_halves {
            true => block_on(
                reader
                    .into_split(|it| (it, ()))
                    .0
                    .read_to_end(&mut received),
            ),
            false => block_on(reader.read_to_end(&mut received)),
        }
        .unwrap();
        assert!(received == sent, "seed {seed}");
    }
}

#[test]
fn a_read_sends_what_a_busy_stream_left_over() {
    let [ours, theirs] = layers(128, 256);
    let wire = Scripted::new([
        Ok(5),
        Err(WouldBlock.into()),
        Ok(99),
        Err(WouldBlock.into()),
    ]);
    let mut stream = SaslStream::new(Async::from(wire), Some(ours), Vec::new());
    assert_eq!(block_on(stream.write(b"request")).unwrap(), 7);
    assert!(block_on(poll_once(stream.read(&mut [0]))).is_none());
    let received = receiving(theirs, stream.get_mut().wire.bytes.make_contiguous());
    assert_eq!(io::read_to_string(received).unwrap(), "request");
}

#[test]
fn an_altered_frame_is_an_error() {
    let [ours, theirs] = layers(128, 256);
    let [first, mut second] = frames(ours, ["one", "two"]);
    second[5] ^= 1;
    let mut stream = SaslStream::new(Async::default(), Some(theirs), [first, second].concat());
    let mut received = Vec::new();
    let error = block_on(stream.read_to_end(&mut received)).unwrap_err();
    assert_eq!(Error::from(error).kind(), ErrorKind::Layer);
    assert_eq!(received, b"one");
}
