//! The arguments of the LOGIN command (RFC 9051 sections 4.3 and 6.2.3, RFC 7888).

use sasl_core::{Message, Secret};
use zeroize::Zeroizing;

const MAX_LITERAL_LEN: usize = 8192;
/// Longer arguments go as literals, which keeps the line within what any server reads.
const MAX_QUOTED_LEN: usize = 256;

/// Why there is no name and password yet.
pub(super) enum Unfinished {
    /// The client waits for leave to send this many bytes.
    Literal(usize),
    /// The client sends this many bytes without waiting.
    LiteralPlus(usize),
    Invalid,
}

type Parsed<'a> = Result<(Secret, &'a [u8]), Unfinished>;

pub(super) fn parse(arguments: &[u8]) -> Result<(String, Secret), Unfinished> {
    let (name, rest) = astring(arguments)?;
    let (password, rest) = astring(rest.strip_prefix(b" ").ok_or(Unfinished::Invalid)?)?;
    match (str::from_utf8(name.expose()), rest) {
        (Ok(name), []) => Ok((name.to_owned(), password)),
        _ => Err(Unfinished::Invalid),
    }
}

fn astring(text: &[u8]) -> Parsed<'_> {
    match text {
        [] | [b' ', ..] => Err(Unfinished::Invalid),
        [b'"', rest @ ..] => quoted(rest),
        [b'{', rest @ ..] => literal(rest),
        _ => {
            let (atom, rest) = text.split_at(text.iter().take_while(|&&b| b != b' ').count());
            Ok((atom.into(), rest))
        }
    }
}

fn quoted(mut text: &[u8]) -> Parsed<'_> {
    // With room for all of it, the vector never moves and leaves no copy behind.
    let mut value = Zeroizing::new(Vec::with_capacity(text.len()));
    loop {
        let (byte, rest) = match text {
            [b'"', rest @ ..] => return Ok((value.as_slice().into(), rest)),
            [b'\\', byte @ (b'"' | b'\\'), rest @ ..] => (byte, rest),
            [] | [b'\\', ..] => return Err(Unfinished::Invalid),
            [byte, rest @ ..] => (byte, rest),
        };
        value.push(*byte);
        text = rest;
    }
}

fn literal(text: &[u8]) -> Parsed<'_> {
    let (digits, rest) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
    let len = str::from_utf8(digits).ok().and_then(|d| d.parse().ok());
    let len = len.filter(|&len| len <= MAX_LITERAL_LEN);
    match (len, rest) {
        (Some(len), b"}") => Err(Unfinished::Literal(len)),
        (Some(len), b"+}") => Err(Unfinished::LiteralPlus(len)),
        (Some(len), [b'}', b'\r', b'\n', rest @ ..] | [b'+', b'}', b'\r', b'\n', rest @ ..]) => {
            let (value, rest) = rest.split_at_checked(len).ok_or(Unfinished::Invalid)?;
            Ok((value.into(), rest))
        }
        _ => Err(Unfinished::Invalid),
    }
}

/// The length of the literal that follows a line which ends in `{N+}`.
pub(super) fn literal_plus_after(line: &[u8]) -> Option<usize> {
    let line = line.strip_suffix(b"+}")?;
    let digits = line.iter().rev().take_while(|b| b.is_ascii_digit()).count();
    match line.split_at(line.len() - digits) {
        ([.., b' ' | b'(' | b'~', b'{'] | [b'{'], digits @ [_, ..]) => {
            Some(str::from_utf8(digits).ok()?.parse().unwrap_or(usize::MAX))
        }
        _ => None,
    }
}

/// An argument as a quoted string, or `None` if it has to go as a literal.
pub(super) fn quote(argument: &[u8]) -> Option<Message> {
    let is_text = argument.iter().all(|byte| (b' '..=b'~').contains(byte));
    if !is_text || argument.len() > MAX_QUOTED_LEN {
        return None;
    }
    // With room for all of it, the vector never moves and leaves no copy behind.
    let mut quoted = Vec::with_capacity(2 * argument.len() + 2);
    quoted.push(b'"');
    for &byte in argument {
        if byte == b'"' || byte == b'\\' {
            quoted.push(b'\\');
        }
        quoted.push(byte);
    }
    quoted.push(b'"');
    Some(quoted.into())
}
