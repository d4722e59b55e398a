//! Where a server listens. No error quotes the text, which may be part of a mistyped password.

use std::fmt;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use sasl_core::Result;

use crate::error::invalid;

const FORM: &str = "a host must be name[:port], [IPv6 address][:port] or a socket's path";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Host {
    /// A DNS name, an IP address, or the absolute path of a Unix socket.
    pub(crate) name: String,
    pub(crate) port: u16,
    /// Where to connect, if the name is only for the certificate.
    pub(crate) address: Option<IpAddr>,
}

impl Host {
    pub(crate) fn new(name: &str, port: u16) -> Result<Self> {
        let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let is_name = !name.is_empty() && name.chars().all(in_name);
        if port == 0 || !(is_name || name.starts_with('/') || name.parse::<IpAddr>().is_ok()) {
            return Err(invalid(FORM));
        }
        Ok(Self {
            name: name.into(),
            port,
            address: None,
        })
    }

    /// Reads `name[:port]`, with an IPv6 address in brackets and a path's slashes as `%2F`.
    pub(crate) fn parse(text: &str, default_port: u16) -> Result<Self> {
        let (name, port) = Self::split(text)?;
        Self::new(&name, port.unwrap_or(default_port))
    }

    /// The name, unescaped, and the port of `name[:port]`.
    pub(crate) fn split(text: &str) -> Result<(String, Option<u16>)> {
        let (name, port) = match text.rsplit_once(':') {
            Some((name, "")) => (name, None),
            Some((name, port)) if !text.ends_with(']') => {
                (name, Some(port.parse().map_err(|_| invalid(FORM))?))
            }
            _ => (text, None),
        };
        match name.strip_prefix('[').and_then(|n| n.strip_suffix(']')) {
            Some(address) if address.parse::<IpAddr>().is_ok() => Ok((address.into(), port)),
            None if !name.contains(':') => Ok((unescape(name)?, port)),
            _ => Err(invalid(FORM)),
        }
    }

    pub(crate) fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }

    /// Whether traffic to it stays on this machine.
    pub(crate) fn is_local(&self) -> bool {
        match self.address.or(self.name.parse().ok()) {
            Some(address) => address.is_loopback(),
            None => self.name == "localhost" || self.is_socket(),
        }
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self { name, .. } if self.is_socket() => f.write_str(name),
            Self { name, port, .. } if name.contains(':') => write!(f, "[{name}]:{port}"),
            Self { name, port, .. } => write!(f, "{name}:{port}"),
        }
    }
}

/// Undoes the `%XX` escapes in a part of a URL.
pub(crate) fn unescape(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    let decoded = decoded.map_err(|_| invalid("the URL's escapes are not UTF-8; write % as %25"));
    Ok(decoded?.into_owned())
}
