//! SCRAM ([RFC 5802], [RFC 7677]): a password login in which each side proves itself to the other,
//! and the server never sees or stores the password.
//!
//! It is the mechanism to choose for passwords. The `-PLUS` forms also tie the login to the TLS
//! channel, so that it can't be relayed, even by someone who holds a valid certificate.
//!
//! **SCRAM-SHA-1 is legacy.** No attack on it is known, but SHA-1 is being retired and many
//! policies forbid it. Use SCRAM-SHA-256 wherever the peer has it.
//!
//! | Side | Needs | May also answer |
//! | --- | --- | --- |
//! | client | a user, and a password or [`ClientKeys`] | [`ReuseKeys`], [`SaveKeys`], [`IterationBounds`], [`SendExtensions`], [`UseDialect`] |
//! | server | [`LookupKeys`] for each hash to offer | [`LookupDecoy`], [`UseDialect`] |
//!
//! On a connection that [names the user](sasl_core::Connection::with_user), as PostgreSQL's does,
//! a client leaves the name out of its message, and a server ignores any name that is in it.
//!
//! ```
//! # mod saslkit { pub use {mech_scram as scram, sasl_core::*}; }
//! use saslkit::scram::{Hash, LookupKeys, Scram, Sha256, StoredKeys};
//! use saslkit::{Connection, Registry, Server};
//!
//! let keys = StoredKeys::generate(Hash::Sha256, &"sesame".into())?;
//! let registry = Registry::new().with(Scram::<Sha256>::new());
//! let server = Server::builder("imap", "mail.example.org", registry)
//!     .callback(move |query: LookupKeys<Sha256>| {
//!         Ok((query.user().name() == "ann").then(|| keys.clone()))
//!     })
//!     .build()?;
//! assert_eq!(server.mechanisms(&Connection::cleartext()), ["SCRAM-SHA-256"]);
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! Needs the feature `scram`, which is on by default.
//!
//! [RFC 5802]: https://www.rfc-editor.org/rfc/rfc5802
//! [RFC 7677]: https://www.rfc-editor.org/rfc/rfc7677

mod cache;
mod client;
mod client_keys;
mod decoy;
mod dialect;
mod hash;
mod keys;
mod message;
mod prf;
mod server;

use std::marker::PhantomData;

use sasl_core::mechanism::{Feature, Info, Mechanism, Side};

pub use cache::{KeyCache, ReuseKeys};
pub use client::IterationBounds;
pub use client_keys::{ClientKeys, SaveKeys};
pub use decoy::{Decoy, LookupDecoy};
pub use dialect::{Dialect, SendExtensions, UseDialect};
pub use hash::{Hash, HashType, Sha1, Sha256, Sha512};
pub use keys::{LookupKeys, StoredKeys};

/// The SCRAM mechanism with the hash `H`.
#[derive(Clone, Debug)]
pub struct Scram<H> {
    plus: bool,
    client_keys: Option<ClientKeys>,
    hash: PhantomData<H>,
}

impl<H: HashType> Scram<H> {
    /// Both sides of the form without channel binding, such as SCRAM-SHA-256.
    pub fn new() -> Self {
        Self {
            plus: false,
            client_keys: None,
            hash: PhantomData,
        }
    }

    /// Both sides of the form with channel binding, such as SCRAM-SHA-256-PLUS.
    pub fn plus() -> Self {
        Self {
            plus: true,
            ..Self::new()
        }
    }

    /// Lets a client log in with keys that it [saved](SaveKeys), and no password. Keys of another
    /// hash than `H` are of no use.
    ///
    /// They fit until the server changes the user's salt or iteration count. The client then asks
    /// for the password if it has a way to, and otherwise fails with
    /// [`NoCredentials`](sasl_core::ErrorKind::NoCredentials).
    #[must_use]
    pub fn with_client_keys(mut self, keys: ClientKeys) -> Self {
        self.client_keys = Some(keys).filter(|keys| keys.hash() == H::HASH);
        self
    }
}

impl<H: HashType> Default for Scram<H> {
    fn default() -> Self {
        Self::new()
    }
}

impl<H: HashType> Mechanism for Scram<H> {
    fn info(&self) -> Info {
        let name = match self.plus {
            true => H::HASH.plus_mechanism(),
            false => H::HASH.mechanism(),
        };
        Info::new(name)
            .with(Feature::Authzid)
            .with(Feature::Mutual)
            .with_if(self.plus, Feature::BindsChannel)
            .with_if(H::HASH == Hash::Sha1, Feature::Legacy)
    }

    fn show(&self, _: Side, message: &[u8]) -> Option<String> {
        message::mask(message)
    }
}
