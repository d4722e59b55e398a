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

/// Like [`read`], into a slice.
pub(super) fn read_into(
    decoder: &mut Decoder,
    mut stream: impl FnMut(&mut [u8]) -> Polled<usize>,
    buf: &mut [u8],
) -> Polled<usize> {
    if buf.is_empty() {
        return Poll::Ready(Ok(0));
    }
    if is_transparent(decoder) {
        return stream(buf);
    }
    read(decoder, stream, |plaintext| {
        let len = plaintext.len().min(buf.len());
        buf[..len].copy_from_slice(&plaintext[..len]);
        len
    })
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
        Poll::Ready(Err(error)) if !is_timeout(&error) => Poll::Ready(Err(error)),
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
        if !is_timeout(&error) {
            encoder.fail(io::Error::new(error.kind(), error.to_string()).into());
        }
        return Poll::Ready(Err(error));
    }
    Poll::Ready(Ok(()))
}

#[cfg(any(feature = "futures-io", feature = "tokio"))]
mod with_tasks {
    use std::task::Context;

    use super::{Polled, drain};
    use crate::layer::{Encoder, SaslStream};

    impl<S> SaslStream<S> {
        /// Polls a write, a flush or a close, and remembers the task if it has to wait.
        pub(in crate::layer) fn poll_as_writer<T>(
            &mut self,
            cx: &mut Context<'_>,
            poll: impl FnOnce(&mut Encoder, &mut S, &mut Context<'_>) -> Polled<T>,
        ) -> Polled<T> {
            let polled = poll(&mut self.encoder, &mut self.stream, cx);
            self.waiting_writer = polled.is_pending().then(|| cx.waker().clone());
            polled
        }

        /// Sends the end of the last frame, which the peer may be waiting for, unless another task
        /// is at it. The next write reports any failure.
        pub(in crate::layer) fn send_before_read(
            &mut self,
            cx: &mut Context<'_>,
            write: impl Fn(&mut S, &mut Context<'_>, &[u8]) -> Polled<usize>,
        ) {
            let writer = self.waiting_writer.as_ref();
            if writer.is_none_or(|writer| writer.will_wake(cx.waker())) {
                let _ = drain(&mut self.encoder, |bytes| {
                    write(&mut self.stream, cx, bytes)
                });
            }
        }
    }
}

/// A write time-out is `WouldBlock` on Unix and `TimedOut` on Windows.
fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), WouldBlock | TimedOut)
}

fn invalid(error: Error) -> io::Error {
    io::Error::new(InvalidData, error)
}
