//! Reading a text file line by line.

use std::fmt::{self, Display};
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::decode::{Encoding, Text, over_limit};
use crate::error::{Error, ErrorKind, Result};

/// The longest line, in bytes of the file.
const MAX_LINE: usize = 64 * 1024;
const CR: u16 = 0x0d;
const LF: u16 = 0x0a;

/// Reads the lines of a file in UTF-8 or UTF-16, which end in LF, CRLF or CR and have up to 64 KiB
/// each. It trims them, and skips blank ones and those that start with `#`.
///
/// ```no_run
/// # use sasl_core as saslkit;
/// use saslkit::text::LineReader;
///
/// let mut file = LineReader::open("tokens", 1 << 20)?;
/// while let Some(line) = file.next_line()? {
///     let (name, _token) = line.text().split_once(':').ok_or_else(|| line.error("no colon"))?;
///     println!("{name}");
/// }
/// # Ok::<(), saslkit::Error>(())
/// ```
pub struct LineReader {
    path: PathBuf,
    file: File,
    limit: u64,
    bytes_read: u64,
    buffer: Zeroizing<Vec<u8>>,
    unread: Range<usize>,
    encoding: Encoding,
    number: usize,
    after_cr: bool,
    /// The current line's bytes. It never grows, which would leave a copy behind.
    raw: Zeroizing<Vec<u8>>,
    text: Text,
}

impl LineReader {
    /// Opens a file that may have up to `limit` bytes.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if it can't be read.
    pub fn open(path: impl AsRef<Path>, limit: u64) -> Result<Self> {
        let path = path.as_ref();
        let mut reader = Self {
            path: path.to_owned(),
            file: File::open(path).map_err(|cause| file_error("open", path, cause))?,
            limit,
            bytes_read: 0,
            buffer: vec![0; MAX_LINE].into(),
            unread: 0..0,
            encoding: Encoding::Utf8,
            number: 0,
            after_cr: false,
            raw: Vec::with_capacity(MAX_LINE + 2).into(),
            text: Text::default(),
        };
        reader.refill()?;
        reader.encoding = Encoding::of(&reader.buffer[reader.unread.clone()]);
        Ok(reader)
    }

    /// The next line, or `None` at the end of the file.
    ///
    /// # Errors
    ///
    /// As [`next_line_lossy`](Self::next_line_lossy), and the line's [fault](Line::fault).
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>> {
        let line = self.next_line_lossy()?;
        line.as_ref().and_then(Line::fault).map_or(Ok(line), Err)
    }

    /// Like [`next_line`](Self::next_line), but also returns a line that has a
    /// [fault](Line::fault), so that the caller can report it and go on.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if reading fails, and [`Config`](ErrorKind::Config) if the file is
    /// over its limit.
    pub fn next_line_lossy(&mut self) -> Result<Option<Line<'_>>> {
        while self.read_raw_line()? {
            let is_valid;
            (self.text, is_valid) = self.encoding.decode(&self.raw);
            let text = trim(&self.text);
            let fault = if self.raw.len() > MAX_LINE {
                Some(Fault::TooLong)
            } else if text.is_empty() || text.starts_with('#') {
                continue;
            } else if text.contains(|c: char| c.is_control() && c != '\t') {
                Some(Fault::ControlCharacter)
            } else {
                (!is_valid).then_some(Fault::NotUnicode)
            };
            return Ok(Some(Line {
                text: trim(&self.text),
                number: self.number,
                path: &self.path,
                fault,
            }));
        }
        Ok(None)
    }

    /// Fills `raw` with the next line's bytes, and says whether there was a line. Of one that is
    /// too long, it keeps just over the limit.
    fn read_raw_line(&mut self) -> Result<bool> {
        self.raw.clear();
        self.number += 1;
        while let Some(first) = self.next_byte()? {
            let second = match self.encoding {
                Encoding::Utf8 => None,
                Encoding::Utf16Le | Encoding::Utf16Be => self.next_byte()?,
            };
            let unit = self.encoding.unit([first, second.unwrap_or(0)]);
            let after_cr = std::mem::replace(&mut self.after_cr, unit == CR);
            match unit {
                LF if after_cr => {}
                LF | CR => return Ok(true),
                _ if self.raw.len() > MAX_LINE => {}
                _ => {
                    self.raw.push(first);
                    self.raw.extend(second);
                }
            }
        }
        Ok(!self.raw.is_empty())
    }

    fn next_byte(&mut self) -> Result<Option<u8>> {
        if self.unread.is_empty() {
            self.refill()?;
        }
        Ok(self.unread.next().map(|at| self.buffer[at]))
    }

    fn refill(&mut self) -> Result<()> {
        let len = loop {
            match self.file.read(&mut self.buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result.map_err(|cause| file_error("read", &self.path, cause))?,
            }
        };
        self.unread = 0..len;
        self.bytes_read += len as u64;
        if self.bytes_read > self.limit {
            return Err(over_limit(self.path.display(), self.limit));
        }
        Ok(())
    }
}

impl fmt::Debug for LineReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LineReader").field(&self.path).finish()
    }
}

/// One line from a [`LineReader`].
pub struct Line<'a> {
    text: &'a str,
    number: usize,
    path: &'a Path,
    fault: Option<Fault>,
}

#[derive(Clone, Copy)]
enum Fault {
    TooLong,
    ControlCharacter,
    NotUnicode,
}

impl<'a> Line<'a> {
    /// The line, without its ending or spaces at either end.
    pub fn text(&self) -> &'a str {
        self.text
    }

    /// The line's number in the file, from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// An error of the kind [`Config`](ErrorKind::Config) that reads `file:line: problem`.
    pub fn error(&self, problem: impl Display) -> Error {
        let (path, number) = (self.path.display(), self.number);
        Error::config(format!("{path}:{number}: {problem}"))
    }

    /// The error for a line that is too long, has a control character, or is in another encoding.
    /// The text of such a line is cut short, or has U+FFFD in place of what is invalid.
    pub fn fault(&self) -> Option<Error> {
        Some(
            self.error(match self.fault? {
                Fault::TooLong => format!("the line is over {MAX_LINE} bytes long"),
                Fault::ControlCharacter => {
                    "the line has a control character; is this a text file?".into()
                }
                Fault::NotUnicode => "the line is not UTF-8 or UTF-16, and its code page can't be \
                                  guessed; save the file as UTF-8"
                    .into(),
            }),
        )
    }
}

impl fmt::Debug for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Line({}:{})", self.path.display(), self.number)
    }
}

/// DOS editors end a file with Ctrl-Z.
fn trim(line: &str) -> &str {
    line.trim_end_matches('\x1a').trim()
}

fn file_error(action: &str, path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("can't {action} {}", path.display())).with_cause(cause)
}
