//! The questions that many mechanisms share.
//!
//! Answer one with a [value](crate::Builder::answer), a [closure](crate::Builder::callback), an
//! [async closure](crate::Builder::async_callback) or a
//! [closure that blocks](crate::Builder::blocking_callback). A query is asked only when the chosen
//! mechanism needs it.
//!
//! Each query of a server has a [`context`](crate::LoginContext), which shows the connection and
//! carries values back to the application.

pub(crate) mod callback;
mod client;
pub(crate) mod context;
pub(crate) mod gate;
pub(crate) mod server;

use self::callback::Query;
pub use self::client::{Authzid, ChooseRealm, Password, UserName};
pub use self::gate::{Admit, Authorize, IsLocked};
pub use self::server::{Canonicalize, VerifyPassword};

/// Replaces the random part of nonces and challenges, to replay the examples of an RFC.
///
/// **Answer this in tests only.** With a nonce that repeats, a recorded login can be replayed.
#[derive(Debug)]
#[non_exhaustive]
pub struct InsecureNonce;

impl Query for InsecureNonce {
    type Answer = String;
}
