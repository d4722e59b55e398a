//! The `AsyncRead` and `AsyncWrite` of the `futures` crates.

use std::pin::Pin;
use std::task::{Context, ready};

use futures_io::{AsyncRead, AsyncWrite};

use crate::layer::decoder::Decoder;
use crate::layer::encoder::Encoder;
use crate::layer::poll_io::{self, Polled};
use crate::layer::stream::{SaslReader, SaslStream, SaslWriter};

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for SaslStream<S> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut [u8]) -> Polled<usize> {
        let this = self.get_mut();
        this.send_before_read(cx, |stream, cx, bytes| {
            Pin::new(stream).poll_write(cx, bytes)
        });
        read(&mut this.decoder, &mut this.stream, cx, buf)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for SaslStream<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Polled<usize> {
        self.get_mut().poll_as_writer(cx, |encoder, stream, cx| {
            poll_io::write(encoder, sink(stream, cx), buf)
        })
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled<()> {
        self.get_mut().poll_as_writer(cx, flush)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled<()> {
        self.get_mut().poll_as_writer(cx, close)
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for SaslReader<R> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut [u8]) -> Polled<usize> {
        let Self { stream, decoder } = self.get_mut();
        read(decoder, stream, cx, buf)
    }
}

impl<W: AsyncWrite + Unpin> AsyncWrite for SaslWriter<W> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Polled<usize> {
        let Self { stream, encoder } = self.get_mut();
        poll_io::write(encoder, sink(stream, cx), buf)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled<()> {
        let Self { stream, encoder } = self.get_mut();
        flush(encoder, stream, cx)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled<()> {
        let Self { stream, encoder } = self.get_mut();
        close(encoder, stream, cx)
    }
}

fn read(
    decoder: &mut Decoder,
    stream: &mut (impl AsyncRead + Unpin),
    cx: &mut Context<'_>,
    buf: &mut [u8],
) -> Polled<usize> {
    let mut stream = Pin::new(stream);
    poll_io::read_into(decoder, |space| stream.as_mut().poll_read(cx, space), buf)
}

fn flush(
    encoder: &mut Encoder,
    stream: &mut (impl AsyncWrite + Unpin),
    cx: &mut Context<'_>,
) -> Polled<()> {
    ready!(poll_io::drain(encoder, sink(stream, cx)))?;
    Pin::new(stream).poll_flush(cx)
}

fn close(
    encoder: &mut Encoder,
    stream: &mut (impl AsyncWrite + Unpin),
    cx: &mut Context<'_>,
) -> Polled<()> {
    // A failed layer must not keep the connection open.
    if encoder.check().is_ok() {
        ready!(poll_io::drain(encoder, sink(stream, cx)))?;
    }
    Pin::new(stream).poll_close(cx)
}

fn sink(
    stream: &mut (impl AsyncWrite + Unpin),
    cx: &mut Context<'_>,
) -> impl FnMut(&[u8]) -> Polled<usize> {
    |bytes| Pin::new(&mut *stream).poll_write(cx, bytes)
}
