//! SASL ([RFC 4422]) for clients and servers: every mechanism on both sides, stores of users, and
//! the login commands of IMAP, SMTP and LDAP.
//!
//! ```
//! # #[cfg(all(feature = "standard", feature = "store"))] {
//! use saslkit::prelude::*;
//! use saslkit::store::MemoryStore;
//! use saslkit::{Connection, ServerStep};
//!
//! let users = MemoryStore::new().with_password("ann", "sesame")?;
//! let server = saslkit::server("imap", "mail.example.org").store(users).build()?;
//! let client = saslkit::client("imap", "mail.example.org").user("ann").password("sesame").build()?;
//!
//! let connection = Connection::cleartext();
//! let mut client = client.session(&connection, server.mechanisms(&connection))?;
//! let mut server = server.session(&connection, client.mechanism())?;
//!
//! let mut step = server.start(client.start()?.as_deref())?;
//! while let ServerStep::Challenge(challenge) = &step {
//!     step = server.step(&client.step(challenge)?)?;
//! }
//! client.finish(step.data())?;
//! assert_eq!(server.properties().identity(), Some("ann"));
//! # }
//! # Ok::<(), saslkit::Error>(())
//! ```
//!
//! A [`Client`] or a [`Server`] is [built](Builder) once. For each login it takes a description of
//! the [`Connection`] and gives a [`ClientSession`] or a [`ServerSession`], whose [`Properties`]
//! say who got in. The methods that open or step a login have twins that end in `_async`.
//!
//! | To | See |
//! | --- | --- |
//! | log in over a socket, or accept a login on one | the modules `imap`, `smtp`, `ldap` and `tls` |
//! | find users | the module `store`, or answer a [`query`] yourself |
//! | keep someone out, or slow down guessing | [`query::Admit`], [`Throttle`] |
//! | say what is strong enough | [`Policy`] |
//! | sign or seal the traffic after a login | [`layer`] |
//! | add a mechanism | [`mechanism`] |
//!
//! # Features
//!
//! A feature adds items, and never changes which mechanisms a server offers from the same secrets.
//! The stores' features also add to what a stored secret, a database's URL or an `APP.conf` may be.
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `standard` (default) | `client`, `server` and `registry`, with the mechanisms of the next row |
//! | `scram`, `plain`, `oauth`, `external`, `anonymous`, `digest-md5`, `cram-md5`, `login` | one mechanism's module each, for a [`Registry`] of your own |
//! | `gssapi` | Kerberos; it needs MIT Kerberos's headers and libclang to build |
//! | `jwt`, `jwt-no-provider` | a verifier of JSON Web Tokens for OAUTHBEARER and XOAUTH2; the second leaves rustls's provider to you |
//! | `imap`, `smtp`, `ldap` | a protocol, on both sides |
//! | `rustls` | TLS and channel binding for the protocols |
//! | `rustls-no-provider` | the same without *ring*, for an application that brings its own provider |
//! | `tokio` | async drivers and streams |
//! | `futures-io` | security layers over the streams of the `futures` crates |
//! | `ldap3`, `lettre`, `async-imap` | a login for that library's connections |
//! | `store` (default) | stored secrets; users in memory, in a file or in your own table |
//! | `sqlite`, `postgres`, `mysql`, `ldap-store`, `saslauthd`, `sasldb` | one store each; `saslauthd` has Courier's authdaemond too |
//! | `pam`, `shadow` | the machine's own accounts, on Linux |
//! | `kerberos-store`, `imap-store` | passwords that a KDC or an IMAP server checks |
//! | `hashes` | other programs' password hashes (yescrypt, SHA-crypt, bcrypt, Argon2 and more), for PLAIN and LOGIN |
//! | `app-conf` | Cyrus SASL's configuration files |
//! | `saslauthd-ldap` | a store that follows a `saslauthd.conf` |
//!
//! # Logging
//!
//! saslkit emits `tracing` events. The target `saslkit::session` has each login's outcome at `INFO`,
//! `saslkit::store` has the stores' warnings, and `saslkit::exchange` has each message at `TRACE`,
//! with secrets and proofs masked. `saslkit::protocol` has the drivers' own lines at `TRACE`, masked
//! too, and their warnings.
//!
//! [RFC 4422]: https://www.rfc-editor.org/rfc/rfc4422

#[doc(inline)]
pub use sasl_core::*;

#[cfg(feature = "anonymous")]
#[doc(inline)]
pub use mech_anonymous as anonymous;
#[cfg(feature = "cram-md5")]
#[doc(inline)]
pub use mech_cram_md5 as cram_md5;
#[cfg(feature = "digest-md5")]
#[doc(inline)]
pub use mech_digest_md5 as digest_md5;
#[cfg(feature = "external")]
#[doc(inline)]
pub use mech_external as external;
#[cfg(feature = "gssapi")]
#[doc(inline)]
pub use mech_gssapi as gssapi;
#[cfg(feature = "login")]
#[doc(inline)]
pub use mech_login as login;
#[cfg(feature = "oauth")]
#[doc(inline)]
pub use mech_oauth as oauth;
#[cfg(feature = "plain")]
#[doc(inline)]
pub use mech_plain as plain;
#[cfg(feature = "scram")]
#[doc(inline)]
pub use mech_scram as scram;

#[cfg(feature = "async-imap")]
#[doc(inline)]
pub use sasl_protocols::async_imap;
#[cfg(feature = "imap")]
#[doc(inline)]
pub use sasl_protocols::imap;
#[cfg(feature = "ldap")]
#[doc(inline)]
pub use sasl_protocols::ldap;
#[cfg(feature = "ldap3")]
#[doc(inline)]
pub use sasl_protocols::ldap3;
#[cfg(feature = "lettre")]
#[doc(inline)]
pub use sasl_protocols::lettre;
#[cfg(feature = "smtp")]
#[doc(inline)]
pub use sasl_protocols::smtp;
#[cfg(any(
    feature = "imap",
    feature = "smtp",
    feature = "ldap",
    feature = "rustls-no-provider"
))]
#[doc(inline)]
pub use sasl_protocols::{ClientOptions, ServerOptions, tls};

#[cfg(feature = "jwt-no-provider")]
#[doc(inline)]
pub use sasl_jwt as jwt;

#[cfg(any(feature = "imap", feature = "smtp", feature = "ldap"))]
#[doc(inline)]
pub use sasl_protocols::{FailedLogin, ServerDriver, ServerEvent, ServerReply};

#[cfg(feature = "store")]
#[doc(inline)]
pub use sasl_store as store;

pub mod prelude;

#[cfg(feature = "standard")]
mod standard;
#[cfg(feature = "standard")]
pub use standard::{client, registry, server};
