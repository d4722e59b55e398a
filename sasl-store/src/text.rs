//! Text files as people save them.

use std::fmt::Display;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use sasl_core::{Error, Result};
use zeroize::Zeroizing;

use crate::error::{file_error, invalid};

/// The longest line, in bytes of the file.
const MAX_LINE: usize = 64 * 1024;

/// Reads the lines of a file in UTF-8 or UTF-16, with or without a byte-order mark, that end in
/// LF, CRLF or CR. It trims them, and skips blank ones and those that start with `#`.
///
/// Lines may hold secrets, so the buffers are wiped and no error quotes them.
pub(crate) struct TextFile {
    path: PathBuf,
    file: File,
    limit: u64,
    bytes_read: u64,
    buffer: Zeroizing<Vec<u8>>,
    unread: Range<usize>,
    encoding: Encoding,
    number: usize,
    after_cr: bool,
    raw: Zeroizing<Vec<u8>>,
    text: Zeroizing<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

/// A line that says something.
pub(crate) struct Line<'a> {
    pub(crate) text: &'a str,
    pub(crate) number: usize,
    path: &'a Path,
}

impl Line<'_> {
    /// An error that starts with `file:line`.
    pub(crate) fn error(&self, problem: impl Display) -> Error {
        error_at(self.path, self.number, problem)
    }
}

impl TextFile {
    /// Opens a file that may have up to `limit` bytes.
    pub(crate) fn open(path: &Path, limit: u64) -> Result<Self> {
        let mut this = Self {
            path: path.to_owned(),
            file: File::open(path).map_err(|cause| file_error("open", path, cause))?,
            limit,
            bytes_read: 0,
            buffer: vec![0; MAX_LINE].into(),
            unread: 0..0,
            encoding: Encoding::Utf8,
            number: 0,
            after_cr: false,
            // Neither ever grows, which would leave a copy behind.
            raw: Vec::with_capacity(MAX_LINE + 2).into(),
            text: String::with_capacity(2 * MAX_LINE).into(),
        };
        this.refill()?;
        // Text has no NULs, so one among the first bytes is half of a UTF-16 unit.
        this.encoding = match this.buffer[this.unread.clone()] {
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Encoding::Utf16Le,
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Encoding::Utf16Be,
            _ => Encoding::Utf8,
        };
        Ok(this)
    }

    pub(crate) fn next_line(&mut self) -> Result<Option<Line<'_>>> {
        while self.read_raw_line()? {
            let valid = self.decode();
            let text = trim(&self.text);
            if text.starts_with('#') || (valid && text.is_empty()) {
                continue;
            }
            if text.contains(|c: char| c.is_control() && c != '\t') {
                return Err(self.error("the line has a control character; is this a text file?"));
            }
            if !valid {
                return Err(self.error(
                    "the line is not UTF-8 or UTF-16, and its code page can't be guessed; \
                     save the file as UTF-8",
                ));
            }
            return Ok(Some(Line {
                text: trim(&self.text),
                path: &self.path,
                number: self.number,
            }));
        }
        Ok(None)
    }

    /// Fills `raw` with the next line's bytes, and says whether there was one.
    fn read_raw_line(&mut self) -> Result<bool> {
        self.raw.clear();
        self.number += 1;
        while let Some(first) = self.next_byte()? {
            let mut bytes = [first, 0];
            let mut width = 1;
            if self.encoding != Encoding::Utf8 {
                let cut = |this: &Self| this.error("the file ends inside a UTF-16 character");
                bytes[1] = self.next_byte()?.ok_or_else(|| cut(self))?;
                width = 2;
            }
            let unit = self.encoding.unit(bytes);
            let after_cr = std::mem::replace(&mut self.after_cr, unit == 0x0d);
            match unit {
                0x0a if after_cr => {}
                0x0a | 0x0d => return Ok(true),
                _ => self.raw.extend_from_slice(&bytes[..width]),
            }
            if self.raw.len() > MAX_LINE {
                return Err(self.error(format!("the line is over {MAX_LINE} bytes long")));
            }
        }
        Ok(!self.raw.is_empty())
    }

    /// Decodes `raw` into `text` as far as it is valid, and says whether all of it was.
    fn decode(&mut self) -> bool {
        self.text.clear();
        if self.encoding == Encoding::Utf8 {
            let chunk = self.raw.utf8_chunks().next();
            self.text.extend(chunk.as_ref().map(|chunk| chunk.valid()));
            return self.text.len() == self.raw.len();
        }
        let (pairs, _) = self.raw.as_chunks();
        let units = pairs.iter().map(|&pair| self.encoding.unit(pair));
        char::decode_utf16(units).all(|c| c.map(|c| self.text.push(c)).is_ok())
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
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => break result.map_err(|cause| file_error("read", &self.path, cause))?,
            }
        };
        self.unread = 0..len;
        self.bytes_read += len as u64;
        if self.bytes_read > self.limit {
            let (path, limit) = (self.path.display(), self.limit);
            return Err(invalid(format!(
                "{path} is over the limit of {limit} bytes"
            )));
        }
        Ok(())
    }

    fn error(&self, problem: impl Display) -> Error {
        error_at(&self.path, self.number, problem)
    }
}

impl Encoding {
    fn unit(self, bytes: [u8; 2]) -> u16 {
        match self {
            Self::Utf16Be => u16::from_be_bytes(bytes),
            Self::Utf8 | Self::Utf16Le => u16::from_le_bytes(bytes),
        }
    }
}

/// Files that were joined have a byte-order mark at the start of each part, and DOS editors end a
/// file with Ctrl-Z.
fn trim(line: &str) -> &str {
    let line = line.trim_start_matches('\u{feff}');
    line.trim_end_matches('\x1a').trim()
}

fn error_at(path: &Path, line: usize, problem: impl Display) -> Error {
    invalid(format!("{}:{line}: {problem}", path.display()))
}
