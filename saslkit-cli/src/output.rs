//! Writing to the terminal, where no text of a peer or a file may act as a control code.

use std::fmt::Display;
use std::io::{self, Write};

use saslkit::text::escape;

/// Writes a line to standard output, at once.
pub(crate) fn line(text: impl Display) -> io::Result<()> {
    raw(format!("{}\n", escape(text)).as_bytes())
}

/// Writes a value to standard output, on one line.
pub(crate) fn json(value: &serde_json::Value) -> io::Result<()> {
    line(json_text(value))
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
    let _ = io::stderr().write_all(format!("{}\n", escape(text)).as_bytes());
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

/// JSON lets some characters stand that a terminal acts on. Ours has them in JSON's own escapes, so
/// that it stays valid and means the same.
fn json_text(value: &serde_json::Value) -> String {
    let spell = |c: char| match escape(c).to_string() == c.to_string() {
        true => c.to_string(),
        false => format!("\\u{:04x}", u32::from(c)),
    };
    value.to_string().chars().map(spell).collect()
}

#[cfg(test)]
mod tests {
    use super::json_text;

    #[test]
    fn control_codes_in_json_become_text_and_keep_their_meaning() {
        let value = "zoé\x1b[2J\r\n\u{9b}\u{202e}".into();
        let shown = json_text(&value);
        assert_eq!(shown, r#""zoé\u001b[2J\r\n\u009b\u202e""#);
        assert_eq!(shown.parse::<serde_json::Value>().unwrap(), value);
    }
}
