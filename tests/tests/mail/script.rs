//! A peer that says its lines whatever it is told.

use std::io::{self, Read, Write};

/// Holds one side's lines as input, and collects the other's.
#[derive(Debug)]
pub struct Script {
    input: io::Cursor<String>,
    expected: String,
    output: Vec<u8>,
    /// The most bytes in one read.
    chunk: usize,
}

impl Script {
    /// Plays the lines of `transcript` that start with `role`, and expects the others. It comes
    /// twice: with everything in one packet, and a byte at a time.
    pub fn playing(role: &str, transcript: &str) -> [Self; 2] {
        let (mut input, mut expected) = (String::new(), String::new());
        for line in transcript.lines().map(str::trim_start) {
            let (speaker, text) = line.split_once(':').unwrap();
            let side = match speaker == role {
                true => &mut input,
                false => &mut expected,
            };
            // `_` marks a space at the end of a line.
            let text = text.trim_start();
            let text = text
                .strip_suffix('_')
                .map_or(text.into(), |t| format!("{t} "));
            side.extend([&text, "\r\n"]);
        }
        [usize::MAX, 1].map(|chunk| Self {
            input: io::Cursor::new(input.clone()),
            expected: expected.clone(),
            output: Vec::new(),
            chunk,
        })
    }

    pub fn output(&self) -> &str {
        str::from_utf8(&self.output).unwrap()
    }

    #[track_caller]
    pub fn check(&self) {
        self.check_after("");
    }

    /// Compares only what was written after the first `marker`.
    #[track_caller]
    pub fn check_after(&self, marker: &str) {
        assert_eq!(self.output().split_once(marker).unwrap().1, self.expected);
    }
}

impl Read for Script {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.chunk);
        self.input.read(&mut buffer[..len])
    }
}

impl Write for Script {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
