//! `Read` and `Write`.

use std::io::{self, Read, Write};
use std::task::Poll;

use crate::layer::decoder::Decoder;
use crate::layer::encoder::Encoder;
use crate::layer::poll_io::{self, Polled};
use crate::layer::stream::{SaslReader, SaslStream, SaslWriter};

impl<S: Read + Write> Read for SaslStream<S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        // The peer may wait for the end of our last frame. The next write reports any failure.
        let _ = poll_io::drain(&mut self.encoder, sink(&mut self.stream));
        read(&mut self.decoder, &mut self.stream, buf)
    }
}

impl<S: Write> Write for SaslStream<S> {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        to_result(poll_io::write(
            &mut self.encoder,
            sink(&mut self.stream),
            buf,
        ))
    }

    fn flush(&mut self) -> io::Result<()> {
        flush(&mut self.encoder, &mut self.stream)
    }
}

impl<R: Read> Read for SaslReader<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        read(&mut self.decoder, &mut self.stream, buf)
    }
}

impl<W: Write> Write for SaslWriter<W> {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        to_result(poll_io::write(
            &mut self.encoder,
            sink(&mut self.stream),
            buf,
        ))
    }

    fn flush(&mut self) -> io::Result<()> {
        flush(&mut self.encoder, &mut self.stream)
    }
}

fn read(decoder: &mut Decoder, stream: &mut impl Read, buf: &mut [u8]) -> io::Result<usize> {
    let source = |space: &mut [u8]| Poll::Ready(stream.read(space));
    to_result(poll_io::read_into(decoder, source, buf))
}

fn flush(encoder: &mut Encoder, stream: &mut impl Write) -> io::Result<()> {
    to_result(poll_io::drain(encoder, sink(stream)))?;
    stream.flush()
}

fn sink(stream: &mut impl Write) -> impl FnMut(&[u8]) -> Polled<usize> {
    |bytes| Poll::Ready(stream.write(bytes))
}

fn to_result<T>(polled: Polled<T>) -> io::Result<T> {
    match polled {
        Poll::Ready(result) => result,
        Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
    }
}
