//! Keeping a peer's text from breaking, forging or reordering a line.

use std::fmt::{self, Display, Write};

/// Shows a value on one line of a log or a terminal, with escapes in place of control characters
/// and of those that change the direction of writing.
///
/// ```
/// # use sasl_core as saslkit;
/// assert_eq!(saslkit::text::escape("ann\nlogged in").to_string(), r"ann\nlogged in");
/// ```
pub fn escape(value: impl Display) -> impl Display {
    Escaped(value, |c, f| write!(f, "{}", c.escape_default()))
}

/// Like [`escape`], but spells each escape as JSON does, such as `\u000a`. Text that is JSON stays
/// valid and means the same.
pub fn escape_as_json(value: impl Display) -> impl Display {
    Escaped(value, |c, f| write!(f, "\\u{:04x}", u32::from(c)))
}

type Spelling = fn(char, &mut fmt::Formatter<'_>) -> fmt::Result;

struct Escaped<T>(T, Spelling);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(Escaping(f, self.1), "{}", self.0)
    }
}

struct Escaping<'a, 'b>(&'a mut fmt::Formatter<'b>, Spelling);

impl Write for Escaping<'_, '_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let mut rest = text;
        while let Some((at, c)) = rest.char_indices().find(|&(_, c)| needs_escape(c)) {
            self.0.write_str(&rest[..at])?;
            (self.1)(c, self.0)?;
            rest = &rest[at + c.len_utf8()..];
        }
        self.0.write_str(rest)
    }
}

fn needs_escape(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_codes_become_text() {
        let text = "zoé\x1b[2J\r\n\u{9b}\u{202e}";
        assert_eq!(escape(text).to_string(), r"zoé\u{1b}[2J\r\n\u{9b}\u{202e}");
        assert_eq!(
            escape_as_json(text).to_string(),
            r"zoé\u001b[2J\u000d\u000a\u009b\u202e"
        );
    }
}
