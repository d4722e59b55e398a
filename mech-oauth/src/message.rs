//! The client's message (RFC 7628 section 3.1), and XOAUTH2's, which lacks the GS2 header.

use sasl_core::mechanism::{BindingFlag, Gs2Header, Side, utf8};
use sasl_core::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    Standard,
    XOAuth2,
}

pub(crate) struct Request<'a> {
    /// Empty when there is none.
    pub(crate) authzid: String,
    pub(crate) host: Option<&'a str>,
    pub(crate) port: Option<u16>,
    /// Empty when the client only asks for the scope.
    pub(crate) token: &'a str,
    /// The pairs that mean nothing to the mechanism itself.
    pub(crate) extensions: Vec<(&'a str, &'a str)>,
}

impl<'a> Request<'a> {
    pub(crate) fn parse(dialect: Dialect, message: &'a [u8]) -> Result<Self> {
        let (authzid, pairs) = match dialect {
            Dialect::Standard => {
                let (authzid, pairs) = strip_header(message)?;
                (Some(authzid), pairs)
            }
            Dialect::XOAuth2 => (None, message),
        };
        let pairs = utf8(pairs)?
            .strip_suffix("\x01\x01")
            .ok_or_else(|| Error::malformed("the OAuth message does not end with ^A^A"))?;
        let mut extensions = split_pairs(pairs)?;
        let mut take = |key| take_value(&mut extensions, key);
        let [auth, host, port, user] = [take("auth")?, take("host")?, take("port")?, take("user")?];

        Ok(Self {
            authzid: authzid
                .or_else(|| user.map(str::to_owned))
                .ok_or_else(|| Error::malformed("the XOAUTH2 message has no user="))?,
            host,
            port: port
                .map(str::parse)
                .transpose()
                .map_err(|_| Error::malformed("port= is not a port number"))?,
            token: bearer(auth.ok_or_else(|| Error::malformed("the OAuth message has no auth="))?)?,
            extensions,
        })
    }
}

fn strip_header(message: &[u8]) -> Result<(String, &[u8])> {
    let (header, rest) = Gs2Header::parse(message)?;
    if let BindingFlag::Used(_) = header.flag() {
        let text = "OAUTHBEARER can't bind to the channel";
        return Err(Error::new(ErrorKind::ChannelBinding, text));
    }
    let pairs = rest
        .strip_prefix(b"\x01")
        .ok_or_else(|| Error::malformed("no ^A follows the GS2 header"))?;
    Ok((header.authzid().to_owned(), pairs))
}

fn split_pairs(pairs: &str) -> Result<Vec<(&str, &str)>> {
    let split = pairs.split('\x01').map(|pair| pair.split_once('='));
    let split: Option<_> = split
        .map(|pair| pair.filter(|(key, _)| !key.is_empty()))
        .collect();
    split.ok_or_else(|| Error::malformed("a field of the OAuth message is not key=value"))
}

/// Removes the pair with this key, and gives its value.
fn take_value<'a>(pairs: &mut Vec<(&'a str, &'a str)>, key: &str) -> Result<Option<&'a str>> {
    let mut found = pairs.extract_if(.., |pair| pair.0 == key);
    match [found.next(), found.next()] {
        [first, None] => Ok(first.map(|(_, value)| value)),
        _ => Err(Error::malformed(format!("{key}= appears twice"))),
    }
}

/// One more pair of a client's message, with the ^A that ends it.
pub(crate) fn encode_extension(key: &str, value: &str) -> Result<String> {
    let is_letters = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphabetic());
    let is_text = |byte: u8| byte.is_ascii_graphic() || b" \t\r\n".contains(&byte);
    let problem = if !is_letters || ["auth", "host", "port", "user"].contains(&key) {
        "needs a key of ASCII letters, other than auth, host, port and user"
    } else if !value.bytes().all(is_text) {
        "has a value with a control character, or one outside ASCII"
    } else {
        return Ok(format!("{key}={value}\x01"));
    };
    let text = format!("the OAUTHBEARER extension {key:?} {problem}");
    Err(Error::new(ErrorKind::Config, text))
}

/// The token in an `Authorization` value (RFC 6750 section 2.1).
fn bearer(auth: &str) -> Result<&str> {
    let (scheme, token) = auth.split_once(' ').unwrap_or((auth, ""));
    let token = token.trim_start_matches(' ');
    if auth.is_empty() || (scheme.eq_ignore_ascii_case("Bearer") && is_token(token.as_bytes())) {
        Ok(token)
    } else {
        Err(Error::malformed("auth= is not `Bearer` and a token"))
    }
}

/// Wider than RFC 6750's `b64token`, as real providers' tokens have `!`, `*` and `$`.
pub(crate) fn is_token(token: &[u8]) -> bool {
    token.iter().all(u8::is_ascii_graphic)
}

pub(crate) fn mask(dialect: Dialect, sender: Side, message: &[u8]) -> Option<String> {
    if sender == Side::Server || message == b"\x01" {
        return Some(String::from_utf8_lossy(message).into_owned());
    }
    let request = Request::parse(dialect, message).ok()?;
    let host = request.host.unwrap_or_default();
    Some(format!(
        "user={} host={host} auth=Bearer ***",
        request.authzid
    ))
}
