//! UTF-8 and Latin-1 (ISO 8859-1), which peers mix in every way.

use std::borrow::Cow;

use sasl_core::mechanism::utf8;
use sasl_core::{Result, Secret};

/// The Latin-1 form of UTF-8 text, if it has one and that differs.
pub(crate) fn latin1(text: &[u8]) -> Option<Secret> {
    if text.is_ascii() {
        return None;
    }
    let text = str::from_utf8(text).ok()?;
    text.chars().all(|c| c <= '\u{ff}').then(|| {
        let mut bytes = Vec::with_capacity(text.len());
        bytes.extend(text.chars().map(|c| c as u8));
        bytes.into()
    })
}

/// Whether a peer that knows only Latin-1 can take this text.
pub(crate) fn fits_latin1(text: &[u8]) -> bool {
    text.is_ascii() || str::from_utf8(text).is_err() || latin1(text).is_some()
}

/// Reads a name or a realm. Without `charset=utf-8` it should be Latin-1, but Cyrus's client sends
/// UTF-8 all the same, and real Latin-1 is hardly ever valid as UTF-8.
pub(crate) fn decode(bytes: &[u8], declared_utf8: bool) -> Result<Cow<'_, str>> {
    match utf8(bytes) {
        Err(_) if !declared_utf8 => Ok(bytes.iter().copied().map(char::from).collect()),
        text => text.map(Cow::Borrowed),
    }
}

/// The ways in which one piece of text may have been hashed.
pub(crate) struct Forms<'a> {
    utf8: &'a [u8],
    latin1: Option<Secret>,
}

impl<'a> Forms<'a> {
    pub(crate) fn new(utf8: &'a [u8]) -> Self {
        let latin1 = latin1(utf8);
        Self { utf8, latin1 }
    }

    /// Latin-1 where that fits (RFC 2831 section 2.1.2.1).
    pub(crate) fn standard(&self) -> &[u8] {
        self.latin1.as_ref().map_or(self.utf8, Secret::expose)
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &[u8]> {
        self.latin1.iter().map(Secret::expose).chain([self.utf8])
    }
}
