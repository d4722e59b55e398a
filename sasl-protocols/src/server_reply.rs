//! What a server said in answer to a client's command.

use sasl_core::text::escape;

/// How much of a line is kept.
const MAX_LINE_LEN: usize = 8 * 1024;
/// How much of a reply is kept before its last line.
const MAX_LEN: usize = 64 * 1024;

/// All that a server said in answer to a login, apart from its challenges.
///
/// The text is the server's, so don't trust it. It is safe to print: control characters are
/// escaped, and a line that quotes the client's credentials is cut off there. Up to 8 KiB of each
/// line are kept, and up to 64 KiB before the last line.
///
/// Needs the feature `imap`, `smtp` or `ldap`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ServerReply {
    pub(crate) status: Option<String>,
    pub(crate) code: Option<u32>,
    pub(crate) response_code: Option<String>,
    pub(crate) alerts: Vec<String>,
    lines: Vec<String>,
    len: usize,
}

impl ServerReply {
    /// IMAP's verdict: `OK`, `NO`, `BAD` or `BYE`.
    pub fn status(&self) -> Option<&str> {
        self.status.as_deref()
    }

    /// SMTP's reply code or LDAP's result code.
    pub fn code(&self) -> Option<u32> {
        self.code
    }

    /// The name of IMAP's response code in upper case, such as `EXPIRED`, or SMTP's enhanced status
    /// code, such as `5.7.8`.
    pub fn response_code(&self) -> Option<&str> {
        self.response_code.as_deref()
    }

    /// Each line in order, IMAP's untagged responses and the answers to earlier tries included.
    /// For LDAP they are the lines of the diagnostic message, and then any referrals.
    pub fn lines(&self) -> &[String] {
        &self.lines
    }

    /// The text of each IMAP `[ALERT]` since the greeting or STARTTLS, which is meant for the user.
    pub fn alerts(&self) -> &[String] {
        &self.alerts
    }

    pub(crate) fn is_full(&self) -> bool {
        self.len >= MAX_LEN
    }

    /// Takes a line from [`printable_line`].
    pub(crate) fn add_line(&mut self, line: String) {
        self.len += line.len();
        self.lines.push(line);
    }
}

/// A peer's line in a form that is safe to print and to keep.
pub(crate) fn printable_line(line: &[u8]) -> String {
    let line = line[..line.len().min(MAX_LINE_LEN)].trim_ascii_end();
    escape(String::from_utf8_lossy(line)).to_string()
}
