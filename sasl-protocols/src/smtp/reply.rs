//! An SMTP server's replies, as a client reads them (RFC 5321 section 4.2).

use sasl_core::ErrorKind;

use crate::mail::client::{Command, Line, LineParser, Verdict};
use crate::server_reply::ServerReply;

const NOT_SMTP: &str = "expected an SMTP reply, but got";

/// Reads the reply to one command.
#[derive(Debug)]
pub(super) struct SmtpParser {
    command: Command,
    /// The code of the lines so far, which all lines of a reply share.
    code: Option<u32>,
    lines: u32,
}

impl SmtpParser {
    pub(super) fn new(command: Command) -> Self {
        Self {
            command,
            code: None,
            lines: 0,
        }
    }

    fn success_code(&self) -> u32 {
        match self.command {
            Command::Greeting | Command::StartTls => 220,
            Command::Capabilities | Command::Noop => 250,
            Command::Login => 235,
            Command::Logout => 221,
        }
    }
}

impl LineParser for SmtpParser {
    fn parse<'a>(&mut self, line: &'a [u8]) -> Line<'a> {
        let Some((code, last)) = read_code(line) else {
            return Line::Unexpected(NOT_SMTP);
        };
        let text = line.get(4..).unwrap_or_default();
        let login = self.command == Command::Login;
        if login && code == 334 && last && self.code.is_none() {
            return Line::Challenge("334 ", text);
        }
        if *self.code.get_or_insert(code) != code {
            return Line::Unexpected(NOT_SMTP);
        }
        self.lines += 1;
        match code {
            _ if !last => Line::Continued,
            _ if code == self.success_code() => Line::Last(Verdict::Success),
            421 => Line::Last(Verdict::Closing(ErrorKind::Temporary)),
            400..=599 if login => Line::Last(login_refusal(code, text)),
            400..=499 => Line::Last(Verdict::Refused(ErrorKind::Temporary)),
            500..=599 => Line::Last(Verdict::Refused(ErrorKind::Protocol)),
            _ => Line::Unexpected("the server's reply does not fit the command"),
        }
    }

    fn record(&self, line: &str, last: bool, reply: &mut ServerReply) -> Option<String> {
        let text = text_of(line);
        if last {
            reply.code = self.code;
        }
        if let Some(enhanced) = enhanced_code(text) {
            reply.response_code = Some(enhanced.to_owned());
        }
        // The words are quoted with their code once.
        Some(match self.lines {
            1 => format!("{} {text}", self.code?),
            _ => text.to_owned(),
        })
    }
}

/// The code of a line, and whether the line is the last of its reply.
fn read_code(line: &[u8]) -> Option<(u32, bool)> {
    let (digits, last) = match line.split_at_checked(3)? {
        (digits, [] | [b' ', ..]) => (digits, true),
        (digits, [b'-', ..]) => (digits, false),
        _ => return None,
    };
    let add = |code: u32, &digit: &u8| Some(code * 10 + char::from(digit).to_digit(10)?);
    Some((digits.iter().try_fold(0, add)?, last))
}

pub(super) fn text_of(line: &str) -> &str {
    line.get(4..).unwrap_or_default()
}

/// RFC 2034 section 4.
fn enhanced_code(text: &str) -> Option<&str> {
    let word = text.split(' ').next()?;
    let is_number = |n: &str| (1..=3).contains(&n.len()) && n.bytes().all(|b| b.is_ascii_digit());
    match word.split('.').collect::<Vec<_>>()[..] {
        ["2" | "4" | "5", subject, detail] if is_number(subject) && is_number(detail) => Some(word),
        _ => None,
    }
}

/// RFC 4954 section 6.
fn login_refusal(code: u32, text: &[u8]) -> Verdict {
    let text = String::from_utf8_lossy(text);
    Verdict::Refused(match (code, enhanced_code(&text)) {
        (432 | 535, _) | (500.., Some("5.7.8")) => {
            return Verdict::WrongCredentials(ErrorKind::BadCredentials);
        }
        (..500, _) => ErrorKind::Temporary,
        // The subject 7 is security or policy, not syntax. Gmail's 5.7.14 wants the user's browser.
        (500 | 501, Some(detail)) if detail.starts_with("5.7.") => ErrorKind::BadCredentials,
        (534, Some("5.7.14")) => ErrorKind::BadCredentials,
        (500 | 501, _) => ErrorKind::Malformed,
        (502 | 504, _) => ErrorKind::NoMechanism,
        (503, _) => ErrorKind::Protocol,
        (534, _) => ErrorKind::TooWeak,
        (523 | 530 | 538, _) => ErrorKind::EncryptionRequired,
        // Servers turn away a blocked or disabled user with 525, 550, 554 and more.
        _ => ErrorKind::BadCredentials,
    })
}
