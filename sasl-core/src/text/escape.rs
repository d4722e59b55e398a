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
    Escaped(value)
}

struct Escaped<T>(T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(Escaping(f), "{}", self.0)
    }
}

struct Escaping<'a, 'b>(&'a mut fmt::Formatter<'b>);

impl Write for Escaping<'_, '_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|c| {
            if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                write!(self.0, "{}", c.escape_default())
            } else {
                self.0.write_char(c)
            }
        })
    }
}
