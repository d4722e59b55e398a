//! The URL of a server to dial, or of an address to listen on.

use std::fmt;
use std::net::Ipv6Addr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::failure::{Failure, Outcome};

/// Where Debian's slapd listens for `ldapi:///`.
const DEFAULT_SOCKET: &str = "/var/run/slapd/ldapi";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Url {
    pub(crate) protocol: Protocol,
    pub(crate) implicit_tls: bool,
    pub(crate) address: Address,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Imap,
    Smtp,
    Ldap,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Tcp(String, u16),
    Unix(PathBuf),
}

impl Url {
    /// No error quotes the text, as someone may have put a password in it.
    pub(crate) fn parse(text: &str) -> Outcome<Self> {
        let (scheme, rest) = text.split_once("://").unwrap_or_default();
        let (protocol, implicit_tls, port) = match &*scheme.to_ascii_lowercase() {
            "imap" => (Protocol::Imap, false, Some(143)),
            "imaps" => (Protocol::Imap, true, Some(993)),
            "smtp" => (Protocol::Smtp, false, Some(25)),
            "smtps" => (Protocol::Smtp, true, Some(465)),
            "ldap" => (Protocol::Ldap, false, Some(389)),
            "ldaps" => (Protocol::Ldap, true, Some(636)),
            "ldapi" => (Protocol::Ldap, false, None),
            _ => return Err(invalid("the URL has no scheme that saslkit knows")),
        };
        let rest = rest.strip_suffix('/').unwrap_or(rest);
        let address = match port {
            Some(port) => tcp_address(rest, port)?,
            None if rest.is_empty() => Address::Unix(DEFAULT_SOCKET.into()),
            None => {
                let path = std::ffi::OsString::from_vec(percent_decode_str(rest).collect());
                Address::Unix(path.into())
            }
        };
        Ok(Self {
            protocol,
            implicit_tls,
            address,
        })
    }

    pub(crate) fn host(&self) -> &str {
        match &self.address {
            Address::Tcp(host, _) => host,
            Address::Unix(_) => "localhost",
        }
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = [
            self.protocol.service(),
            if self.implicit_tls { "s" } else { "" },
        ]
        .concat();
        match &self.address {
            Address::Tcp(host, port) if host.contains(':') => {
                write!(f, "{scheme}://[{host}]:{port}")
            }
            Address::Tcp(host, port) => write!(f, "{scheme}://{host}:{port}"),
            Address::Unix(path) => {
                let path = percent_encode(path.as_os_str().as_bytes(), ESCAPED);
                write!(f, "ldapi://{path}")
            }
        }
    }
}

impl Protocol {
    /// The SASL service name.
    pub(crate) fn service(self) -> &'static str {
        match self {
            Self::Imap => "imap",
            Self::Smtp => "smtp",
            Self::Ldap => "ldap",
        }
    }
}

fn tcp_address(text: &str, default_port: u16) -> Outcome<Address> {
    if text.contains('@') {
        return Err(Failure::usage("the URL can't have a user or a password")
            .hint("use --user, and --password-file or --password-stdin"));
    }
    if text.contains(['/', '?', '#']) {
        return Err(invalid("the URL has more than a host and a port"));
    }
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !port.ends_with(']') => (host, port.parse().ok()),
        _ => (text, Some(default_port)),
    };
    let port = port.ok_or_else(|| invalid("the URL's port is not a number up to 65535"))?;
    let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    let host = match host.strip_prefix('[').and_then(|h| h.strip_suffix(']')) {
        Some(address) if address.parse::<Ipv6Addr>().is_ok() => address,
        None if host.is_empty() => "localhost",
        None if host.chars().all(in_name) => host,
        _ => {
            return Err(invalid(
                "the URL's host is no ASCII name, IPv4 address or [IPv6] address",
            ));
        }
    };
    Ok(Address::Tcp(host.into(), port))
}

fn invalid(cause: &str) -> Failure {
    Failure::usage(cause).hint(
        "write SCHEME://HOST[:PORT] with imap, imaps, smtp, smtps, ldap or ldaps, or ldapi://PATH",
    )
}

#[cfg(test)]
mod tests {
    use super::Url;

    #[test]
    fn urls_get_their_defaults() {
        for (text, full) in [
            ("IMAPS://mail.test/", "imaps://mail.test:993"),
            ("smtp://[::1]", "smtp://[::1]:25"),
            ("ldap://[::1]:0", "ldap://[::1]:0"),
            ("ldaps:///", "ldaps://localhost:636"),
            ("ldapi://%2frun%2Fa%20b/", "ldapi://%2Frun%2Fa%20b"),
            ("ldapi:///run/s.sock", "ldapi://%2Frun%2Fs.sock"),
        ] {
            assert_eq!(Url::parse(text).unwrap().to_string(), full);
        }
    }

    #[test]
    fn bad_urls_are_refused() {
        for text in [
            "h",
            "pop3://h",
            "imap://h:65536",
            "imap://::1",
            "ldap://h/o=x",
            "imap://a@h",
        ] {
            assert!(Url::parse(text).is_err(), "{text}");
        }
    }
}
