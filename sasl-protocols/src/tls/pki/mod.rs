//! Certificates, keys and revocation lists: reading them, and deciding whom to trust.

mod certificate;
mod files;
mod key_pair;
mod pem;
mod revocation;
mod subject;
mod trust;
mod verifier;

use sasl_core::{Error, ErrorKind};

pub(super) use certificate::{Certificate, server_end_point};
pub use files::{read_certificates, read_private_key};
pub(super) use key_pair::read_key_pair;
pub(super) use trust::{Trust, TrustFiles};
pub(super) use verifier::{ClientVerifier, ServerVerifier};

pub(super) fn config_error(text: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, text.into())
}
