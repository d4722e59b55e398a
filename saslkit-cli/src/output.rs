//! Writing to the terminal, where no text of a peer or a file may act as a control code.

use std::fmt::Display;
use std::io::{self, Write};

use saslkit::text::escape_as_json;

/// Writes a line to standard output, at once.
pub(crate) fn line(text: impl Display) -> io::Result<()> {
    raw(format!("{}\n", escape_as_json(text)).as_bytes())
}

/// Writes a value to standard output, on one line.
pub(crate) fn json(value: &serde_json::Value) -> io::Result<()> {
    line(value)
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
    let _ = io::stderr().write_all(format!("{}\n", escape_as_json(text)).as_bytes());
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
