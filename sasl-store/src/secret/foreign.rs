//! Password fields that other programs fill, where a clear password has no mark.

use sasl_core::{Result, Secret};

use super::scheme::Scheme;
use super::set::Secrets;

/// What Solaris and the BSDs put in place of a hash, or before it.
const LOCKS: [&str; 3] = ["*LK*", "*NP*", "*LOCKED*"];

/// Reads a column or an attribute.
///
/// Whatever looks like a hash or a lock is never taken for a clear password, or anyone who had seen
/// or could guess it would log in by sending it.
pub(crate) fn parse(value: &[u8]) -> Result<Secrets> {
    let text = String::from_utf8_lossy(value);
    let text = zeroize::Zeroizing::new(text.into_owned());
    let unlocked = text.trim().trim_start_matches(['!', '*']);
    let locked = unlocked.len() < text.trim().len();
    // PostgreSQL's and MySQL's own old hashes.
    let is_hex = |mark, len| {
        let digits = text.strip_prefix(mark).filter(|digits| digits.len() == len);
        digits.is_some_and(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))
    };
    if unlocked.is_empty()
        || (locked && is_marked(unlocked))
        || LOCKS.iter().any(|lock| text.starts_with(lock))
        || is_hex("md5", 32)
        || is_hex("*", 40)
    {
        return Ok(Secrets::default());
    }
    if !is_marked(unlocked) {
        return Ok(Secrets::password(Secret::from(value)));
    }
    // A marked clear password may have spaces of its own.
    match text.parse::<Secrets>() {
        Ok(one) if one.get(Scheme::Plain).is_some() || !unlocked.contains([' ', '\n']) => Ok(one),
        whole => {
            let several: Result<Secrets> = text.split_ascii_whitespace().map(str::parse).collect();
            several.or(whole)
        }
    }
}

/// Whether the text starts with `{SCHEME}`, `$id$` or `SCRAM-…$`.
fn is_marked(text: &str) -> bool {
    let is_name = |name: &str| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        !name.is_empty() && name.chars().all(allowed)
    };
    let between = |open, close| Some(text.strip_prefix(open)?.split_once(close)?.0);
    let scheme = text.split_once('$').map(|(name, _)| name.trim_end());
    between('{', '}').or(between('$', '$')).is_some_and(is_name)
        || scheme.is_some_and(|name| name.starts_with("SCRAM-") || Scheme::named(name).is_some())
}
