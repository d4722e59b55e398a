//! The ways in which a driver can wait.

use std::io::{self, Read, Write};

use sasl_core::{Connection, Result};

use super::stream::Layered;
use super::time_limits::TimeLimits;
use crate::tls::{MaybeTls, Tls};

/// All that a driver does with the caller's stream `S`.
pub(crate) trait Runtime<S>: Copy {
    /// Reads at least one byte, or none at the end of the stream.
    async fn read(
        self,
        stream: &mut Layered<S>,
        buffer: &mut [u8],
        limits: TimeLimits,
    ) -> io::Result<usize>;

    /// Writes all the bytes and flushes them.
    async fn write(
        self,
        stream: &mut Layered<S>,
        bytes: &[u8],
        limits: TimeLimits,
    ) -> io::Result<()>;

    /// Runs a TLS handshake, and describes the connection that results.
    async fn handshake(
        self,
        tls: &Tls,
        stream: S,
        limits: TimeLimits,
    ) -> Result<(MaybeTls<S>, Connection)>;

    /// Ends TLS in good order. The peer may be gone already, which is no failure.
    async fn close(self, stream: &mut Layered<S>, limits: TimeLimits);

    /// Gives up on work that runs callbacks at the deadline, if this runtime can interrupt them.
    async fn within<T>(
        self,
        limits: TimeLimits,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T>;
}

/// Waits in the stream's own calls, and starts none of them after the deadline.
#[derive(Clone, Copy)]
pub(crate) struct Blocking;

impl<S: Read + Write> Runtime<S> for Blocking {
    async fn read(
        self,
        stream: &mut Layered<S>,
        buffer: &mut [u8],
        limits: TimeLimits,
    ) -> io::Result<usize> {
        loop {
            match until_deadline(stream, limits, |stream| stream.read(buffer)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    async fn write(
        self,
        stream: &mut Layered<S>,
        bytes: &[u8],
        limits: TimeLimits,
    ) -> io::Result<()> {
        until_deadline(stream, limits, |stream| {
            stream.write_all(bytes)?;
            stream.flush()
        })
    }

    async fn handshake(
        self,
        tls: &Tls,
        stream: S,
        limits: TimeLimits,
    ) -> Result<(MaybeTls<S>, Connection)> {
        match tls.handshake_until(stream, limits.deadline()) {
            Err(_) if limits.is_overdue() => Err(limits.explain(limits.overrun())),
            result => result,
        }
    }

    async fn close(self, stream: &mut Layered<S>, limits: TimeLimits) {
        let _ = until_deadline(stream, limits, |stream| stream.get_mut().close());
    }

    async fn within<T>(self, _: TimeLimits, work: impl Future<Output = Result<T>>) -> Result<T> {
        work.await
    }
}

/// TLS and security layers read until they have a whole record, so the deadline has to be checked
/// underneath them. It is lifted afterwards, because the application may get the stream next.
fn until_deadline<S, T>(
    stream: &mut Layered<S>,
    limits: TimeLimits,
    call: impl FnOnce(&mut Layered<S>) -> io::Result<T>,
) -> io::Result<T> {
    if limits.is_overdue() {
        return Err(limits.overrun());
    }
    stream.get_mut().set_deadline(limits.deadline());
    let result = call(stream);
    stream.get_mut().set_deadline(None);
    result
}
