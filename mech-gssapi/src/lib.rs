//! Kerberos logins: [GSSAPI](Gssapi), [GSS-SPNEGO](GssSpnego) and [GS2-KRB5](Gs2Krb5).
//!
//! The client shows a ticket from the realm's KDC, and the server proves that it holds the
//! service's key. No password reaches the server. These are the mechanisms to choose wherever there
//! is a realm, Active Directory included.
//!
//! | Side | Needs | Yields |
//! | --- | --- | --- |
//! | client | [`UseCredentials`] | |
//! | server | [`UseKeytab`] | the client's [`Credentials`], if it delegates them |
//!
//! ```
//! # mod saslkit { pub use sasl_core::*; pub use mech_gssapi as gssapi; }
//! use saslkit::gssapi::{Credentials, Gssapi, UseCredentials};
//! use saslkit::{Client, Connection, Registry};
//!
//! let client = Client::builder("ldap", "dc1.example.org", Registry::new().with(Gssapi::new()))
//!     .answer::<UseCredentials>(Credentials::default_cache())
//!     .build()?;
//! assert_eq!(client.pick(&Connection::cleartext(), ["PLAIN", "GSSAPI"])?, "GSSAPI");
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! [`PasswordVerifier`] checks a typed password against the KDC, for clients that have no Kerberos.
//!
//! The crate links to MIT Kerberos 1.19 or later, which takes its realms from `krb5.conf`. Building
//! it needs that library's headers and libclang (`libkrb5-dev` and `libclang-dev` on Debian).
//!
//! By default that library asks DNS for a server's real name, so whoever forges the answer picks
//! which of the realm's services a client trusts (RFC 4752 section 5). Prevent it with
//! `dns_canonicalize_hostname = false` in the client's `krb5.conf`.
//!
//! Needs the feature `gssapi`.

mod acceptor;
mod account;
mod binding;
mod client;
mod credentials;
mod gss;
mod initiator;
mod keytab;
mod layer;
mod message;
mod password;
mod server;

use sasl_core::mechanism::{Feature, Info, Mechanism};

pub use credentials::{Credentials, UseCredentials};
pub use gss::{GssCred, default_realm};
pub use keytab::{Keytab, UseKeytab};
pub use password::PasswordVerifier;

/// The GSSAPI mechanism ([RFC 4752]), which nearly every Kerberos peer has.
///
/// It negotiates a layer that signs or seals. A client takes the strongest that the policy allows,
/// but none inside TLS unless the policy demands one. It binds to the channel, by
/// `tls-server-end-point`, only under [`BindingPolicy::Require`](sasl_core::BindingPolicy::Require).
///
/// [RFC 4752]: https://www.rfc-editor.org/rfc/rfc4752
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Gssapi;

impl Gssapi {
    /// Both sides of the mechanism.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for Gssapi {
    fn info(&self) -> Info {
        Info::new("GSSAPI")
            .with(Feature::Authzid)
            .with(Feature::Mutual)
            .with(Feature::MayBindChannel)
            .with_max_ssf(layer::MAX_SSF)
    }
}

/// The GSS-SPNEGO mechanism of Active Directory: Kerberos inside SPNEGO ([RFC 4178]), never NTLM.
///
/// It takes one round trip and has no authzid. The client alone picks the layer, by the same rule
/// as for [`Gssapi`], and the server can only accept or refuse it. Channel binding is the same too.
///
/// [RFC 4178]: https://www.rfc-editor.org/rfc/rfc4178
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GssSpnego;

impl GssSpnego {
    /// Both sides of the mechanism.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for GssSpnego {
    fn info(&self) -> Info {
        Info::new("GSS-SPNEGO")
            .with(Feature::Mutual)
            .with(Feature::MayBindChannel)
            .with_max_ssf(layer::MAX_SSF)
    }
}

/// The GS2-KRB5 mechanism ([RFC 5801]), which has no layer and so belongs inside TLS.
///
/// Its `-PLUS` form is the only Kerberos mechanism in which the client learns that the server
/// has checked the channel binding.
///
/// [RFC 5801]: https://www.rfc-editor.org/rfc/rfc5801
#[derive(Clone, Debug, Default)]
pub struct Gs2Krb5 {
    plus: bool,
}

impl Gs2Krb5 {
    /// Both sides of GS2-KRB5, without channel binding.
    pub fn new() -> Self {
        Self { plus: false }
    }

    /// Both sides of GS2-KRB5-PLUS, with channel binding.
    pub fn plus() -> Self {
        Self { plus: true }
    }
}

impl Mechanism for Gs2Krb5 {
    fn info(&self) -> Info {
        let suffix = if self.plus { "-PLUS" } else { "" };
        Info::new(["GS2-KRB5", suffix].concat())
            .with(Feature::Authzid)
            .with(Feature::Mutual)
            .with_if(self.plus, Feature::BindsChannel)
    }
}
