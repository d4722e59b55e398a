//! [`Trust`] in the two shapes that rustls asks for.

use std::net::IpAddr;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::crypto::{verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use super::subject::common_name;
use super::trust::{Purpose, Trust};

/// Verifies a server's certificate.
#[derive(Debug)]
pub(in crate::tls) struct ServerVerifier {
    pub(in crate::tls) trust: Trust,
    pub(in crate::tls) ignore_host_name: bool,
}

impl ServerVerifier {
    fn verify_name(&self, der: &CertificateDer<'_>, host: &ServerName<'_>) -> Result<(), Error> {
        // Plain `openssl req -x509` puts the host in the common name alone. Under an authority
        // that name would escape name constraints, but here the operator chose this certificate.
        let self_signed = self.trust.as_self_signed(der);
        let Some(certificate) = self_signed.filter(|c| !c.has_alternative_names()) else {
            return verify_server_name(&ParsedCertificate::try_from(der)?, host);
        };
        match common_name(certificate.subject) {
            Some(name) if names_host(&name, host) => Ok(()),
            other => Err(Error::from(CertificateError::NotValidForNameContext {
                expected: host.to_owned(),
                presented: other.into_iter().collect(),
            })),
        }
    }
}

/// A `*` stands for one whole label, at the left (RFC 9525 section 6.3).
fn names_host(name: &str, host: &ServerName<'_>) -> bool {
    match host {
        ServerName::DnsName(host) => {
            let host = host.as_ref().trim_end_matches('.');
            match (name.strip_prefix("*."), host.split_once('.')) {
                (Some(parent), Some((_, of_host))) => parent.eq_ignore_ascii_case(of_host),
                _ => name.eq_ignore_ascii_case(host),
            }
        }
        ServerName::IpAddress(address) => name.parse() == Ok(IpAddr::from(*address)),
        _ => false,
    }
}

impl ServerCertVerifier for ServerVerifier {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let trust = &self.trust;
        trust.verify(end_entity, intermediates, Purpose::Server, now)?;
        if !self.ignore_host_name {
            self.verify_name(end_entity, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.trust.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.trust.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.trust.algorithms.supported_schemes()
    }
}

/// Verifies a client's certificate, if it has one.
#[derive(Debug)]
pub(in crate::tls) struct ClientVerifier(pub(in crate::tls) Trust);

impl ClientCertVerifier for ClientVerifier {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.0.subjects
    }

    fn verify_client_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let trust = &self.0;
        trust.verify(end_entity, intermediates, Purpose::Client, now)?;
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.0.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.0.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.algorithms.supported_schemes()
    }
}
