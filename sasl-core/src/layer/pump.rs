//! Moves bytes between the codec and a stream, for blocking and async streams alike.
//!
//! The stream is a closure that polls it, and a blocking one is always ready. All progress is kept
//! in the codec, so a call may be given up at any `Pending` or error.

use std::io::{self, ErrorKind::*};
use std::task::{Poll, ready};

use crate::error::Error;
use crate::layer::decoder::Decoder;
use crate::layer::encoder::Encoder;

pub(super) type Polled<T> = Poll<io::Result<T>>;

/// Whether a read can go straight to the stream.
pub(super) fn is_transparent(decoder: &Decoder) -> bool {
    !decoder.has_layer() && decoder.unconsumed().is_empty()
}

/// Offers the next application bytes to `take`, which says how many it took.
pub(super) fn read(
    decoder: &mut Decoder,
    mut stream: impl FnMut(&mut [u8]) -> Polled<usize>,
    take: impl FnOnce(&[u8]) -> usize,
) -> Polled<usize> {
    while decoder.decode().map_err(invalid)?.is_empty() {
        match ready!(stream(decoder.read_space()))? {
            0 => return Poll::Ready(decoder.finish().map(|()| 0).map_err(invalid)),
            len => decoder.filled(len),
        }
    }
    let len = take(decoder.unconsumed());
    decoder.consume(len);
    Poll::Ready(Ok(len))
}

pub(super) fn write(
    encoder: &mut Encoder,
    mut stream: impl FnMut(&[u8]) -> Polled<usize>,
    plaintext: &[u8],
) -> Polled<usize> {
    if !encoder.has_layer() {
        return stream(plaintext);
    }
    ready!(drain(encoder, &mut stream))?;
    let taken = encoder.encode(plaintext).map_err(invalid)?;
    // The frame has its sequence number now. To report "try again" would send its bytes twice.
    match drain(encoder, stream) {
        Poll::Ready(Err(error)) if !is_passing(&error) => Poll::Ready(Err(error)),
        _ => Poll::Ready(Ok(taken)),
    }
}

/// Sends all pending bytes.
pub(super) fn drain(
    encoder: &mut Encoder,
    mut stream: impl FnMut(&[u8]) -> Polled<usize>,
) -> Polled<()> {
    encoder.check().map_err(invalid)?;
    while !encoder.pending().is_empty() {
        let error = match ready!(stream(encoder.pending())) {
            Ok(0) => WriteZero.into(),
            Ok(len) => {
                encoder.consume(len);
                continue;
            }
            Err(error) if error.kind() == Interrupted => continue,
            Err(error) => error,
        };
        if !is_passing(&error) {
            encoder.fail(io::Error::new(error.kind(), error.to_string()).into());
        }
        return Poll::Ready(Err(error));
    }
    Poll::Ready(Ok(()))
}

/// A write time-out is `WouldBlock` on Unix and `TimedOut` on Windows.
fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), WouldBlock | TimedOut)
}

fn invalid(error: Error) -> io::Error {
    io::Error::new(InvalidData, error)
}
