//! The server's side of IMAP and SMTP.

mod dialect;
mod exchange;
mod responder;

pub(crate) use dialect::{Action, ServerDialect, describe_command};
pub(crate) use exchange::LoginReplies;
pub use exchange::{ServerAction, ServerExchange};
pub(crate) use responder::MailResponder;
