//! Reading a server's reply, and keeping what it says.

use std::{fmt, mem};

use sasl_core::{Error, ErrorKind, Message, Result};

use crate::server_reply::{ServerReply, printable_line};
use crate::trace::{self, HIDDEN};

/// The most lines in one reply, with IMAP's untagged responses.
const MAX_LINES: u32 = 1000;
/// How many bytes of what was sent are enough to recognize an echo of it.
const ECHO_LEN: usize = 12;
/// How many characters of the server's words an error quotes.
const MAX_QUOTE_LEN: usize = 4096;

/// One protocol's grammar for the reply to one command.
pub(crate) trait LineParser: fmt::Debug + Send + Sync {
    fn parse<'a>(&mut self, line: &'a [u8]) -> Line<'a>;

    /// Takes the codes and alerts from a line that is no challenge, and gives its words, if it has
    /// any to quote. `last` is whether the line ends the reply.
    fn record(&self, line: &str, last: bool, reply: &mut ServerReply) -> Option<String>;
}

pub(crate) enum Line<'a> {
    /// A line that stands by itself, and does not end the reply.
    Untagged,
    /// A line whose words go on in the next.
    Continued,
    /// A prompt, and the text after it.
    Challenge(&'static str, &'a [u8]),
    Last(Verdict),
    /// A line that has no place here, and the start of a sentence that says why.
    Unexpected(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Success,
    /// The server has checked the credentials, and says that they won't do.
    WrongCredentials(ErrorKind),
    Refused(ErrorKind),
    /// The server refuses, and closes the connection.
    Closing(ErrorKind),
}

/// How far a reply has come.
pub(super) enum Progress<'a> {
    Unfinished,
    Challenge(&'a [u8]),
    Success,
}

#[derive(Debug)]
pub(crate) struct ReplyReader {
    parser: Box<dyn LineParser>,
    pub(super) record: ReplyRecord,
    /// How each secret that was sent begins.
    sent: Vec<Message>,
    /// Whether the last line quoted a secret, and goes on in the next.
    inside_echo: bool,
    lines: u32,
}

/// What the server has said so far.
#[derive(Clone, Debug, Default)]
pub(super) struct ReplyRecord {
    pub(super) reply: ServerReply,
    pub(super) verdict: Option<Verdict>,
    /// The words of the lines that give the verdict.
    words: String,
    /// The words of all other lines.
    remarks: Vec<String>,
}

impl ReplyReader {
    pub(crate) fn new(parser: impl LineParser + 'static) -> Self {
        Self {
            parser: Box::new(parser),
            record: ReplyRecord::default(),
            sent: Vec::new(),
            inside_echo: false,
            lines: 0,
        }
    }

    /// Some servers quote a line that they did not understand, which would put a password in the
    /// log. The quotation may be cut short, so all that follows its start is dropped.
    pub(crate) fn hide(&mut self, secret: &[u8]) {
        if !secret.is_empty() {
            self.sent.push(secret[..secret.len().min(ECHO_LEN)].into());
        }
    }

    /// Takes a line without its CRLF. A refusal is an error.
    pub(super) fn read<'a>(&mut self, line: &'a [u8]) -> Result<Progress<'a>> {
        let parsed = self.parser.parse(line);
        if let Line::Challenge(prompt, text) = parsed {
            trace::server(|| [prompt, if text.is_empty() { "" } else { HIDDEN }].concat());
            return Ok(Progress::Challenge(text));
        }
        let shown = self.without_echo(line, matches!(parsed, Line::Continued));
        trace::server(|| &shown);
        self.keep(&shown, &parsed);
        self.lines += 1;
        match parsed {
            Line::Last(Verdict::Success) => Ok(Progress::Success),
            Line::Last(
                Verdict::WrongCredentials(kind) | Verdict::Refused(kind) | Verdict::Closing(kind),
            ) => {
                let words = quote(&self.record.words, MAX_QUOTE_LEN);
                Err(Error::new(kind, format!("the server refused: {words}")))
            }
            Line::Unexpected(why) => {
                let text = format!("{why}: {}", quote(&shown, 512));
                Err(Error::new(ErrorKind::Protocol, text))
            }
            _ if self.lines > MAX_LINES => {
                let text = format!("the server's reply goes past the limit of {MAX_LINES} lines");
                Err(Error::new(ErrorKind::Protocol, text))
            }
            _ => Ok(Progress::Unfinished),
        }
    }

    fn keep(&mut self, line: &str, parsed: &Line<'_>) {
        let record = &mut self.record;
        let last = matches!(parsed, Line::Last(_));
        if record.reply.is_full() && !last {
            return;
        }
        record.reply.add_line(line.to_owned());
        if let Line::Last(verdict) = parsed {
            record.verdict = Some(*verdict);
        }
        match (parsed, self.parser.record(line, last, &mut record.reply)) {
            (Line::Untagged, Some(words)) => record.remarks.push(words),
            (Line::Continued | Line::Last(_), Some(words)) => {
                if !record.words.is_empty() {
                    record.words.push(' ');
                }
                record.words += &words;
            }
            _ => {}
        }
    }

    fn without_echo(&mut self, line: &[u8], continued: bool) -> String {
        let find = |sent: &Message| line.windows(sent.len()).position(|part| part == &**sent);
        let echo = match self.inside_echo {
            // Only SMTP continues a line, and these bytes are its code.
            true => Some(line.len().min(4)),
            false => self.sent.iter().filter_map(find).min(),
        };
        self.inside_echo = continued && echo.is_some();
        match echo {
            Some(start) => printable_line(&[&line[..start], b"(our response)"].concat()),
            None => printable_line(line),
        }
    }
}

impl ReplyRecord {
    pub(super) fn is_refusal(&self) -> bool {
        !matches!(self.verdict, None | Some(Verdict::Success))
    }

    /// The start of the record of another try, in which this verdict is only a remark.
    pub(super) fn before_retry(mut self) -> Self {
        self.remarks.push(mem::take(&mut self.words));
        (self.reply.status, self.reply.code) = (None, None);
        (self.reply.response_code, self.verdict) = (None, None);
        self
    }

    /// Adds to an error what the server said apart from its verdict.
    pub(super) fn explain(&self, error: Error) -> Error {
        let mut remarks: Vec<&str> = self.remarks.iter().map(String::as_str).collect();
        remarks.retain(|remark| *remark != self.words);
        remarks.dedup();
        if remarks.is_empty() {
            return error;
        }
        let remarks = quote(&remarks.join("\", \""), MAX_QUOTE_LEN);
        Error::new(error.kind(), format!("the server said \"{remarks}\"")).with_cause(error)
    }
}

fn quote(text: &str, max_len: usize) -> String {
    text.chars().take(max_len).collect()
}
