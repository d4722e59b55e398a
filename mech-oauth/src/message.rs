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
        let [auth, host, port, user] = pick(pairs, ["auth", "host", "port", "user"])?;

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

/// The values of `keys`, in whatever order they came. Other keys are ignored.
fn pick<'a, const N: usize>(pairs: &'a str, keys: [&str; N]) -> Result<[Option<&'a str>; N]> {
    let mut values = [None; N];
    for pair in pairs.split('\x01') {
        let (key, value) = pair
            .split_once('=')
            .filter(|(key, _)| !key.is_empty())
            .ok_or_else(|| Error::malformed("a field of the OAuth message is not key=value"))?;
        if let Some(index) = keys.iter().position(|&wanted| wanted == key)
            && values[index].replace(value).is_some()
        {
            return Err(Error::malformed(format!("{key}= appears twice")));
        }
    }
    Ok(values)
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
