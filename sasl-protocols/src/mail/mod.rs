//! What IMAP and SMTP share: both carry an exchange as lines of base64, and differ in the words
//! around them.

mod client;
mod client_exchange;
mod desk;
mod dialect;
mod line;
mod server;
mod server_exchange;

pub(crate) use client::{Capabilities, ClientDialect, Command, connect};
pub use client::{Greeted, LoggedIn};
pub use client_exchange::{ClientAction, ClientExchange};
pub(crate) use client_exchange::{Reply, ReplyReader};
pub(crate) use dialect::{Action, Farewell, Offer, ServerDialect};
pub(crate) use line::{printable, refused, split_word, unexpected};
pub use server::Accepted;
pub(crate) use server::accept;
pub(crate) use server_exchange::Replies;
pub use server_exchange::{ServerAction, ServerExchange};
