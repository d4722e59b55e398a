//! A listening TCP or Unix socket.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use saslkit::Connection;
use saslkit::ldap::ldapi;
use tokio::net::{TcpListener, TcpSocket, UnixListener, UnixStream, lookup_host};

use crate::connect::{self, Stream};
use crate::url::Address;

const BACKLOG: u32 = 4096;

pub(super) enum Listener {
    Tcp(TcpListener),
    /// The socket's file goes when this is dropped.
    Unix(UnixListener, PathBuf),
}

/// A new connection.
pub(super) struct Incoming {
    pub(super) stream: Stream,
    pub(super) connection: Connection,
    /// For the log.
    pub(super) name: String,
}

impl Listener {
    /// Listens, and tells where.
    pub(super) async fn bind(address: &Address) -> io::Result<(Self, Address)> {
        match address {
            Address::Tcp(host, port) => {
                // Of the two addresses of `localhost`, every client can reach the IPv4 one.
                let found = lookup_host((host.as_str(), *port)).await?;
                let wanted = found.min_by_key(|address| address.is_ipv6());
                let wanted = wanted.ok_or(io::ErrorKind::AddrNotAvailable)?;
                let socket = match wanted.is_ipv6() {
                    true => TcpSocket::new_v6()?,
                    false => TcpSocket::new_v4()?,
                };
                socket.set_reuseaddr(true)?;
                socket.bind(wanted)?;
                let bound = socket.local_addr()?;
                let address = Address::Tcp(bound.ip().to_string(), bound.port());
                Ok((Self::Tcp(socket.listen(BACKLOG)?), address))
            }
            Address::Unix(path) => {
                if is_abandoned_socket(path).await {
                    fs::remove_file(path)?;
                }
                let listener = Self::Unix(UnixListener::bind(path)?, path.clone());
                Ok((listener, address.clone()))
            }
        }
    }

    /// Gives `None` for a client that is gone already.
    pub(super) async fn accept(&self) -> io::Result<Option<Incoming>> {
        Ok(match self {
            Self::Tcp(listener) => {
                let (stream, peer) = listener.accept().await?;
                connect::tcp(stream)
                    .ok()
                    .map(|(stream, connection)| Incoming {
                        stream,
                        connection,
                        name: peer.to_string(),
                    })
            }
            Self::Unix(listener, _) => {
                let (stream, _) = listener.accept().await?;
                stream.peer_cred().ok().map(|peer| Incoming {
                    stream: Box::new(stream),
                    connection: ldapi::peer_connection(peer.uid(), peer.gid()),
                    name: format!("uid {}", peer.uid()),
                })
            }
        })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self {
            let _ = fs::remove_file(path);
        }
    }
}

/// Whether this is what a killed server leaves behind.
async fn is_abandoned_socket(path: &Path) -> bool {
    let refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket())
        && UnixStream::connect(path).await.is_err_and(refused)
}
