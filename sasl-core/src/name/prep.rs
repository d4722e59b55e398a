//! SASLprep (RFC 4013).

use std::borrow::Cow;

use stringprep::tables::unassigned_code_point;

use crate::error::{Error, Result};

/// Prepares text by the rules of SASLprep (RFC 4013) for stored strings. The result may be empty.
///
/// # Errors
///
/// [`Malformed`](crate::ErrorKind::Malformed) for a character that is prohibited or that
/// Unicode 3.2 left unassigned, and for a bad mix of writing directions. The error does not quote
/// the text, which may be a password.
pub fn saslprep(text: &str) -> Result<Cow<'_, str>> {
    stringprep::saslprep(text).map_err(|_| {
        Error::malformed("SASLprep prohibits a character in it, or its mix of writing directions")
    })
}

/// Like [`saslprep`], but by the rules for queries: unassigned code points pass unchanged
/// (RFC 3454 section 7).
pub fn saslprep_query(text: &str) -> Result<Cow<'_, str>> {
    if text.is_ascii() || !text.contains(unassigned_code_point) {
        return saslprep(text);
    }
    let mut prepared = String::with_capacity(text.len());
    for piece in text.split_inclusive(unassigned_code_point) {
        let assigned = piece.trim_end_matches(unassigned_code_point);
        prepared.push_str(&saslprep(assigned)?);
        prepared.push_str(&piece[assigned.len()..]);
    }
    Ok(prepared.into())
}
