//! Lists of `name=value`, of which every message is made (RFC 2831 section 7).

use std::borrow::Cow;

use sasl_core::{Error, Result};

/// A directive's value, without its quotes and escapes.
pub(crate) type Value<'a> = Cow<'a, [u8]>;

/// Finds the values of `names`, each of which may appear once. Other directives go to `other`.
pub(crate) fn find<'a, const N: usize>(
    mut message: &'a [u8],
    names: [&str; N],
    mut other: impl FnMut(&[u8], Value<'a>),
) -> Result<[Option<Value<'a>>; N]> {
    let mut values = [const { None }; N];
    while let Some((name, value)) = next(&mut message)? {
        match names.iter().position(|wanted| is(name, wanted)) {
            Some(at) if values[at].is_some() => {
                let text = format!("the DIGEST-MD5 message has `{}` twice", names[at]);
                return Err(Error::malformed(text));
            }
            Some(at) => values[at] = Some(value),
            None => other(name, value),
        }
    }
    Ok(values)
}

/// Compares a name or a token with a literal, in any case.
pub(crate) fn is(token: &[u8], literal: &str) -> bool {
    token.eq_ignore_ascii_case(literal.as_bytes())
}

/// Whether a list such as `auth, auth-int` has this token.
pub(crate) fn lists(list: &[u8], literal: &str) -> bool {
    let mut tokens = list.split(|&byte| byte == b',');
    tokens.any(|token| is(token.trim_ascii(), literal))
}

/// The message as text, with the values of the `secret` directives hidden.
pub(crate) fn mask(mut message: &[u8], secret: &[&str]) -> Option<String> {
    let mut shown = Writer::new();
    loop {
        let before = message;
        match next(&mut message).ok()? {
            None => return Some(String::from_utf8_lossy(&shown.0).into_owned()),
            Some((name, _)) => match secret.iter().find(|secret| is(name, secret)) {
                Some(secret) => shown.token(secret, "***"),
                None => shown.0.extend(&before[..before.len() - message.len()]),
            },
        }
    }
}

/// Builds a message.
pub(crate) struct Writer(pub(crate) Vec<u8>);

impl Writer {
    pub(crate) fn new() -> Self {
        Self(Vec::with_capacity(256))
    }

    pub(crate) fn token(&mut self, name: &str, value: impl AsRef<[u8]>) {
        if !self.0.is_empty() {
            self.0.push(b',');
        }
        self.0.extend_from_slice(name.as_bytes());
        self.0.push(b'=');
        self.0.extend_from_slice(value.as_ref());
    }

    pub(crate) fn quoted(&mut self, name: &str, value: impl AsRef<[u8]>) {
        self.token(name, "\"");
        for &byte in value.as_ref() {
            if matches!(byte, b'"' | b'\\') {
                self.0.push(b'\\');
            }
            self.0.push(byte);
        }
        self.0.push(b'"');
    }

    /// Writes a quoted list of tokens, leaving out repeats that are next to each other.
    pub(crate) fn list(&mut self, name: &str, tokens: impl Iterator<Item = &'static str>) {
        self.token(name, "\"");
        let mut last = None;
        for token in tokens {
            match last.replace(token) {
                Some(last) if last == token => continue,
                Some(_) => self.0.push(b','),
                None => {}
            }
            self.0.extend_from_slice(token.as_bytes());
        }
        self.0.push(b'"');
    }
}

fn next<'a>(rest: &mut &'a [u8]) -> Result<Option<(&'a [u8], Value<'a>)>> {
    take_while(rest, is_separator);
    if rest.is_empty() {
        return Ok(None);
    }
    let name = take_while(rest, is_name);
    *rest = match rest.trim_ascii_start() {
        [b'=', value @ ..] if !name.is_empty() => value.trim_ascii_start(),
        _ => return Err(bad("a directive that is not `name=value`")),
    };
    let value = match rest.strip_prefix(b"\"") {
        Some(inside) => {
            *rest = inside;
            unquote(rest)?
        }
        None => take_while(rest, is_bare).into(),
    };
    match rest.trim_ascii_start() {
        [] | [b',', ..] => Ok(Some((name, value))),
        _ => Err(bad("something other than a comma after a value")),
    }
}

/// Reads up to and including the closing quote.
fn unquote<'a>(rest: &mut &'a [u8]) -> Result<Value<'a>> {
    let mut value = Value::from(take_while(rest, is_quoted));
    loop {
        match *rest {
            [b'"', after @ ..] => {
                *rest = after;
                return Ok(value);
            }
            [b'\\', escaped, after @ ..] => {
                *rest = after;
                value.to_mut().push(*escaped);
                value.to_mut().extend(take_while(rest, is_quoted));
            }
            _ => {
                return Err(bad(
                    "a quoted value with no end or with a control character",
                ));
            }
        }
    }
}

fn is_separator(byte: u8) -> bool {
    byte == b',' || byte.is_ascii_whitespace()
}

/// Wider than the RFC's `token`, since some peers leave base64 and `digest-uri` unquoted.
fn is_bare(byte: u8) -> bool {
    byte.is_ascii_graphic() && !matches!(byte, b',' | b'"')
}

fn is_name(byte: u8) -> bool {
    is_bare(byte) && byte != b'='
}

fn is_quoted(byte: u8) -> bool {
    match byte {
        b'"' | b'\\' => false,
        _ => !byte.is_ascii_control() || matches!(byte, b'\t' | b'\r' | b'\n'),
    }
}

fn take_while<'a>(rest: &mut &'a [u8], is_wanted: impl Fn(u8) -> bool) -> &'a [u8] {
    let len = rest.iter().position(|&byte| !is_wanted(byte));
    let (taken, after) = rest.split_at(len.unwrap_or(rest.len()));
    *rest = after;
    taken
}

fn bad(what: &str) -> Error {
    Error::malformed(format!("the DIGEST-MD5 message has {what}"))
}
