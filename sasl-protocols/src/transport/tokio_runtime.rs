//! Waiting with tokio.

use std::io;

use sasl_core::{Connection, Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::runtime::Runtime;
use super::stream::Layered;
use super::time_limits::TimeLimits;
use crate::tls::{MaybeTls, Tls};

/// Awaits the stream, and gives up at either time limit.
#[derive(Clone, Copy)]
pub(crate) struct Tokio;

impl<S: AsyncRead + AsyncWrite + Unpin> Runtime<S> for Tokio {
    async fn read(
        self,
        stream: &mut Layered<S>,
        buffer: &mut [u8],
        limits: TimeLimits,
    ) -> io::Result<usize> {
        wait(limits, stream.read(buffer)).await?
    }

    async fn write(
        self,
        stream: &mut Layered<S>,
        bytes: &[u8],
        limits: TimeLimits,
    ) -> io::Result<()> {
        wait(limits, stream.write_all(bytes)).await??;
        wait(limits, stream.flush()).await?
    }

    async fn handshake(
        self,
        tls: &Tls,
        stream: S,
        limits: TimeLimits,
    ) -> Result<(MaybeTls<S>, Connection)> {
        // Its state takes several KiB, which every open connection's task would otherwise keep.
        let handshake = Box::pin(tls.handshake_async(stream));
        let result = wait(limits, handshake).await;
        result.map_err(|error| limits.explain(error))?
    }

    async fn close(self, stream: &mut Layered<S>, limits: TimeLimits) {
        let _ = wait(limits, stream.get_mut().shutdown()).await;
    }

    async fn within<T>(
        self,
        limits: TimeLimits,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        timeout(limits.time_left(), work).await.map_err(|_| {
            let text = "timed out waiting for a callback, a store or the peer";
            Error::new(ErrorKind::Io, text).with_cause(limits.overrun())
        })?
    }
}

async fn wait<T>(limits: TimeLimits, work: impl Future<Output = T>) -> io::Result<T> {
    // `timeout` lets work that is ready pass however late it is.
    if limits.is_overdue() {
        return Err(limits.overrun());
    }
    let result = timeout(limits.next_wait(), work).await;
    result.map_err(|_| limits.overrun())
}
