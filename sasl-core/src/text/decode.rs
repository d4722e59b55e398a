//! Decoding text as people save it.

use std::char::REPLACEMENT_CHARACTER;
use std::fmt::{self, Display};
use std::io::Read;
use std::ops::Deref;

use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};

const BYTE_ORDER_MARK: char = '\u{feff}';

/// Decoded text, which is wiped on drop and hidden from `Debug`. It dereferences to `str`.
#[derive(Clone, Default)]
pub struct Text(Zeroizing<String>);

/// Reads up to `limit` bytes and [decodes](decode) them. `name` stands for the source in errors.
///
/// It reserves `limit` bytes at once, so that a growing buffer leaves no copy behind.
///
/// # Errors
///
/// [`Io`](ErrorKind::Io) if reading fails, and [`Config`](ErrorKind::Config) if there is more than
/// `limit` or it is not text.
pub fn read(source: impl Read, name: impl Display, limit: usize) -> Result<Text> {
    let room = limit.saturating_add(1);
    let mut bytes = Zeroizing::new(Vec::with_capacity(room));
    let read = source.take(room as u64).read_to_end(&mut bytes);
    read.map_err(|cause| {
        Error::new(ErrorKind::Io, format!("can't read {name}")).with_cause(cause)
    })?;
    if bytes.len() > limit {
        return Err(over_limit(name, limit as u64));
    }
    decode(&bytes).ok_or_else(|| {
        Error::config(format!(
            "{name} is not text in UTF-8 or UTF-16; a code page can't be guessed, so save it as \
             UTF-8"
        ))
    })
}

/// Decodes UTF-8 or UTF-16 and drops byte-order marks. Line endings and spaces stay as they are.
/// It returns `None` for another encoding, and for text with a NUL.
///
/// ```
/// # use sasl_core as saslkit;
/// let saved_by_notepad = b"\xff\xfep\0w\0";
/// assert_eq!(&*saslkit::text::decode(saved_by_notepad).unwrap(), "pw");
/// ```
pub fn decode(bytes: &[u8]) -> Option<Text> {
    let (text, is_valid) = Encoding::of(bytes).decode(bytes);
    (is_valid && !text.contains('\0')).then_some(text)
}

/// Like [`decode`], but puts U+FFFD in place of what is not valid. It suits formats such as PEM,
/// where only ASCII counts and a comment may be in any code page. Never use it for a password.
pub fn decode_lossy(bytes: &[u8]) -> Text {
    Encoding::of(bytes).decode(bytes).0
}

impl Text {
    /// Files that were joined have a byte-order mark at the start of each part.
    fn push(&mut self, c: char) {
        let at_line_start = self.is_empty() || self.ends_with(['\n', '\r']);
        if !(c == BYTE_ORDER_MARK && at_line_start) {
            self.0.push(c);
        }
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Text(..)")
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// Text has no NULs, so one among the first two bytes is half of a UTF-16 unit.
    pub(super) fn of(start: &[u8]) -> Self {
        match start {
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Self::Utf16Le,
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Self::Utf16Be,
            _ => Self::Utf8,
        }
    }

    pub(super) fn unit(self, bytes: [u8; 2]) -> u16 {
        match self {
            Self::Utf16Be => u16::from_be_bytes(bytes),
            Self::Utf8 | Self::Utf16Le => u16::from_le_bytes(bytes),
        }
    }

    /// The text with U+FFFD for each invalid part, and whether there was none.
    pub(super) fn decode(self, bytes: &[u8]) -> (Text, bool) {
        // A byte becomes at most three, so the string never grows and leaves no copy behind.
        let mut text = Text(String::with_capacity(3 * bytes.len()).into());
        let mut is_valid = true;
        let mut push = |c: Option<char>| {
            is_valid &= c.is_some();
            text.push(c.unwrap_or(REPLACEMENT_CHARACTER));
        };
        if self == Self::Utf8 {
            for chunk in bytes.utf8_chunks() {
                chunk.valid().chars().map(Some).for_each(&mut push);
                if !chunk.invalid().is_empty() {
                    push(None);
                }
            }
        } else {
            let (pairs, odd_byte) = bytes.as_chunks();
            let units = pairs.iter().map(|&pair| self.unit(pair));
            char::decode_utf16(units).for_each(|c| push(c.ok()));
            if !odd_byte.is_empty() {
                push(None);
            }
        }
        (text, is_valid)
    }
}

pub(super) fn over_limit(name: impl Display, limit: u64) -> Error {
    Error::config(format!("{name} is over the limit of {limit} bytes"))
}
