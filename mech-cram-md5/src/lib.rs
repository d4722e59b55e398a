//! CRAM-MD5 ([RFC 2195]): the client answers a challenge with an HMAC-MD5 keyed by its password.
//!
//! **Legacy.** Whoever records one login can guess the password offline at full speed, the server
//! never proves itself, and the stored [`Key`] is unsalted and is all that a thief needs to log in.
//! Use SCRAM-SHA-256, or PLAIN inside TLS.
//!
//! The client needs a user and a password. The server asks [`LookupKey`].
//!
//! ```
//! # mod saslkit { pub use {mech_cram_md5 as cram_md5, sasl_core::*}; }
//! use saslkit::cram_md5::{CramMd5, Key, LookupKey};
//! use saslkit::{Connection, Registry, Server};
//!
//! let key = Key::derive(&"sesame".into());
//! let server = Server::builder("imap", "mail.example.org", Registry::new().with(CramMd5::new()))
//!     .callback(move |query: LookupKey| Ok((query.user().name() == "ann").then(|| key.clone())))
//!     .build()?;
//! assert_eq!(server.mechanisms(&Connection::cleartext()), ["CRAM-MD5"]);
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! Needs the feature `cram-md5`, which is on by default.
//!
//! [RFC 2195]: https://www.rfc-editor.org/rfc/rfc2195

mod client;
mod keys;
mod message;
mod server;

use sasl_core::mechanism::{Feature, Info, Mechanism, Side};

pub use keys::{Key, LookupKey};

/// The CRAM-MD5 mechanism.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CramMd5;

impl CramMd5 {
    /// Both sides of CRAM-MD5.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for CramMd5 {
    fn info(&self) -> Info {
        Info::new("CRAM-MD5")
            .with(Feature::ServerFirst)
            .with(Feature::Legacy)
    }

    fn show(&self, sender: Side, message: &[u8]) -> Option<String> {
        match sender {
            Side::Server => Some(String::from_utf8_lossy(message).into_owned()),
            _ => Some(format!(
                "{} ***",
                message::Response::parse(message).ok()?.name
            )),
        }
    }
}
