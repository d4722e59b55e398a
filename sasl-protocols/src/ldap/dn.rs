//! Whether two distinguished names, written as RFC 4514 says, are the same.
//!
//! There is no schema here, so only the types that RFC 4514 itself names are known to ignore case,
//! and only the case of ASCII. Where a directory might see a difference, so does this.

/// The types of RFC 4514 section 3, whose values all ignore case.
const KNOWN_TYPES: [(&str, &str); 9] = [
    ("cn", "2.5.4.3"),
    ("l", "2.5.4.7"),
    ("st", "2.5.4.8"),
    ("o", "2.5.4.10"),
    ("ou", "2.5.4.11"),
    ("c", "2.5.4.6"),
    ("street", "2.5.4.9"),
    ("dc", "0.9.2342.19200300.100.1.25"),
    ("uid", "0.9.2342.19200300.100.1.1"),
];

/// Text that is not a DN equals only itself.
pub(super) fn are_equal(one: &str, other: &str) -> bool {
    one == other || parse(one).is_some_and(|one| parse(other) == Some(one))
}

/// One `type=value`, in a normal form.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Assertion {
    attribute: String,
    /// Whether the value is the hexadecimal of its BER, which no string equals.
    encoded: bool,
    value: Vec<u8>,
}

/// The RDNs in order. The assertions within one are a set, so they are sorted.
fn parse(dn: &str) -> Option<Vec<Vec<Assertion>>> {
    let read_rdn = |rdn| {
        let assertions = split_unescaped(rdn, b'+').into_iter().map(read_assertion);
        let mut assertions: Vec<_> = assertions.collect::<Option<_>>()?;
        assertions.sort();
        Some(assertions)
    };
    let rdns = split_unescaped(dn.as_bytes(), b',');
    rdns.into_iter().map(read_rdn).collect()
}

fn split_unescaped(text: &[u8], separator: u8) -> Vec<&[u8]> {
    let mut escaped = false;
    let is_separator = |&byte: &u8| {
        let found = !escaped && byte == separator;
        escaped = !escaped && byte == b'\\';
        found
    };
    text.split(is_separator).collect()
}

fn read_assertion(text: &[u8]) -> Option<Assertion> {
    let (attribute, value) = str::from_utf8(text).ok()?.split_once('=')?;
    // Older forms put spaces around the separators (RFC 2253 section 4).
    let attribute = attribute.trim_matches(' ').to_ascii_lowercase();
    let value = value.trim_start_matches(' ');
    let is_valid = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '.';
    if attribute.is_empty() || !attribute.chars().all(is_valid) {
        return None;
    }
    let known = KNOWN_TYPES
        .iter()
        .find(|(name, oid)| attribute == *name || attribute == *oid);
    let encoded = value.starts_with('#');
    let mut value = unescape(value.as_bytes())?;
    if known.is_some() || encoded {
        value.make_ascii_lowercase();
    }
    Some(Assertion {
        attribute: known.map_or(attribute, |(name, _)| (*name).to_owned()),
        encoded,
        value,
    })
}

/// RFC 4514 section 2.4. Spaces at the end count only if they are escaped.
fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let mut value = Vec::new();
    let mut kept = 0;
    while !text.is_empty() {
        let (byte, rest) = match text {
            [b'\\', special, rest @ ..] if br##" "#+,;<=>\"##.contains(special) => (*special, rest),
            [b'\\', high, low, rest @ ..] => ((digit(high)? * 16 + digit(low)?) as u8, rest),
            [] | [b'\\' | b'"' | b';' | b'<' | b'>' | 0, ..] => return None,
            [byte, rest @ ..] => (*byte, rest),
        };
        value.push(byte);
        if text[0] != b' ' {
            kept = value.len();
        }
        text = rest;
    }
    value.truncate(kept);
    Some(value)
}
