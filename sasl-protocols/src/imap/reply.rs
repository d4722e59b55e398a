//! An IMAP server's responses, as a client reads them (RFC 9051 section 7).

use sasl_core::ErrorKind;

use crate::mail::client::{Command, Line, LineParser, Verdict};
use crate::mail::line::split_word;
use crate::server_reply::ServerReply;

const NOT_IMAP: &str = "expected an IMAP reply, but got";

/// Reads the reply to the command with this tag.
#[derive(Debug)]
pub(super) struct ImapParser {
    pub(super) tag: String,
    pub(super) command: Command,
}

impl LineParser for ImapParser {
    fn parse<'a>(&mut self, line: &'a [u8]) -> Line<'a> {
        let (tag, rest) = split_word(line);
        let (status, text) = split_word(rest);
        let text = String::from_utf8_lossy(text);
        let refusal = |otherwise| Line::Last(verdict(&text).unwrap_or(Verdict::Refused(otherwise)));

        match (self.command, tag, &*status.to_ascii_uppercase()) {
            (Command::Logout, b"*", b"BYE") => Line::Untagged,
            (_, b"*", b"BYE") => Line::Last(Verdict::Closing(match verdict(&text) {
                Some(Verdict::WrongCredentials(kind) | Verdict::Refused(kind)) => kind,
                _ => ErrorKind::Temporary,
            })),
            (Command::Greeting, b"*", b"OK") => Line::Last(Verdict::Success),
            (Command::Greeting, b"*", b"PREAUTH") => Line::Unexpected(
                "the server greets with PREAUTH, which rules out both STARTTLS and a login",
            ),
            (Command::Greeting, ..) => Line::Unexpected(NOT_IMAP),
            (Command::Login, b"+", _) => Line::Challenge("+ ", rest),
            (_, b"*", _) => Line::Untagged,
            _ if tag != self.tag.as_bytes() => Line::Unexpected(NOT_IMAP),
            (_, _, b"OK") => Line::Last(Verdict::Success),
            (Command::Login, _, b"NO") => refusal(ErrorKind::BadCredentials),
            // Outside a login, a bare NO says nothing of credentials.
            (_, _, b"NO" | b"BAD") => refusal(ErrorKind::Protocol),
            _ => Line::Unexpected(NOT_IMAP),
        }
    }

    fn record(&self, line: &str, last: bool, reply: &mut ServerReply) -> Option<String> {
        let words = line.split_once(' ')?.1;
        let (status, text) = words.split_once(' ').unwrap_or((words, ""));
        let status = status.to_ascii_uppercase();
        if !["OK", "NO", "BAD", "BYE"].contains(&&*status) {
            return None;
        }
        let code = ResponseCode::read(text);
        if let Some(alert) = code.as_ref().filter(|code| code.name == "ALERT") {
            reply.alerts.push(alert.text.to_owned());
        }
        let is_routine = status == "OK" && code.as_ref().is_none_or(|c| c.name == "CAPABILITY");
        if last {
            reply.status = Some(status);
            reply.response_code = code.map(|code| code.name);
        }
        // Outside a login, a plain untagged OK explains nothing: it may be a late greeting.
        (last || !is_routine || self.command == Command::Login).then(|| words.to_owned())
    }
}

/// The list in a CAPABILITY response or response code.
pub(super) fn capability_list(line: &str) -> Option<&str> {
    let (tag, rest) = line.split_once(' ')?;
    let (name, text) = rest.split_once(' ')?;
    match &*name.to_ascii_uppercase() {
        "CAPABILITY" if tag == "*" => Some(text),
        "OK" => {
            let code = ResponseCode::read(text)?;
            (code.name == "CAPABILITY").then_some(code.arguments)
        }
        _ => None,
    }
}

/// The brackets that a response's text may start with, and the text after them.
struct ResponseCode<'a> {
    name: String,
    arguments: &'a str,
    text: &'a str,
}

impl<'a> ResponseCode<'a> {
    fn read(text: &'a str) -> Option<Self> {
        let (inside, text) = text.strip_prefix('[')?.split_once(']')?;
        let (name, arguments) = inside.split_once(' ').unwrap_or((inside, ""));
        Some(Self {
            name: name.to_ascii_uppercase(),
            arguments,
            text: text.trim_start(),
        })
    }
}

/// RFC 5530 section 3.
fn verdict(text: &str) -> Option<Verdict> {
    Some(match &*ResponseCode::read(text)?.name {
        "AUTHENTICATIONFAILED" | "EXPIRED" => Verdict::WrongCredentials(ErrorKind::BadCredentials),
        "AUTHORIZATIONFAILED" => Verdict::WrongCredentials(ErrorKind::NotAuthorized),
        "CONTACTADMIN" | "NOPERM" => Verdict::Refused(ErrorKind::NotAuthorized),
        "PRIVACYREQUIRED" => Verdict::Refused(ErrorKind::EncryptionRequired),
        "UNAVAILABLE" | "SERVERBUG" | "INUSE" | "LIMIT" => Verdict::Refused(ErrorKind::Temporary),
        "CANNOT" => Verdict::Refused(ErrorKind::NoMechanism),
        "CLIENTBUG" => Verdict::Refused(ErrorKind::Malformed),
        _ => return None,
    })
}
