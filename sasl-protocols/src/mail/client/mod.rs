//! The client's side of IMAP and SMTP.

mod dialect;
mod exchange;
mod greeted;
mod logged_in;
mod login;
mod reply;
mod state;

pub(crate) use dialect::{Capabilities, ClientDialect, Command, PasswordCommand};
pub use exchange::{ClientAction, ClientExchange};
pub(crate) use greeted::connect;
pub use greeted::{Greeted, LoginError};
pub use logged_in::LoggedIn;
pub(crate) use reply::{Line, LineParser, ReplyReader, Verdict};
