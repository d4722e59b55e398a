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
//! | client | a user and a password | [`ReuseKeys`], [`IterationBounds`] |
//! | server | [`LookupKeys`] for each hash to offer | [`LookupDecoy`] |
//!
//! ```
//! use mech_scram::{Hash, LookupKeys, Scram, Sha256, StoredKeys};
//! use sasl_core::{Connection, Registry, Server};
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
//! [RFC 5802]: https://www.rfc-editor.org/rfc/rfc5802
//! [RFC 7677]: https://www.rfc-editor.org/rfc/rfc7677

mod cache;
mod client;
mod decoy;
mod hash;
mod keys;
mod message;
mod prf;
mod server;

use std::marker::PhantomData;

use sasl_core::mechanism::{Feature, Info, Mechanism, Side};

pub use cache::{KeyCache, ReuseKeys};
pub use client::IterationBounds;
pub use decoy::{Decoy, LookupDecoy};
pub use hash::{Hash, HashType, Sha1, Sha256, Sha512};
pub use keys::{LookupKeys, StoredKeys};

/// The SCRAM mechanism with the hash `H`.
#[derive(Clone, Debug)]
pub struct Scram<H> {
    plus: bool,
    hash: PhantomData<H>,
}

impl<H: HashType> Scram<H> {
    /// Both sides of the form without channel binding, such as SCRAM-SHA-256.
    pub fn new() -> Self {
        Self {
            plus: false,
            hash: PhantomData,
        }
    }

    /// Both sides of the form with channel binding, such as SCRAM-SHA-256-PLUS.
    pub fn plus() -> Self {
        Self {
            plus: true,
            hash: PhantomData,
        }
    }
}

impl<H: HashType> Default for Scram<H> {
    fn default() -> Self {
        Self::new()
    }
}

impl<H: HashType> Mechanism for Scram<H> {
    fn info(&self) -> Info {
        let suffix = if self.plus { "-PLUS" } else { "" };
        Info::new([H::HASH.mechanism(), suffix].concat())
            .with(Feature::Authzid)
            .with(Feature::Mutual)
            .with_if(self.plus, Feature::BindsChannel)
            .with_if(H::HASH == Hash::Sha1, Feature::Legacy)
    }

    fn show(&self, _: Side, message: &[u8]) -> Option<String> {
        message::mask(message)
    }
}
