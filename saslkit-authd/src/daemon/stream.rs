//! A connection to one of the sockets.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::os::fd::AsFd;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::timeout;
use zeroize::Zeroize;

use super::limits;

pub(super) trait Socket: AsyncRead + AsyncWrite + AsFd + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + AsFd + Send + Unpin> Socket for S {}

pub(super) struct Stream {
    socket: Box<dyn Socket>,
    unsent: VecDeque<u8>,
}

impl Stream {
    pub(super) fn new(socket: impl Socket + 'static) -> Self {
        Self {
            socket: Box::new(socket),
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
            let mut buffer = ReadBuf::new(&mut bytes);
            let result = ready!(Pin::new(&mut self.socket).poll_read(cx, &mut buffer));
            let has_bytes = result.is_ok() && !buffer.filled().is_empty();
            let output = has_bytes.then(|| receive(buffer.filled()));
            buffer.filled_mut().zeroize();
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
        if self.unsent.is_empty() {
            let _ = SockRef::from(&self.socket.as_fd()).set_linger(Some(Duration::ZERO));
        } else {
            // A reset could overtake the last reply.
            self.flush().await;
        }
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while !self.unsent.is_empty() {
            let (bytes, _) = self.unsent.as_slices();
            match ready!(Pin::new(&mut self.socket).poll_write(cx, bytes)) {
                Ok(len @ 1..) => drop(self.unsent.drain(..len)),
                // The client is gone, as the next read will tell.
                _ => self.unsent.clear(),
            }
        }
        Poll::Ready(())
    }
}
