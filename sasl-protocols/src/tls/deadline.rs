//! A limit on the sum of a blocking stream's waits.

use std::io::{self, IoSlice, Read, Write};
use std::time::Instant;

/// A stream that starts no read or write after a deadline.
///
/// It sits under rustls, which keeps reading for as long as a peer drips the bytes of one record.
pub(super) struct WithDeadline<'a, S>(pub(super) &'a mut S, pub(super) Option<Instant>);

impl<S> WithDeadline<'_, S> {
    fn in_time(&mut self) -> io::Result<&mut S> {
        if self.1.is_some_and(|deadline| Instant::now() >= deadline) {
            let text = "the total time limit has passed";
            return Err(io::Error::new(io::ErrorKind::TimedOut, text));
        }
        Ok(self.0)
    }
}

impl<S: Read> Read for WithDeadline<'_, S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.in_time()?.read(buffer)
    }
}

impl<S: Write> Write for WithDeadline<'_, S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.in_time()?.write(bytes)
    }

    fn write_vectored(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        self.in_time()?.write_vectored(parts)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
