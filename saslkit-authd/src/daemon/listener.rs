//! Sockets that listen.

use std::net::{self, SocketAddr};
use std::os::unix::net as unix;
use std::path::Path;
use std::{io, iter};

use saslkit::{Error, ErrorKind, Result};
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};

use super::socket_file::SocketFile;
use super::stream::Stream;

/// Connections that may wait to be accepted. The system may allow fewer.
pub(super) const BACKLOG: u16 = 4096;

/// A listening socket for a [`Daemon`](crate::Daemon). Making one needs no runtime, so a program can
/// do that first and then give up its rights.
///
/// A socket that the program has inherited converts with `From`, and its file is left alone.
#[derive(Debug)]
pub struct Listener {
    file: Option<SocketFile>,
    socket: StdListener,
}

#[derive(Debug)]
enum StdListener {
    Unix(unix::UnixListener),
    Tcp(net::TcpListener),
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
        Ok(Self {
            file: Some(file),
            socket: StdListener::Unix(socket),
        })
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
            Ok(net::TcpListener::from(socket).into())
        };
        listen().map_err(|cause| cannot_listen(address, cause))
    }

    /// The address, if this is a TCP socket.
    pub fn tcp_address(&self) -> Option<SocketAddr> {
        match &self.socket {
            StdListener::Unix(_) => None,
            StdListener::Tcp(socket) => socket.local_addr().ok(),
        }
    }

    pub(super) fn into_acceptor(self) -> io::Result<Acceptor> {
        let socket = match self.socket {
            StdListener::Unix(socket) => {
                socket.set_nonblocking(true)?;
                AsyncListener::Unix(UnixListener::from_std(socket)?)
            }
            StdListener::Tcp(socket) => {
                socket.set_nonblocking(true)?;
                AsyncListener::Tcp(TcpListener::from_std(socket)?)
            }
        };
        let file = self.file;
        Ok(Acceptor { file, socket })
    }
}

impl From<unix::UnixListener> for Listener {
    fn from(socket: unix::UnixListener) -> Self {
        let socket = StdListener::Unix(socket);
        Self { file: None, socket }
    }
}

impl From<net::TcpListener> for Listener {
    fn from(socket: net::TcpListener) -> Self {
        let socket = StdListener::Tcp(socket);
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
    socket: AsyncListener,
}

enum AsyncListener {
    Unix(UnixListener),
    Tcp(TcpListener),
}

impl Acceptor {
    pub(super) async fn accept(&self) -> io::Result<Stream> {
        match &self.socket {
            AsyncListener::Unix(socket) => Ok(Stream::new(socket.accept().await?.0)),
            AsyncListener::Tcp(socket) => Ok(tcp_stream(socket.accept().await?.0)),
        }
    }

    /// Stops listening, and gives the connections that were waiting for our own Unix socket: their
    /// clients may have sent a request already. An inherited socket keeps them for the next daemon.
    pub(super) fn close(self) -> Vec<Stream> {
        let (Some(file), AsyncListener::Unix(listener)) = (self.file, &self.socket) else {
            return Vec::new();
        };
        drop(file);
        let accept = || {
            let (socket, _) = SockRef::from(listener).accept().ok()?;
            socket.set_nonblocking(true).ok()?;
            let socket = unix::UnixStream::from(std::os::fd::OwnedFd::from(socket));
            UnixStream::from_std(socket).ok().map(Stream::new)
        };
        iter::from_fn(accept).take(BACKLOG.into()).collect()
    }
}

fn tcp_stream(socket: TcpStream) -> Stream {
    // Without it, replies are only slower.
    let _ = socket.set_nodelay(true);
    Stream::new(socket)
}
