//! Whom a CA file and its revocation lists trust. Clients and servers both decide here.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, TrustAnchor, UnixTime};
use rustls::{CertificateError, DistinguishedName, OtherError};
use sasl_core::Result;
use webpki::{EndEntityCert, KeyUsage, VerifiedPath};
use x509_cert::der::oid::db::rfc5280::{ID_KP_CLIENT_AUTH, ID_KP_SERVER_AUTH};

use super::certificate::Certificate;
use super::config_error;
use super::files::{read_certificate_folder, read_certificates, unusable};
use super::revocation::RevocationLists;

/// Where trust comes from. With no CA file or folder, it is the system's.
#[derive(Clone, Debug, Default)]
pub(in crate::tls) struct TrustFiles {
    pub(in crate::tls) ca_file: Option<PathBuf>,
    pub(in crate::tls) ca_folder: Option<PathBuf>,
    pub(in crate::tls) crl_files: Vec<PathBuf>,
}

/// What a certificate is presented for.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Server,
    Client,
}

pub(in crate::tls) struct Trust {
    /// Those who may sign certificates.
    authorities: Vec<TrustAnchor<'static>>,
    /// Self-signed certificates, which a peer may present as its own.
    self_signed: Vec<CertificateDer<'static>>,
    pub(super) subjects: Vec<DistinguishedName>,
    lists: RevocationLists,
    pub(super) algorithms: WebPkiSupportedAlgorithms,
}

impl Trust {
    pub(in crate::tls) fn read(files: &TrustFiles, provider: &CryptoProvider) -> Result<Self> {
        let mut certificates = match &files.ca_file {
            Some(file) => read_certificates(file)?
                .into_iter()
                .map(Into::into)
                .collect(),
            None if files.ca_folder.is_some() => Vec::new(),
            None => system_certificates()?,
        };
        if let Some(folder) = &files.ca_folder {
            certificates.extend(read_certificate_folder(folder)?.into_iter().map(Into::into));
        }
        let mut usable = Vec::new();
        for (index, der) in certificates.iter().enumerate() {
            let anchor = webpki::anchor_from_trusted_cert(der).ok();
            match (Certificate::parse(der).zip(anchor), &files.ca_file) {
                (Some((certificate, anchor)), _) => usable.push((certificate, anchor, der)),
                (None, Some(file)) => tracing::warn!(
                    target: "saslkit::tls",
                    "certificate {} of {} is malformed, so it is not trusted",
                    index + 1,
                    file.display(),
                ),
                (None, None) => {}
            }
        }
        if usable.is_empty() {
            return Err(match files.ca_file.as_ref().or(files.ca_folder.as_ref()) {
                Some(file) => unusable("trusted certificates", file, "they are all malformed"),
                None => config_error(NO_SYSTEM_TRUST),
            });
        }

        let lists = RevocationLists::read(&files.crl_files)?;
        // A chain ends at the first trusted certificate, whose own revocation webpki never checks.
        // So a revoked intermediate in the CA file is left out here, with those that it signed.
        let mut revoked: Vec<&[u8]> = Vec::new();
        while let Some(index) = usable.iter().position(|(c, ..)| {
            lists.names(c.issuer, c.serial) || (!c.is_self_issued() && revoked.contains(&c.issuer))
        }) {
            revoked.push(usable.remove(index).0.subject);
        }

        let mut trust = Self {
            authorities: Vec::new(),
            self_signed: Vec::new(),
            subjects: Vec::new(),
            lists,
            algorithms: provider.signature_verification_algorithms,
        };
        for (certificate, anchor, der) in usable {
            let subject = DistinguishedName::in_sequence(certificate.subject);
            trust.subjects.push(subject);
            if certificate.is_self_issued() {
                trust.self_signed.push(der.clone());
            }
            if !certificate.denies_being_ca() {
                trust.authorities.push(anchor.to_owned());
            }
        }
        Ok(trust)
    }

    /// Checks all but the name: the chain, its dates, its purpose and the revocation lists.
    pub(super) fn verify(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        purpose: Purpose,
        now: UnixTime,
    ) -> Result<(), CertificateError> {
        let (usage, usage_oid) = match purpose {
            Purpose::Server => (KeyUsage::server_auth(), ID_KP_SERVER_AUTH),
            Purpose::Client => (KeyUsage::client_auth(), ID_KP_CLIENT_AUTH),
        };
        let end_entity = EndEntityCert::try_from(der).map_err(to_rustls)?;
        // `openssl req -x509` says CA:TRUE, which webpki refuses in a peer's own certificate.
        if let Some(certificate) = self.as_self_signed(der) {
            certificate.check_dates(now)?;
            return match certificate.allows(usage_oid) {
                true => Ok(()),
                false => Err(CertificateError::InvalidPurpose),
            };
        }

        let on_no_list = |path: &VerifiedPath<'_>| {
            let mut chain = path
                .intermediate_certificates()
                .chain([&**path.end_entity()]);
            match chain.any(|c| self.lists.names(c.issuer(), c.serial())) {
                true => Err(webpki::Error::CertRevoked),
                false => Ok(()),
            }
        };
        self.lists.with_options(|revocation| {
            let path = end_entity.verify_for_usage(
                self.algorithms.all,
                &self.authorities,
                intermediates,
                now,
                usage,
                revocation,
                Some(&on_no_list),
            );
            path.map(drop).map_err(to_rustls)
        })
    }

    /// The certificate's fields, if it is self-signed and trusted byte for byte.
    pub(super) fn as_self_signed<'a>(&self, der: &'a [u8]) -> Option<Certificate<'a>> {
        let is_trusted = self.self_signed.iter().any(|own| own.as_ref() == der);
        Certificate::parse(der).filter(|_| is_trusted)
    }
}

impl fmt::Debug for Trust {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trust({} certificates)", self.subjects.len())
    }
}

const NO_SYSTEM_TRUST: &str =
    "the system trusts no certificates; install its CA bundle, or name a CA file";

fn system_certificates() -> Result<Vec<CertificateDer<'static>>> {
    let found = rustls_native_certs::load_native_certs();
    match found.errors.into_iter().next() {
        Some(cause) if found.certs.is_empty() => {
            Err(config_error(NO_SYSTEM_TRUST).with_cause(cause))
        }
        _ => Ok(found.certs),
    }
}

/// The variant picks the alert that the peer gets.
fn to_rustls(error: webpki::Error) -> CertificateError {
    use webpki::Error::*;
    match error {
        CertExpired { time, not_after } => CertificateError::ExpiredContext { time, not_after },
        CertNotValidYet { time, not_before } => {
            CertificateError::NotValidYetContext { time, not_before }
        }
        CrlExpired { time, next_update } => {
            CertificateError::ExpiredRevocationListContext { time, next_update }
        }
        CertRevoked => CertificateError::Revoked,
        UnknownIssuer => CertificateError::UnknownIssuer,
        UnknownRevocationStatus => CertificateError::UnknownRevocationStatus,
        InvalidSignatureForPublicKey => CertificateError::BadSignature,
        RequiredEkuNotFoundContext(_) => CertificateError::InvalidPurpose,
        other => CertificateError::Other(OtherError(Arc::new(other))),
    }
}
