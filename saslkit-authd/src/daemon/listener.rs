//! Sockets that listen.

use std::net::{SocketAddr, TcpListener};
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::{io, iter};

use saslkit::{Error, ErrorKind, Result};
use socket2::{Domain, SockRef, Socket, Type};
use tokio::io::Interest;
use tokio::net::UnixStream;

use super::socket_file::SocketFile;
use super::stream::{Stream, register};

/// Connections that may wait to be accepted. The system may allow fewer.
pub(super) const BACKLOG: u16 = 4096;

/// A listening socket for a [`Daemon`](crate::Daemon). Making one needs no runtime, so a program can
/// do that first and then give up its rights.
///
/// A socket that the program has inherited converts with `From`, and its file is left alone.
#[derive(Debug)]
pub struct Listener {
    file: Option<SocketFile>,
    socket: Socket,
}

impl Listener {
    /// Listens on a Unix socket with these permissions, and with this group ID if one is given.
    ///
    /// The file appears only once it accepts connections. It replaces a socket on which nobody
    /// listens, and goes when the daemon stops, if the process still has the right to remove it.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if another process listens there, if a file of another kind is in the
    /// way, or if the socket can't be made.
    pub fn unix(path: impl AsRef<Path>, mode: u32, group: Option<u32>) -> Result<Self> {
        let path = path.as_ref();
        let (file, socket) = SocketFile::create(path, mode, group)
            .map_err(|cause| cannot_listen(path.display(), cause))?;
        let file = Some(file);
        Ok(Self { file, socket })
    }

    /// Listens on a TCP address. Port 0 picks a free one.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if the address is taken, or is not this machine's.
    pub fn tcp(address: SocketAddr) -> Result<Self> {
        let listen = || {
            let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
            socket.set_reuse_address(true)?;
            socket.bind(&address.into())?;
            socket.listen(BACKLOG.into())?;
            Ok(Self { file: None, socket })
        };
        listen().map_err(|cause| cannot_listen(address, cause))
    }

    /// The address, if this is a TCP socket.
    pub fn tcp_address(&self) -> Option<SocketAddr> {
        self.socket.local_addr().ok()?.as_socket()
    }

    pub(super) fn into_acceptor(self) -> io::Result<Acceptor> {
        self.socket.set_nonblocking(true)?;
        if self.tcp_address().is_some() {
            // Accepted sockets inherit this.
            self.socket.set_tcp_nodelay(true)?;
        }
        Ok(Acceptor {
            socket: register(self.socket)?,
            file: self.file,
        })
    }
}

impl From<UnixListener> for Listener {
    fn from(listener: UnixListener) -> Self {
        let socket = listener.into();
        Self { file: None, socket }
    }
}

impl From<TcpListener> for Listener {
    fn from(listener: TcpListener) -> Self {
        let socket = listener.into();
        Self { file: None, socket }
    }
}

fn cannot_listen(place: impl std::fmt::Display, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("can't listen on {place}")).with_cause(cause)
}

/// A [`Listener`] inside the runtime.
pub(super) struct Acceptor {
    /// First, so that the file goes while the socket is live and no other daemon would replace it.
    file: Option<SocketFile>,
    socket: UnixStream,
}

impl Acceptor {
    pub(super) async fn accept(&self) -> io::Result<Stream> {
        let accept = || accept(&SockRef::from(&self.socket));
        self.socket.async_io(Interest::READABLE, accept).await
    }

    /// Stops listening, and gives the connections that were waiting for our own Unix socket: their
    /// clients may have sent a request already. An inherited socket keeps them for the next daemon.
    pub(super) fn close(self) -> Vec<Stream> {
        let Some(file) = self.file else {
            return Vec::new();
        };
        drop(file);
        let waiting = iter::from_fn(|| accept(&SockRef::from(&self.socket)).ok());
        waiting.take(BACKLOG.into()).collect()
    }
}

#[cfg(target_os = "linux")]
fn accept(listener: &Socket) -> io::Result<Stream> {
    let (socket, _) = listener.accept4(libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC)?;
    Ok(Stream::new(socket))
}

#[cfg(not(target_os = "linux"))]
fn accept(listener: &Socket) -> io::Result<Stream> {
    let (socket, _) = listener.accept()?;
    socket.set_nonblocking(true)?;
    Ok(Stream::new(socket))
}
