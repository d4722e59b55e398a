//! DIGEST-MD5 ([RFC 2831]): both sides prove that they know an MD5 of the password, and may then
//! sign or encrypt the connection.
//!
//! **Legacy**, and historic by [RFC 6331]. Whoever records one login can guess the password
//! offline at full speed, the stored [`Key`] is all that a thief needs to log in, the layers rest
//! on RC4 and DES, and an attacker on the path can strip them from the offer. Use SCRAM-SHA-256
//! inside TLS.
//!
//! The client needs a user and a password. The server asks [`LookupKey`].
//!
//! ```
//! # mod saslkit { pub use {mech_digest_md5 as digest_md5, sasl_core::*}; }
//! use saslkit::digest_md5::{Credential, DigestMd5, Key, LookupKey};
//! use saslkit::{Connection, Registry, Server};
//!
//! let key = Credential::Key(Key::derive("ann", "", &"sesame".into()));
//! let server = Server::builder("imap", "mail.example.org", Registry::new().with(DigestMd5::new()))
//!     .callback(move |query: LookupKey| Ok((query.user().name() == "ann").then(|| key.clone())))
//!     .build()?;
//! assert_eq!(server.mechanisms(&Connection::cleartext()), ["DIGEST-MD5"]);
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! # Realms
//!
//! The realm is part of a [`Key`]. The server offers [its own](sasl_core::Builder::realm). A server
//! with no realm offers the placeholder `default` if it has [only passwords](OnlyPasswords), and
//! otherwise the empty realm, which is the one that `doveadm pw` hashes for a name without `@`.
//! Not every client takes every offer:
//!
//! | Offer | Cyrus SASL's client | The JDK's client | Python's ldap3 |
//! | --- | --- | --- | --- |
//! | A named realm, or the placeholder | works | works | works |
//! | The empty realm | works | throws `IllegalArgumentException` | works |
//! | [None](DigestMd5::with_realms) | hashes the host's name, so no stored key fits | works | gives up |
//!
//! So **a server with stored keys and Java clients needs a realm**, and keys derived with it.
//! Cyrus's client always takes a lone offer, so a key for `ann@example.net` serves it only if
//! `example.net` is on offer.
//!
//! The name `ann` in the realm `example.net` is the [`User`](sasl_core::User) `ann@example.net`,
//! whether that realm was offered or not, so it takes that user's secret to log in. An empty or
//! missing realm is the server's own, and a name with an `@` keeps its own realm.
//!
//! The client uses the realm that it is [given](sasl_core::Builder::realm). Failing that, it sends
//! `ann@example.net` as `ann` in `example.net` if the server offers that realm or only the empty
//! one, and otherwise takes the first on offer.
//!
//! # The service and the host
//!
//! The client signs the service and the host that it means to log in to (`digest-uri`), so that its
//! login can't be relayed to another server. A server refuses another service, and a host that is
//! not [its own](sasl_core::Builder::alias). It accepts an empty host, or a realm that it offered
//! in the host's place, as curl sends those. Such a client gets no protection from a relay.
//!
//! # Text outside ASCII
//!
//! The RFC hashes names and passwords as Latin-1 where they fit, as Cyrus SASL and the JDK do.
//! Dovecot hashes UTF-8, and GNU SASL a mix. A server that has the
//! [password](Credential::Password) accepts them all; a [`Key`] stands for just one. The client
//! follows the RFC, except that it hashes UTF-8 when the challenge is worded as Dovecot's is, or
//! [when told to](DigestMd5::with_utf8_hashing).
//!
//! # Security layers
//!
//! On a connection that [can carry a layer](sasl_core::Connection::with_layer_support), the client
//! takes the strongest that both [policies](sasl_core::Policy) allow.
//!
//! | `qop` | Cipher | SSF | Used |
//! | --- | --- | --- | --- |
//! | `auth-conf` | `rc4` | 128 | by default |
//! | `auth-conf` | `3des` | 112 | by default |
//! | `auth-conf` | `rc4-56`, `des`, `rc4-40` | 56, 55, 40 | [on request](DigestMd5::with_weak_ciphers) |
//! | `auth-int` | | 1 | by default |
//!
//! The login signs neither the offer nor the choice of cipher, so set a
//! [least strength](sasl_core::Policy::min_ssf) if you rely on a layer.
//!
//! Subsequent authentication (section 2.2) gets a fresh challenge, as the RFC allows.
//!
//! Needs the feature `digest-md5`, which is on by default.
//!
//! [RFC 2831]: https://www.rfc-editor.org/rfc/rfc2831
//! [RFC 6331]: https://www.rfc-editor.org/rfc/rfc6331

mod charset;
mod cipher;
mod client;
mod directive;
mod keys;
mod layer;
mod message;
mod proof;
mod protection;
mod server;

use sasl_core::mechanism::{Context, Feature, Info, Mechanism, Side};

pub use keys::{Credential, Key, LookupKey, OnlyPasswords};

/// The DIGEST-MD5 mechanism.
///
/// To change its settings, replace the one in the registry:
///
/// ```
/// # mod saslkit { pub use mech_digest_md5 as digest_md5; }
/// # let builder = sasl_core::Client::builder("ldap", "ldap.example.org", Default::default());
/// use saslkit::digest_md5::DigestMd5;
///
/// let builder = builder.mechanism(DigestMd5::new().with_weak_ciphers());
/// ```
#[derive(Clone, Debug, Default)]
pub struct DigestMd5 {
    weak_ciphers: bool,
    utf8_hashing: bool,
    realms: Option<Vec<String>>,
    empty_service: bool,
    whole_names: bool,
}

impl DigestMd5 {
    /// Both sides of DIGEST-MD5.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also allows `rc4-56`, `des` and `rc4-40`, whose keys can be found by trying them all.
    #[must_use]
    pub fn with_weak_ciphers(mut self) -> Self {
        self.weak_ciphers = true;
        self
    }

    /// Makes a client hash UTF-8 where the RFC asks for Latin-1, for a server that does the same.
    #[must_use]
    pub fn with_utf8_hashing(mut self) -> Self {
        self.utf8_hashing = true;
        self
    }

    /// Makes a server offer these realms in place of its own. Most clients take the first.
    ///
    /// Offer `[""]` if the server has a realm but its keys were made without one. If none is on
    /// offer, Cyrus's client sends the server's host name, which then stands for its own realm.
    #[must_use]
    pub fn with_realms(mut self, realms: impl IntoIterator<Item: Into<String>>) -> Self {
        self.realms = Some(realms.into_iter().map(Into::into).collect());
        self
    }

    /// Leaves the service out of `digest-uri`, on either side. With the host `default` that gives
    /// Hadoop's `digest-uri="/default"`.
    #[must_use]
    pub fn with_empty_service(mut self) -> Self {
        self.empty_service = true;
        self
    }

    /// Makes a client send `ann@example.org` whole, as Cyrus SASL does, even to a server that offers
    /// that realm. A directory may have one entry for that name and another for `ann`.
    #[must_use]
    pub fn with_whole_names(mut self) -> Self {
        self.whole_names = true;
        self
    }

    /// The service in `digest-uri`.
    fn service<'a>(&self, cx: &'a Context<'_>) -> &'a str {
        if self.empty_service { "" } else { cx.service() }
    }
}

impl Mechanism for DigestMd5 {
    fn info(&self) -> Info {
        Info::new("DIGEST-MD5")
            .with(Feature::ServerFirst)
            .with(Feature::OptionalInitialResponse)
            .with(Feature::Authzid)
            .with(Feature::Mutual)
            .with(Feature::Legacy)
            .with_max_ssf(protection::Protection::STRONGEST.ssf)
    }

    fn show(&self, _: Side, message: &[u8]) -> Option<String> {
        directive::mask(message, &["response", "rspauth"])
    }
}
