//! Whether a database's host is reached through TLS, and how it is verified.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, SignatureScheme};
use sasl_core::Result;
use sasl_protocols::tls::{ClientTls, read_certificates, read_private_key};

use crate::backend::database::location::{Location, TlsMode};
use crate::backend::net::{Host, Network};
use crate::error::invalid;

pub(super) enum HostTls {
    Never,
    /// If the server refuses a connection in the clear.
    Second(TlsConfig),
    /// Then in the clear, if that fails.
    First(TlsConfig),
    Always(TlsConfig),
}

pub(super) struct TlsConfig {
    pub(super) client: ClientTls,
    /// False only where the mode asks for no more than to keep out those who listen.
    pub(super) verifies: bool,
    pub(super) ca_file: Option<PathBuf>,
}

impl HostTls {
    pub(super) fn of(at: &Location, host: &Host, network: &Network) -> Result<Self> {
        let mode = at.tls_mode(host, network);
        let config = || TlsConfig::new(at, host, mode, network.ca_file.clone());
        Ok(match mode {
            TlsMode::Disable => Self::Never,
            TlsMode::Allow => Self::Second(config()?),
            TlsMode::Prefer => Self::First(config()?),
            TlsMode::Encrypt | TlsMode::VerifyCa | TlsMode::VerifyFull => Self::Always(config()?),
        })
    }
}

impl TlsConfig {
    fn new(at: &Location, host: &Host, mode: TlsMode, ca_file: Option<PathBuf>) -> Result<Self> {
        let verifies = matches!(mode, TlsMode::VerifyCa | TlsMode::VerifyFull)
            || ca_file.is_some()
            || at.crl_file.is_some();
        let mut builder = ClientTls::builder(&host.name);
        if let Some(file) = &ca_file {
            builder = builder.ca_file(file);
            // The system's CAs sign for anyone, so with them the name is always checked.
            if mode != TlsMode::VerifyFull {
                builder = builder.ignore_host_name();
            }
        }
        if let Some(file) = &at.crl_file {
            builder = builder.crl_file(file);
        }
        if let Some((file, key_file)) = at.client_certificate() {
            builder = builder.certificate(file, key_file);
        }
        let client = match verifies {
            true => builder.build()?,
            false => unverified(at, host)?,
        };
        Ok(Self {
            client,
            verifies,
            ca_file,
        })
    }
}

fn unverified(at: &Location, host: &Host) -> Result<ClientTls> {
    #[allow(deprecated, reason = "ring needs only a C compiler")]
    let provider = rustls::crypto::ring::default_provider();
    let verifier = AnyCertificate(provider.signature_verification_algorithms);
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|cause| invalid("rustls has no usable TLS version").with_cause(cause))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let config = match at.client_certificate() {
        None => builder.with_no_client_auth(),
        Some((file, key_file)) => {
            let unusable = || {
                let (file, key_file) = (file.display(), key_file.display());
                invalid(format!(
                    "can't use {key_file} as the key of the certificate in {file}"
                ))
            };
            let chain = read_certificates(file)?
                .into_iter()
                .map(Into::into)
                .collect();
            let key = read_private_key(key_file)?.expose().to_vec().try_into();
            let config = builder.with_client_auth_cert(chain, key.map_err(|_| unusable())?);
            config.map_err(|_| unusable())?
        }
    };
    // A name that no certificate could have must not keep us from a server that takes no TLS.
    let name = ServerName::try_from(&*host.name).map_or("localhost", |_| &host.name);
    ClientTls::from_rustls(name, Arc::new(config), None)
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
