//! Tokio's streams.

use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use fastrand::Rng;
use saslkit::layer::SaslStream;
use saslkit::{Error, ErrorKind};
use tokio::io::{self, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};

use crate::support::{layers, noise};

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
                    rest = &rest[attempt(writer.write(&rest[..len.min(rest.len())])).unwrap_or(0)..]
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
