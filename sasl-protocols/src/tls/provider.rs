//! Which cryptography TLS runs on.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use sasl_core::{Error, Result};

use super::pki::config_error;

/// The provider that the process has installed, or else *ring*. Nothing is installed here, so the
/// application stays free to choose later.
pub(super) fn default_provider() -> Result<Arc<CryptoProvider>> {
    let installed = CryptoProvider::get_default().cloned();
    installed.or_else(ring).ok_or_else(|| {
        config_error(
            "TLS has no provider: call rustls's `CryptoProvider::install_default` first, use \
             `build_with_provider`, or turn on the feature `rustls`",
        )
    })
}

/// rustls deprecates *ring* for its lack of post-quantum key exchange. It stays the fallback
/// because it needs only a C compiler to build.
#[cfg(feature = "rustls")]
#[allow(deprecated)]
fn ring() -> Option<Arc<CryptoProvider>> {
    Some(Arc::new(rustls::crypto::ring::default_provider()))
}

#[cfg(not(feature = "rustls"))]
fn ring() -> Option<Arc<CryptoProvider>> {
    None
}

pub(super) fn no_versions(cause: rustls::Error) -> Error {
    config_error("the TLS provider has no usable TLS version").with_cause(cause)
}
