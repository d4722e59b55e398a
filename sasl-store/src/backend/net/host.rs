//! Where a server listens. No error quotes the text, which may be part of a mistyped password.

use std::fmt;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use sasl_core::Result;

use crate::error::invalid;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Host {
    /// A DNS name, an IP address, or the absolute path of a Unix socket.
    pub(crate) name: String,
    pub(crate) port: u16,
}

impl Host {
    /// Reads `name[:port]`, with an IPv6 address in brackets and a path's slashes as `%2F`.
    pub(crate) fn parse(text: &str, default_port: u16) -> Result<Self> {
        let (name, port) = match text.rsplit_once(':') {
            Some((name, port)) if !text.ends_with(']') => (name, port.parse().unwrap_or(0)),
            _ => (text, default_port),
        };
        let bracketed = name.strip_prefix('[').and_then(|n| n.strip_suffix(']'));
        let name = unescape(bracketed.unwrap_or(name))?;
        let host = Self { name, port };
        let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let sound = match bracketed {
            Some(_) => host.name.parse::<IpAddr>().is_ok(),
            None => host.is_socket() || (!host.name.is_empty() && host.name.chars().all(in_name)),
        };
        if !sound || port == 0 {
            return Err(invalid(
                "a host must be name[:port], [IPv6 address][:port] or a socket's path",
            ));
        }
        Ok(host)
    }

    pub(crate) fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }

    /// Whether traffic to it stays on this machine.
    pub(crate) fn is_local(&self) -> bool {
        let loopback = self.name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        loopback || self.name == "localhost" || self.is_socket()
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self { name, .. } if self.is_socket() => f.write_str(name),
            Self { name, port } if name.contains(':') => write!(f, "[{name}]:{port}"),
            Self { name, port } => write!(f, "{name}:{port}"),
        }
    }
}

/// Undoes the `%XX` escapes in a part of a URL.
pub(crate) fn unescape(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    let decoded = decoded.map_err(|_| invalid("the URL's escapes are not UTF-8; write % as %25"));
    Ok(decoded?.into_owned())
}
