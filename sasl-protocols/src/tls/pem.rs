//! Certificates and keys from PEM files.

use std::path::Path;
use std::sync::Arc;

use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sasl_core::{Error, ErrorKind, Result};

/// Named each time, since the process's default depends on the features of other crates.
///
/// rustls deprecates *ring* for its lack of post-quantum key exchange. We keep it because it needs
/// only a C compiler; `from_rustls` takes any other provider.
#[allow(deprecated)]
pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// All the certificates in a file, of which there is at least one.
pub(super) fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = || {
        let found = CertificateDer::pem_file_iter(file)?.collect::<Result<Vec<_>, _>>()?;
        match found.is_empty() {
            true => Err(pem::Error::NoItemsFound),
            false => Ok(found),
        }
    };
    read().map_err(unusable("PEM certificates", file))
}

pub(super) fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(file).map_err(unusable("an unencrypted PEM private key", file))
}

pub(super) fn roots(file: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(file)? {
        let added = roots.add(certificate);
        added.map_err(unusable("trusted certificates", file))?;
    }
    Ok(roots)
}

pub(super) fn unusable<E>(what: &str, file: &Path) -> impl FnOnce(E) -> Error
where
    E: std::error::Error + Send + Sync + 'static,
{
    move |cause| invalid(format!("can't take {what} from {}", file.display())).with_cause(cause)
}

pub(super) fn no_versions(cause: rustls::Error) -> Error {
    invalid("rustls has no usable TLS version".into()).with_cause(cause)
}

pub(super) fn invalid(text: String) -> Error {
    Error::new(ErrorKind::Config, text)
}
