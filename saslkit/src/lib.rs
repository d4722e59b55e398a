//! SASL for clients and servers.

pub use sasl_core::*;

#[cfg(feature = "anonymous")]
pub use mech_anonymous as anonymous;
#[cfg(feature = "cram-md5")]
pub use mech_cram_md5 as cram_md5;
#[cfg(feature = "digest-md5")]
pub use mech_digest_md5 as digest_md5;
#[cfg(feature = "external")]
pub use mech_external as external;
#[cfg(feature = "gssapi")]
pub use mech_gssapi as gssapi;
#[cfg(feature = "login")]
pub use mech_login as login;
#[cfg(feature = "oauth")]
pub use mech_oauth as oauth;
#[cfg(feature = "plain")]
pub use mech_plain as plain;
#[cfg(feature = "scram")]
pub use mech_scram as scram;

#[cfg(feature = "async-imap")]
pub use sasl_protocols::async_imap;
#[cfg(feature = "imap")]
pub use sasl_protocols::imap;
#[cfg(feature = "ldap")]
pub use sasl_protocols::ldap;
#[cfg(feature = "ldap3")]
pub use sasl_protocols::ldap3;
#[cfg(feature = "lettre")]
pub use sasl_protocols::lettre;
#[cfg(feature = "smtp")]
pub use sasl_protocols::smtp;
#[cfg(any(
    feature = "imap",
    feature = "smtp",
    feature = "ldap",
    feature = "rustls"
))]
pub use sasl_protocols::{ClientOptions, ServerOptions, tls};

#[cfg(feature = "store")]
pub use sasl_store as store;

pub mod prelude;

#[cfg(feature = "standard")]
mod standard;
#[cfg(feature = "standard")]
pub use standard::{client, registry, server};
