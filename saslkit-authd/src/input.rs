//! What both protocols receive.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use saslkit::{Connection, Error, Result};
use zeroize::{Zeroize, Zeroizing};

const MAX_SERVICE_LEN: usize = 256;

/// Bytes that wait to be parsed. They hold passwords, so no copy is left behind.
#[derive(Default)]
pub(crate) struct InputBuffer {
    bytes: Zeroizing<Vec<u8>>,
    consumed: usize,
}

impl InputBuffer {
    pub(crate) fn unread(&self) -> &[u8] {
        &self.bytes[self.consumed..]
    }

    pub(crate) fn push(&mut self, more: &[u8]) {
        if self.bytes.len() + more.len() > self.bytes.capacity() {
            // A `Vec` that grew by itself would free its old bytes unwiped.
            let mut larger = Vec::with_capacity(2 * self.unread().len() + more.len());
            larger.extend_from_slice(self.unread());
            (self.bytes, self.consumed) = (larger.into(), 0);
        }
        self.bytes.extend_from_slice(more);
    }

    pub(crate) fn consume(&mut self, len: usize) {
        if len == self.unread().len() {
            // An idle connection keeps no memory.
            *self = Self::default();
        } else {
            self.bytes[self.consumed..][..len].zeroize();
            self.consumed += len;
        }
    }
}

/// Names the service, unless the request left it empty. PAM takes the name for a file's.
pub(crate) fn with_service(connection: Connection, service: &[u8]) -> Result<Connection> {
    let is_valid = service.len() <= MAX_SERVICE_LEN
        && service.iter().all(|&b| b.is_ascii_graphic() && b != b'/');
    match str::from_utf8(service) {
        Ok("") => Ok(connection),
        Ok(service) if is_valid => Ok(connection.with_service(service)),
        _ => Err(Error::malformed(format!(
            "the service's name has over {MAX_SERVICE_LEN} bytes, a slash, or a character that \
             is not visible ASCII"
        ))),
    }
}

/// Records the client's address if it is known, even when the mail server's own is not.
pub(crate) fn with_addresses(
    connection: Connection,
    local: Option<SocketAddr>,
    client: Option<SocketAddr>,
) -> Connection {
    let unknown = SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 0);
    match client {
        Some(client) => connection.with_addresses(local.unwrap_or(unknown), client),
        None => connection,
    }
}

/// Gives `None` for words such as Exim's `NULL` and Postfix's `unknown`. An unknown port is 0.
pub(crate) fn address(ip: &[u8], port: &[u8]) -> Option<SocketAddr> {
    let without_zone = str::from_utf8(ip).ok()?.split('%').next()?;
    let ip: IpAddr = without_zone.parse().ok()?;
    let port = str::from_utf8(port).ok().and_then(|port| port.parse().ok());
    Some(SocketAddr::new(ip.to_canonical(), port.unwrap_or(0)))
}
