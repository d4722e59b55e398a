//! LDAP over a Unix socket, where the kernel vouches for the client and EXTERNAL logs it in.
//!
//! ```
//! # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
//! let connection = saslkit::ldap::ldapi::peer_connection(1000, 100);
//! assert_eq!(
//!     connection.external_identity(),
//!     Some("gidNumber=100+uidNumber=1000,cn=peercred,cn=external,cn=auth"),
//! );
//! ```

use sasl_core::Connection;

/// Describes a Unix socket whose client runs with these IDs, naming it as OpenLDAP does.
pub fn peer_connection(uid: u32, gid: u32) -> Connection {
    Connection::local().with_unix_peer(format!(
        "gidNumber={gid}+uidNumber={uid},cn=peercred,cn=external,cn=auth"
    ))
}

/// Describes a Unix socket whose client is this process.
#[cfg(unix)]
pub fn client_connection() -> Connection {
    use nix::unistd::{getegid, geteuid};

    peer_connection(geteuid().as_raw(), getegid().as_raw())
}

/// Describes a Unix socket that a server has accepted. On other systems than Linux, give
/// [`peer_connection`] the IDs from tokio's `UnixStream::peer_cred`.
///
/// # Errors
///
/// [`Io`](sasl_core::ErrorKind::Io) when `socket` is not a connected Unix socket.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub fn server_connection(socket: impl std::os::fd::AsFd) -> sasl_core::Result<Connection> {
    use std::io;
    use std::os::fd::AsRawFd;

    use nix::sys::socket::{UnixAddr, getpeername, getsockopt, sockopt};

    // Any other socket answers too, with IDs that stand for no one.
    getpeername::<UnixAddr>(socket.as_fd().as_raw_fd())
        .map_err(|_| io::Error::other("only a connected Unix socket has peer credentials"))?;
    let peer = getsockopt(&socket, sockopt::PeerCredentials).map_err(io::Error::from)?;
    Ok(peer_connection(peer.uid(), peer.gid()))
}
