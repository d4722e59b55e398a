//! OAUTHBEARER ([RFC 7628]) and its forerunner XOAUTH2: the client sends an OAuth 2.0 bearer token.
//!
//! Whoever sees the token can use it, so the default policy allows these only on a confidential
//! connection. XOAUTH2 is for mail providers that offer nothing newer.
//!
//! The client needs a [`Token`], and for XOAUTH2 a user. The server asks [`VerifyToken`]: whatever
//! answers must check the token's signature, issuer, audience and expiry. For JSON Web Tokens,
//! saslkit's feature `jwt` has a verifier that does.
//!
//! ```
//! # mod saslkit { pub use {mech_oauth as oauth, sasl_core::*}; }
//! use saslkit::oauth::{Denial, OAuthBearer, Verdict, VerifyToken};
//! use saslkit::{Connection, Registry, Server};
//!
//! let registry = Registry::new().with(OAuthBearer::new());
//! let server = Server::builder("imap", "mail.example.org", registry)
//!     .callback(|query: VerifyToken| {
//!         Ok(match *query.token() == "t0k".into() {
//!             true => Verdict::accept("ann"),
//!             false => Verdict::deny(Denial::invalid_token().with_scope("mail")),
//!         })
//!     })
//!     .build()?;
//!
//! let mut session = server.session(&Connection::tls(), "OAUTHBEARER")?;
//! let _success = session.start(Some(b"n,,\x01auth=Bearer t0k\x01\x01"))?;
//! assert_eq!(session.properties().identity(), Some("ann"));
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! Needs the feature `oauth`, which is on by default.
//!
//! [RFC 7628]: https://www.rfc-editor.org/rfc/rfc7628

mod client;
mod message;
mod server;
mod token;

use sasl_core::mechanism::{Feature, Info, Mechanism, Side};

use message::{Dialect, mask};
pub use token::{Denial, SendExtensions, ServerDenial, Token, Verdict, VerifyToken};

/// The OAUTHBEARER mechanism.
///
/// Its one field for a name is the authzid. A client with a user and no authzid sends the user's
/// name there, as most servers demand; a client with neither sends none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OAuthBearer;

impl OAuthBearer {
    /// Both sides of OAUTHBEARER.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for OAuthBearer {
    fn info(&self) -> Info {
        Info::new("OAUTHBEARER")
            .with(Feature::Plaintext)
            .with(Feature::Authzid)
    }

    fn show(&self, sender: Side, message: &[u8]) -> Option<String> {
        mask(Dialect::Standard, sender, message)
    }
}

/// The XOAUTH2 mechanism.
///
/// A server treats the name in `user=` as an authzid: it must be the token's owner, or be allowed
/// by the [`Authorize`](sasl_core::query::Authorize) callback.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct XOAuth2;

impl XOAuth2 {
    /// Both sides of XOAUTH2.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for XOAuth2 {
    fn info(&self) -> Info {
        Info::new("XOAUTH2")
            .with(Feature::Plaintext)
            .with(Feature::Legacy)
    }

    fn show(&self, sender: Side, message: &[u8]) -> Option<String> {
        mask(Dialect::XOAuth2, sender, message)
    }
}
