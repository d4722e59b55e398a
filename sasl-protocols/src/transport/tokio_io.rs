//! Waiting with tokio, within time limits.

use std::io;
use std::time::Duration;

use sasl_core::{Connection, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::io::{Io, Runtime, explain};
use crate::tls::{MaybeTls, Tls};

/// Waits for the peer for at most this long at a time.
#[derive(Clone, Copy)]
pub(crate) struct Tokio(pub(crate) Duration);

impl Tokio {
    /// Gives up on `work` after `limit`.
    ///
    /// The work is boxed, so that its state does not weigh on the caller's task once it is done.
    pub(crate) fn within<T>(
        limit: Duration,
        work: impl Future<Output = Result<T>>,
    ) -> impl Future<Output = Result<T>> {
        let work = Box::pin(work);
        async move {
            let result = timeout(limit, work).await;
            result.map_err(|_| explain(overrun(limit)))?
        }
    }
}

impl<T: AsyncRead + AsyncWrite + Unpin> Io<T> for Tokio {
    async fn read(self, stream: &mut T, buffer: &mut [u8]) -> io::Result<usize> {
        let result = timeout(self.0, stream.read(buffer)).await;
        result.map_err(|_| overrun(self.0))?
    }

    async fn write(self, stream: &mut T, bytes: &[u8]) -> io::Result<()> {
        let write = async {
            stream.write_all(bytes).await?;
            stream.flush().await
        };
        timeout(self.0, write).await.map_err(|_| overrun(self.0))?
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Runtime<S> for Tokio {
    async fn handshake(self, tls: &Tls, stream: S) -> Result<(MaybeTls<S>, Connection)> {
        Self::within(self.0, tls.handshake_async(stream)).await
    }

    async fn close(self, stream: &mut MaybeTls<S>) {
        let _ = timeout(self.0, stream.shutdown()).await;
    }
}

fn overrun(limit: Duration) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("the limit is {limit:?}"))
}
