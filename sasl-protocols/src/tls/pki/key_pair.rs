//! This side's own certificate and key.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::sign::CertifiedKey;
use rustls::{Error, InconsistentKeys};
use sasl_core::Result;
use webpki::EndEntityCert;

use super::certificate::Certificate;
use super::config_error;
use super::files::{read_certificates, read_key, unusable};
use crate::tls::failure::{certificate_problem, webpki_problem};

/// Reads both files, and blames the one that is at fault. The chain is never empty.
pub(in crate::tls) fn read_key_pair(
    file: &Path,
    key_file: &Path,
    provider: &CryptoProvider,
) -> Result<CertifiedKey> {
    let chain = read_certificates(file)?.into_iter();
    let chain: Vec<_> = chain.map(CertificateDer::from).collect();
    if let Err(error) = EndEntityCert::try_from(&chain[0]) {
        return Err(unusable("a certificate", file, webpki_problem(&error).1));
    }
    let key = provider.key_provider.load_private_key(read_key(key_file)?);
    let key = key.map_err(|_| {
        let why = "it is damaged, or of a kind that the TLS provider can't use; RSA of 2048 to \
                   4096 bits, P-256, P-384 and Ed25519 work";
        unusable("a private key", key_file, why)
    })?;

    let fits = |certificate: &CertificateDer<'static>| {
        let pair = CertifiedKey::new(vec![certificate.clone()], Arc::clone(&key));
        // A key in hardware may not tell its public half.
        let unknown = Error::InconsistentKeys(InconsistentKeys::Unknown);
        pair.keys_match().err().is_none_or(|error| error == unknown)
    };
    let (file, key_file) = (file.display(), key_file.display());
    match chain.iter().position(fits) {
        Some(0) => {}
        Some(index) => {
            return Err(config_error(format!(
                "the key in {key_file} belongs to certificate {} of {file}, which must come first",
                index + 1
            )));
        }
        None => {
            return Err(config_error(format!(
                "the key in {key_file} does not belong to the certificate in {file}"
            )));
        }
    }

    let dates = Certificate::parse(&chain[0]).map(|own| own.check_dates(UnixTime::now()));
    if let Some(Err(error)) = dates {
        let (_, why) = certificate_problem(&error, None);
        tracing::warn!(target: "saslkit::tls", "peers will refuse the certificate in {file}: {why}");
    }
    Ok(CertifiedKey::new(chain, key))
}
