//! Checks signed JSON Web Tokens ([RFC 7519]) for OAUTHBEARER and XOAUTH2, against the keys that
//! their issuer publishes.
//!
//! ```no_run
//! # mod saslkit {
//! #     pub use sasl_core::*;
//! #     pub use sasl_jwt as jwt;
//! #     pub fn server(service: &str, host: &str) -> Builder<Server> {
//! #         Server::builder(service, host, Registry::new())
//! #     }
//! # }
//! use saslkit::jwt::JwtVerifier;
//!
//! let keys = "https://id.example.org/keys";
//! let tokens = JwtVerifier::builder(keys, "https://id.example.org", "mail").build()?;
//! let server = saslkit::server("imap", "mail.example.org").responder(tokens).build()?;
//! # Ok::<(), saslkit::Error>(())
//! ```
//!
//! After a successful login, [`Properties::extension`](sasl_core::Properties::extension) gives the
//! token's [`Claims`].
//!
//! A token must be signed with RSA, ECDSA (P-256 or P-384) or Ed25519, and must have the issuer,
//! an audience of ours, an expiry and the user's name. Unsigned tokens and shared secrets (HS256)
//! are never accepted.
//!
//! Needs the feature `jwt` or `jwt-no-provider`.
//!
//! [RFC 7519]: https://www.rfc-editor.org/rfc/rfc7519

mod backend;
mod builder;
mod cache;
mod claims;
mod https;
mod keys;
mod rules;
mod source;
mod verifier;

pub use builder::JwtVerifierBuilder;
pub use claims::Claims;
pub use verifier::JwtVerifier;
