//! The seam between a driver and the way it waits.

use std::io::{self, Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::{Connection, Error, ErrorKind, Result};

use crate::tls::{MaybeTls, Tls};

/// A way to read and write a stream of the type `T`.
pub(crate) trait Io<T>: Copy {
    /// Reads at least one byte, or none at the end of the stream.
    async fn read(self, stream: &mut T, buffer: &mut [u8]) -> io::Result<usize>;

    /// Writes all the bytes and flushes them.
    async fn write(self, stream: &mut T, bytes: &[u8]) -> io::Result<()>;
}

/// All that a driver does with the caller's stream `S`, before and after the login.
pub(crate) trait Runtime<S>: Io<MaybeTls<S>> + Io<SaslStream<MaybeTls<S>>> {
    /// Runs a TLS handshake, and describes the connection that results.
    async fn handshake(self, tls: &Tls, stream: S) -> Result<(MaybeTls<S>, Connection)>;

    /// Ends TLS in good order. The peer may be gone already, which is no failure.
    async fn close(self, stream: &mut MaybeTls<S>);
}

/// Waits in the stream's own calls.
#[derive(Clone, Copy)]
pub(crate) struct Blocking;

impl<T: Read + Write> Io<T> for Blocking {
    async fn read(self, stream: &mut T, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match stream.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    async fn write(self, stream: &mut T, bytes: &[u8]) -> io::Result<()> {
        stream.write_all(bytes)?;
        stream.flush()
    }
}

impl<S: Read + Write> Runtime<S> for Blocking {
    async fn handshake(self, tls: &Tls, stream: S) -> Result<(MaybeTls<S>, Connection)> {
        tls.handshake(stream)
    }

    async fn close(self, stream: &mut MaybeTls<S>) {
        let _ = stream.close();
    }
}

/// Names a time-out, which a blocking socket on Unix reports as `WouldBlock`.
pub(super) fn explain(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => {
            Error::new(ErrorKind::Io, "timed out waiting for the peer").with_cause(error)
        }
        _ => error.into(),
    }
}
