//! A connection to one of the sockets.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io::{self, Read};
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::{SockRef, Socket};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::UnixStream;
use tokio::time::timeout;
use zeroize::Zeroize;

use super::limits;

pub(super) struct Stream {
    state: State,
    unsent: VecDeque<u8>,
}

/// A socket joins the runtime only when it has to. Most saslauthd requests are there by the time
/// they are accepted, and joining and leaving would be a third of their system calls.
enum State {
    Unregistered { socket: Socket, has_read: bool },
    Registered(UnixStream),
    Broken,
}

/// Lets the runtime watch a non-blocking socket of any kind, listening or not. Use the result only
/// for readiness, reading and writing. tokio's own type for this, `AsyncFd`, needs `unsafe`.
pub(super) fn register(socket: Socket) -> io::Result<UnixStream> {
    UnixStream::from_std(socket.into())
}

impl Stream {
    /// The socket must be non-blocking.
    pub(super) fn new(socket: Socket) -> Self {
        let has_read = false;
        Self {
            state: State::Unregistered { socket, has_read },
            unsent: VecDeque::new(),
        }
    }

    /// Adds bytes to those that [`Self::read`] and [`Self::flush`] send.
    pub(super) fn queue(&mut self, bytes: &[u8]) {
        self.unsent.extend(bytes);
    }

    /// Hands the next bytes to `receive`, or gives `None` if the client has closed or is gone. It is
    /// safe to cancel, and holds no buffer while it waits.
    ///
    /// Meanwhile it sends what is queued: a client may send many requests before it reads a reply.
    pub(super) async fn read<T>(&mut self, mut receive: impl FnMut(&[u8]) -> T) -> Option<T> {
        poll_fn(|cx| {
            if self.poll_send(cx).is_pending() && self.unsent.len() > limits::UNSENT_LEN {
                return Poll::Pending;
            }
            let mut bytes = [0; 4096];
            let len = ready!(self.poll_read(cx, &mut bytes)).unwrap_or(0);
            let output = (len > 0).then(|| receive(&bytes[..len]));
            bytes[..len].zeroize();
            Poll::Ready(output)
        })
        .await
    }

    /// Sends what is queued, unless the client is gone or takes too long.
    pub(super) async fn flush(&mut self) {
        let _ = timeout(limits::WRITE, poll_fn(|cx| self.poll_send(cx))).await;
    }

    /// Closes so that the client's next write fails, over TCP as on a Unix socket. Postfix connects
    /// anew only then; after a plain close it would lose its next login too.
    pub(super) async fn hang_up(mut self) {
        if !self.unsent.is_empty() {
            // A reset could overtake the last reply.
            self.flush().await;
        } else if let Ok(socket) = self.state.registered() {
            let _ = SockRef::from(&*socket).set_linger(Some(Duration::ZERO));
        }
    }

    fn poll_read(&mut self, cx: &mut Context<'_>, bytes: &mut [u8]) -> Poll<io::Result<usize>> {
        // Later reads ask the runtime first, so that a client that never pauses gets only its share.
        if let State::Unregistered { socket, has_read } = &mut self.state
            && !mem::replace(has_read, true)
            && let Ok(len) = socket.read(bytes)
        {
            return Poll::Ready(Ok(len));
        }
        let mut buffer = ReadBuf::new(bytes);
        let read = Pin::new(self.state.registered()?).poll_read(cx, &mut buffer);
        read.map_ok(|()| buffer.filled().len())
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while !self.unsent.is_empty() {
            match ready!(self.poll_write(cx)) {
                Ok(len @ 1..) => drop(self.unsent.drain(..len)),
                // The client is gone, as the next read will tell.
                _ => self.unsent.clear(),
            }
        }
        Poll::Ready(())
    }

    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let (bytes, _) = self.unsent.as_slices();
        if let State::Unregistered { socket, .. } = &self.state
            && let Ok(len) = socket.send(bytes)
        {
            return Poll::Ready(Ok(len));
        }
        Pin::new(self.state.registered()?).poll_write(cx, bytes)
    }
}

impl State {
    fn registered(&mut self) -> io::Result<&mut UnixStream> {
        *self = match mem::replace(self, Self::Broken) {
            Self::Unregistered { socket, .. } => Self::Registered(register(socket)?),
            other => other,
        };
        match self {
            Self::Registered(socket) => Ok(socket),
            _ => Err(io::ErrorKind::NotConnected.into()),
        }
    }
}
