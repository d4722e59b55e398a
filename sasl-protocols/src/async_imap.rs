//! Logs in a client of the [`async-imap`](https://docs.rs/async-imap) crate, on tokio, with any
//! mechanism.
//!
//! ```no_run
//! # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
//! use saslkit::ClientOptions;
//! use tokio::net::TcpStream;
//!
//! async fn count(client: &saslkit::Client) -> Result<u32, Box<dyn std::error::Error>> {
//!     let imap = async_imap::Client::new(TcpStream::connect("mail.example.org:143").await?);
//!     let options = ClientOptions::new();
//!     let (mut session, _) = saslkit::async_imap::login_async(imap, client, &options).await?;
//!     Ok(session.select("INBOX").await?.exists)
//! }
//! ```
//!
//! async-imap's own `Authenticator` can't cancel or wait, believes any OK, and has its lines
//! logged. So saslkit's driver runs the login itself, with TLS, channel binding and security layers
//! as the options say, and async-imap gets the stream only after a login that both sides accept.
//!
//! Needs the feature `async-imap`.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::{fmt, io, mem};

use ::async_imap::Session;
use sasl_core::{Client, Error, ErrorKind, Properties, Result};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::imap;
use crate::mail::line::split_word;
use crate::transport::{ClientOptions, Layered};

/// Logs in with the best mechanism that both sides have. The server's greeting may have been read
/// or not.
///
/// If the stream is inside TLS of your own, say so with [`ClientOptions::connection`].
///
/// # Errors
///
/// As [`imap::connect`] and [`imap::Greeted::login`]. The stream is dropped.
pub async fn login_async<S>(
    imap: ::async_imap::Client<S>,
    client: &Client,
    options: &ClientOptions,
) -> Result<(Session<Stream<S>>, Properties)>
where
    S: AsyncRead + AsyncWrite + Unpin + fmt::Debug + Send,
{
    let greeted = imap::resume(imap.into_inner(), options).await?;
    let login = greeted.login_async(client).await?;
    let properties = login.properties().clone();
    let stream = Stream {
        stream: login.into_stream(),
        handover: Handover::Command(Vec::new()),
    };
    // A `Session` comes only from a login of async-imap's own. This one never leaves the process.
    match ::async_imap::Client::new(stream).login("", "").await {
        Ok(session) => Ok((session, properties)),
        Err((error, _)) => {
            let text = "async-imap did not take the stream over";
            Err(Error::new(ErrorKind::Protocol, text).with_cause(error))
        }
    }
}

/// The stream under a session from [`login_async`]. It passes through any TLS and security layer.
#[derive(Debug)]
pub struct Stream<S> {
    stream: Layered<S>,
    handover: Handover,
}

/// Takes async-imap's first command, and answers it in the server's place.
#[derive(Debug)]
enum Handover {
    Command(Vec<u8>),
    Reply(Vec<u8>),
    Done,
}

impl<S> Stream<S> {
    /// The stream that you gave, for its addresses and options.
    pub fn get_ref(&self) -> &S {
        self.stream.get_ref().get_ref()
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Stream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let mut reply = match mem::replace(&mut self.handover, Handover::Done) {
            Handover::Command(command) => [split_word(&command).0, b" OK Logged in\r\n"].concat(),
            Handover::Reply(rest) => rest,
            Handover::Done => return Pin::new(&mut self.stream).poll_read(cx, buffer),
        };
        let rest = reply.split_off(reply.len().min(buffer.remaining()));
        buffer.put_slice(&reply);
        if !rest.is_empty() {
            self.handover = Handover::Reply(rest);
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for Stream<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let Handover::Command(command) = &mut self.handover else {
            return Pin::new(&mut self.stream).poll_write(cx, bytes);
        };
        command.extend(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
