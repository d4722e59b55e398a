//! A peer that is driven through its standard input and output.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

const PATIENCE: Duration = Duration::from_secs(120);

/// A program that talks in lines of base64.
pub struct LinePeer {
    child: Child,
    lines: mpsc::Receiver<String>,
    /// What starts a message to it, and one from it.
    pub prefixes: [&'static str; 2],
    /// A line to write right after the next message.
    pub after_next_message: Option<String>,
}

impl LinePeer {
    /// Starts the program. It is killed on drop.
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (sender, lines) = mpsc::channel();
        let output = BufReader::new(child.stdout.take().unwrap()).lines();
        thread::spawn(move || {
            output
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Self {
            lines,
            child,
            prefixes: ["", ""],
            after_next_message: None,
        }
    }

    /// Writes a line as it is.
    pub fn write_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    /// Reads a line as it is, and panics if none comes.
    pub fn read_line(&mut self) -> String {
        let line = self
            .lines
            .recv_timeout(PATIENCE)
            .expect("the peer says no more");
        println!("peer: {line}");
        line
    }

    /// Writes a message.
    pub fn send(&mut self, message: &[u8]) {
        self.write_line(&[self.prefixes[0], &BASE64_STANDARD.encode(message)].concat());
        if let Some(line) = self.after_next_message.take() {
            self.write_line(&line);
        }
    }

    /// Reads the next message.
    pub fn receive(&mut self) -> Vec<u8> {
        loop {
            if let Some(message) = self.read_line().strip_prefix(self.prefixes[1]) {
                return BASE64_STANDARD.decode(message).unwrap();
            }
        }
    }
}

impl Drop for LinePeer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
