//! For authors of mechanisms.
//!
//! A mechanism describes itself with an [`Info`] and implements one step for each side that it
//! has. The session around it owns what every mechanism must get right: the order of calls, the
//! limits, failure that sticks, the empty first challenge, canonical names, locks, authorization,
//! the last check against the policy, and the report.
//!
//! ```
//! # use sasl_core as saslkit;
//! use saslkit::mechanism::{
//!     Feature, Info, Mechanism, Needs, ServerContext, ServerMechanism, utf8,
//! };
//! use saslkit::query::VerifyPassword;
//! use saslkit::{Connection, Error, Registry, Result, Server, ServerStep};
//!
//! /// The client sends `name:password`.
//! struct Basic;
//!
//! impl Mechanism for Basic {
//!     fn info(&self) -> Info {
//!         Info::new("X-BASIC").with(Feature::Plaintext)
//!     }
//! }
//!
//! impl ServerMechanism for Basic {
//!     type State = ();
//!
//!     fn needs(&self) -> Needs {
//!         Needs::new().with::<VerifyPassword>()
//!     }
//!
//!     async fn step(&self, _: &mut (), cx: &mut ServerContext<'_>, input: &[u8]) -> Result<ServerStep> {
//!         let (name, password) = utf8(input)?.split_once(':').ok_or(Error::malformed("no colon"))?;
//!         let user = cx.identify(name, "").await?;
//!         cx.verify_password(user, password.into()).await?;
//!         Ok(ServerStep::Success(None))
//!     }
//! }
//!
//! let server = Server::builder("imap", "mail.example.org", Registry::new().with_server(Basic))
//!     .callback(|query: VerifyPassword| Ok(query.matches(&"sesame".into())))
//!     .build()?;
//! let mut session = server.session(&Connection::tls(), "X-BASIC")?;
//! assert!(session.start(Some(b"ann:guess")).is_err());
//! # Ok::<(), Error>(())
//! ```

mod client;
mod context;
mod gs2;
mod info;
mod nonce;
mod server;
mod unknown_host;

pub use client::{ClientContext, ClientMechanism, ClientStep};
pub use context::Context;
pub use gs2::{BindingFlag, Gs2Header, escape_name, unescape_name};
pub use info::{Feature, Info, Mechanism, Needs, Side, is_mechanism_name};
pub use server::{ServerContext, ServerMechanism};
pub use unknown_host::UnknownHost;

pub use crate::name::prep::{saslprep, saslprep_query};
pub use crate::secret::constant_time_eq;

/// Reads a message, or a part of one, as text.
///
/// # Errors
///
/// [`Malformed`](crate::ErrorKind::Malformed) when it is not UTF-8.
pub fn utf8(bytes: &[u8]) -> crate::Result<&str> {
    str::from_utf8(bytes).map_err(|_| crate::Error::malformed("the message is not valid UTF-8"))
}
