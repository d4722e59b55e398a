//! The standard registry, and the short ways to a client and a server that use it.
//!
//! These exist only with all the standard mechanisms on. A registry that grew with each feature
//! would let any crate in a build change which mechanisms a server offers.

use mech_scram::{Scram, Sha1, Sha256, Sha512};
use sasl_core::{Builder, Client, Registry, Server};

/// Starts to set up a client of `service` (`imap`, `smtp`, `ldap`, …) on the server `host`, with
/// the standard [`registry`].
///
/// Needs the feature `standard`, which is on by default.
pub fn client(service: impl Into<String>, host: impl Into<String>) -> Builder<Client> {
    Client::builder(service, host, registry())
}

/// Starts to set up a server of `service` (`imap`, `smtp`, `ldap`, …) that clients reach as
/// `host`, with the standard [`registry`].
///
/// Needs the feature `standard`, which is on by default.
pub fn server(service: impl Into<String>, host: impl Into<String>) -> Builder<Server> {
    Server::builder(service, host, registry())
}

/// All of saslkit's mechanisms, strongest first.
///
/// Each is used only when it has what it needs. With the `gssapi` feature the Kerberos mechanisms
/// come first, and they stay unused until they are given credentials.
///
/// Needs the feature `standard`, which is on by default.
pub fn registry() -> Registry {
    let registry = Registry::new();
    #[cfg(feature = "gssapi")]
    let registry = registry
        .with(mech_gssapi::Gssapi::new())
        .with(mech_gssapi::GssSpnego::new())
        .with(mech_gssapi::Gs2Krb5::plus())
        .with(mech_gssapi::Gs2Krb5::new());
    registry
        .with(mech_external::External::new())
        .with(Scram::<Sha512>::plus())
        .with(Scram::<Sha256>::plus())
        .with(Scram::<Sha1>::plus())
        .with(Scram::<Sha512>::new())
        .with(Scram::<Sha256>::new())
        .with(Scram::<Sha1>::new())
        .with(mech_oauth::OAuthBearer::new())
        .with(mech_oauth::XOAuth2::new())
        .with(mech_plain::Plain::new())
        .with(mech_digest_md5::DigestMd5::new())
        .with(mech_cram_md5::CramMd5::new())
        .with(mech_login::Login::new())
        .with(mech_anonymous::Anonymous::new())
}
