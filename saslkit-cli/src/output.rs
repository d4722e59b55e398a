//! Writing to the terminal, where no text of a peer or a file may act as a control code.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

/// Writes a line to standard output, at once.
pub(crate) fn line(text: impl Display) -> io::Result<()> {
    raw((printable(text) + "\n").as_bytes())
}

/// Writes bytes of our own making to standard output.
pub(crate) fn raw(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(io::Error::other(format!(
            "can't write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

/// Writes a line to standard error. A failure to do so has nowhere to be told.
pub(crate) fn note(text: impl Display) {
    let _ = io::stderr().write_all((printable(text) + "\n").as_bytes());
}

pub(crate) fn warning(text: impl Display) {
    note(format_args!("saslkit: warning: {text}"));
}

/// Writes rows with their columns aligned.
pub(crate) fn table<const N: usize>(head: [&str; N], rows: &[[String; N]]) -> io::Result<()> {
    let head = head.map(String::from);
    let all = || [&head].into_iter().chain(rows);
    let width = |column: usize| all().map(|row| row[column].len()).max().unwrap_or(0);
    all().try_for_each(|row| {
        let cells = (0..N).map(|column| format!("{:1$}", row[column], width(column)));
        line(cells.collect::<Vec<_>>().join("  ").trim_end())
    })
}

/// Escapes control characters and those that reorder text. The escapes are JSON's, so JSON stays
/// valid and means the same.
fn printable(text: impl Display) -> String {
    let mut safe = String::new();
    for c in text.to_string().chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            let _ = write!(safe, "\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::printable;

    #[test]
    fn control_codes_become_text() {
        let shown = printable("zoé\x1b[2J\r\n\u{9b}\u{202e}");
        assert_eq!(shown, r"zoé\u001b[2J\u000d\u000a\u009b\u202e");
    }
}
