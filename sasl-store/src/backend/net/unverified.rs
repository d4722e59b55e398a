//! TLS that keeps out only those who listen, for settings of other programs that ask for no more.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, SignatureScheme};
use sasl_core::Result;
use sasl_protocols::tls::{ClientTls, read_certificates, read_private_key};

use super::Host;
use crate::error::invalid;

/// `key_pair` names the files of a client certificate and of its key.
pub(crate) fn unverified_tls(
    host: &Host,
    key_pair: Option<(impl AsRef<Path>, impl AsRef<Path>)>,
) -> Result<ClientTls> {
    #[allow(deprecated, reason = "ring needs only a C compiler")]
    let provider = rustls::crypto::ring::default_provider();
    let verifier = AnyCertificate(provider.signature_verification_algorithms);
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|cause| invalid("rustls has no usable TLS version").with_cause(cause))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut certificate = None;
    let config = match &key_pair {
        None => builder.with_no_client_auth(),
        Some((file, key_file)) => {
            let (file, key_file) = (file.as_ref(), key_file.as_ref());
            // The builder says which of the two files is at fault, and why.
            let unusable = || {
                let builder = ClientTls::builder("localhost").certificate(file, key_file);
                let fallback = || invalid(format!("can't use the key in {}", key_file.display()));
                builder.build().err().unwrap_or_else(fallback)
            };
            let chain = read_certificates(file)?;
            certificate = chain.first().cloned();
            let chain = chain.into_iter().map(Into::into).collect();
            let key = read_private_key(key_file)?.expose().to_vec().try_into();
            let config = builder.with_client_auth_cert(chain, key.map_err(|_| unusable())?);
            config.map_err(|_| unusable())?
        }
    };
    // A name that no certificate could have must not keep us from a server that takes no TLS.
    let name = ServerName::try_from(&*host.name).map_or("localhost", |_| &host.name);
    ClientTls::from_rustls(name, Arc::new(config), certificate.as_deref())
}

/// Checks only that the server has the key of whichever certificate it shows.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
