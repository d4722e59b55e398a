//! Lines and the base64 in them.

use base64::prelude::{BASE64_STANDARD, Engine};
use sasl_core::{Error, ErrorKind, Limits, Message, Result};
use zeroize::Zeroizing;

/// The longest line that is read: the longest message in base64, with room for a command. It is
/// never below the 12288 bytes of RFC 4954 section 4.
pub(super) fn max_line_len(limits: &Limits) -> usize {
    let encoded = limits.message_len().div_ceil(3).saturating_mul(4);
    encoded.saturating_add(1024).max(12_288)
}

/// The prefix, the message in base64 and CRLF.
pub(super) fn encode_line(prefix: &str, message: &[u8]) -> Message {
    let encoded = Zeroizing::new(BASE64_STANDARD.encode(message));
    Message::concat(&[prefix.as_bytes(), encoded.as_bytes(), b"\r\n"])
}

/// Decodes strictly, as RFC 4954 section 4 demands: no stray character and no missing padding.
pub(super) fn decode(text: &[u8]) -> Result<Message> {
    let mut bytes = Vec::new();
    let result = BASE64_STANDARD.decode_vec(text, &mut bytes);
    let message = Message::from(bytes);
    // The decoder's own error would quote a byte of what may be a secret.
    result.map_err(|_| Error::new(ErrorKind::Protocol, "the peer sent invalid base64"))?;
    Ok(message)
}

pub(crate) fn without_line_end(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}

/// What comes before the first space, and what comes after it.
pub(crate) fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    match text.iter().position(|&byte| byte == b' ') {
        Some(space) => (&text[..space], &text[space + 1..]),
        None => (text, &[]),
    }
}

/// Keeps a caller's word from ending or splitting the line that it goes into.
pub(crate) fn printable(word: &str) -> String {
    word.replace(|c: char| !c.is_ascii_graphic(), "?")
}

/// Like [`printable`], for several words.
pub(crate) fn printable_words(words: &str) -> String {
    words.replace(|c: char| !c.is_ascii_graphic() && c != ' ', "?")
}
