//! What IMAP and SMTP share: both carry an exchange as lines of base64, and differ in the words
//! around them, which a dialect supplies.

pub(crate) mod client;
pub(crate) mod line;
pub(crate) mod server;
