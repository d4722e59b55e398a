//! Tokio's `AsyncRead` and `AsyncWrite`.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::layer::decoder::Decoder;
use crate::layer::encoder::Encoder;
use crate::layer::poll_io::{self, Polled};
use crate::layer::stream::{SaslReader, SaslStream, SaslWriter};

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for SaslStream<S> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Polled<()> {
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

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled<()> {
        self.get_mut().poll_as_writer(cx, shutdown)
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for SaslReader<R> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Polled<()> {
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

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled<()> {
        let Self { stream, encoder } = self.get_mut();
        shutdown(encoder, stream, cx)
    }
}

fn read(
    decoder: &mut Decoder,
    stream: &mut (impl AsyncRead + Unpin),
    cx: &mut Context<'_>,
    buf: &mut ReadBuf<'_>,
) -> Polled<()> {
    if buf.remaining() == 0 {
        return Poll::Ready(Ok(()));
    }
    let mut stream = Pin::new(stream);
    if poll_io::is_transparent(decoder) {
        return stream.poll_read(cx, buf);
    }
    let source = |space: &mut [u8]| {
        let mut space = ReadBuf::new(space);
        let polled = stream.as_mut().poll_read(cx, &mut space);
        polled.map_ok(|()| space.filled().len())
    };
    let take = |plaintext: &[u8]| {
        let len = plaintext.len().min(buf.remaining());
        buf.put_slice(&plaintext[..len]);
        len
    };
    poll_io::read(decoder, source, take).map_ok(drop)
}

fn flush(
    encoder: &mut Encoder,
    stream: &mut (impl AsyncWrite + Unpin),
    cx: &mut Context<'_>,
) -> Polled<()> {
    ready!(poll_io::drain(encoder, sink(stream, cx)))?;
    Pin::new(stream).poll_flush(cx)
}

fn shutdown(
    encoder: &mut Encoder,
    stream: &mut (impl AsyncWrite + Unpin),
    cx: &mut Context<'_>,
) -> Polled<()> {
    // A failed layer must not keep the connection open.
    if encoder.check().is_ok() {
        ready!(poll_io::drain(encoder, sink(stream, cx)))?;
    }
    Pin::new(stream).poll_shutdown(cx)
}

fn sink(
    stream: &mut (impl AsyncWrite + Unpin),
    cx: &mut Context<'_>,
) -> impl FnMut(&[u8]) -> Polled<usize> {
    |bytes| Pin::new(&mut *stream).poll_write(cx, bytes)
}
