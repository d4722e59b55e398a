//! The few fields of a certificate (RFC 5280 section 4.1) that we read ourselves.
//!
//! Only those fields are decoded. A decoder of the whole would fail on parts that do not concern
//! us, such as an extension whose OID holds a UUID.

use rustls::CertificateError;
use rustls::pki_types::UnixTime;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::oid::db::{rfc5280, rfc5912 as oid};
use x509_cert::der::{Any, Decode, Reader, SliceReader, Tagged};
use x509_cert::ext::pkix::BasicConstraints;
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::time::Time;

use super::subject;

/// The first bytes of the optional fields `[0] version` and `[3] extensions`.
const VERSION_TAG: u8 = 0xa0;
const EXTENSIONS_TAG: u8 = 0xa3;

pub(in crate::tls) struct Certificate<'a> {
    pub(super) serial: &'a [u8],
    /// Both names are without their tag and length, as webpki holds them.
    pub(super) issuer: &'a [u8],
    pub(super) subject: &'a [u8],
    not_before: UnixTime,
    not_after: UnixTime,
    /// Each one's OID and value.
    extensions: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Certificate<'a> {
    pub(in crate::tls) fn parse(der: &'a [u8]) -> Option<Self> {
        let mut fields = elements(elements(der)?.first()?)?;
        if fields.first()?.starts_with(&[VERSION_TAG]) {
            fields.remove(0);
        }
        let [
            serial,
            _signature,
            issuer,
            validity,
            subject,
            _key,
            rest @ ..,
        ] = &fields[..]
        else {
            return None;
        };
        let [not_before, not_after] = elements(validity)?[..] else {
            return None;
        };
        let mut extensions = Vec::new();
        if let Some(tagged) = rest.iter().find(|f| f.starts_with(&[EXTENSIONS_TAG])) {
            for extension in elements(contents(tagged)?)? {
                let parts = elements(extension)?;
                extensions.push((contents(parts.first()?)?, contents(parts.last()?)?));
            }
        }
        Some(Self {
            serial: contents(serial)?,
            issuer: contents(issuer)?,
            subject: contents(subject)?,
            not_before: time(not_before)?,
            not_after: time(not_after)?,
            extensions,
        })
    }

    /// The subject as RFC 4514 writes it.
    pub(in crate::tls) fn subject_text(&self) -> Option<String> {
        subject::to_text(self.subject)
    }

    pub(in crate::tls) fn check_dates(&self, time: UnixTime) -> Result<(), CertificateError> {
        let (not_before, not_after) = (self.not_before, self.not_after);
        if time < not_before {
            Err(CertificateError::NotValidYetContext { time, not_before })
        } else if time > not_after {
            Err(CertificateError::ExpiredContext { time, not_after })
        } else {
            Ok(())
        }
    }

    pub(super) fn is_self_issued(&self) -> bool {
        self.issuer == self.subject
    }

    /// Whether it says `CA:FALSE`. Old authorities say nothing.
    pub(super) fn denies_being_ca(&self) -> bool {
        let extension = self.extension(rfc5280::ID_CE_BASIC_CONSTRAINTS);
        extension.is_some_and(|der| BasicConstraints::from_der(der).is_ok_and(|found| !found.ca))
    }

    pub(super) fn has_alternative_names(&self) -> bool {
        self.extension(rfc5280::ID_CE_SUBJECT_ALT_NAME).is_some()
    }

    /// Whether its extended key usage, if it has one, lists this purpose.
    pub(super) fn allows(&self, purpose: ObjectIdentifier) -> bool {
        let Some(usage) = self.extension(rfc5280::ID_CE_EXT_KEY_USAGE) else {
            return true;
        };
        let mut listed = elements(usage).into_iter().flatten();
        listed.any(|der| contents(der) == Some(purpose.as_bytes()))
    }

    fn extension(&self, wanted: ObjectIdentifier) -> Option<&'a [u8]> {
        let mut extensions = self.extensions.iter();
        extensions.find_map(|&(id, value)| (id == wanted.as_bytes()).then_some(value))
    }
}

/// The channel binding of RFC 5929 section 4.1, if the certificate's signature has a hash.
pub(in crate::tls) fn server_end_point(der: &[u8]) -> Option<Vec<u8>> {
    const ECDSA_WITH_SHA_1: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.4.1");
    let signature = AlgorithmIdentifierOwned::from_der(elements(der)?.get(1)?).ok()?;
    let algorithm = match signature.oid {
        oid::ID_RSASSA_PSS => pss_hash(signature.parameters.as_ref()?)?,
        other => other,
    };
    Some(match algorithm {
        oid::MD_5_WITH_RSA_ENCRYPTION
        | oid::SHA_1_WITH_RSA_ENCRYPTION
        | ECDSA_WITH_SHA_1
        | oid::ID_SHA_1
        | oid::SHA_256_WITH_RSA_ENCRYPTION
        | oid::ECDSA_WITH_SHA_256
        | oid::ID_SHA_256 => Sha256::digest(der).to_vec(),
        oid::SHA_224_WITH_RSA_ENCRYPTION | oid::ECDSA_WITH_SHA_224 | oid::ID_SHA_224 => {
            Sha224::digest(der).to_vec()
        }
        oid::SHA_384_WITH_RSA_ENCRYPTION | oid::ECDSA_WITH_SHA_384 | oid::ID_SHA_384 => {
            Sha384::digest(der).to_vec()
        }
        oid::SHA_512_WITH_RSA_ENCRYPTION | oid::ECDSA_WITH_SHA_512 | oid::ID_SHA_512 => {
            Sha512::digest(der).to_vec()
        }
        _ => return None,
    })
}

/// The field `[0]` of RSASSA-PSS-params, which is SHA-1 when absent (RFC 4055 section 3.1).
fn pss_hash(parameters: &Any) -> Option<ObjectIdentifier> {
    let fields: Vec<Any> = parameters.decode_as().ok()?;
    match fields.iter().find(|f| f.tag().number().value() == 0) {
        Some(hash) => Some(AlgorithmIdentifierOwned::from_der(hash.value()).ok()?.oid),
        None => Some(oid::ID_SHA_1),
    }
}

/// One DER value without its tag and length.
pub(super) fn contents(der: &[u8]) -> Option<&[u8]> {
    AnyRef::from_der(der).ok().map(AnyRef::value)
}

/// The members of a DER sequence or set, each still encoded.
pub(super) fn elements(der: &[u8]) -> Option<Vec<&[u8]>> {
    split(contents(der)?)
}

/// Splits DER values that follow one another.
pub(super) fn split(values: &[u8]) -> Option<Vec<&[u8]>> {
    let mut reader = SliceReader::new(values).ok()?;
    let mut found = Vec::new();
    while !reader.is_finished() {
        found.push(reader.tlv_bytes().ok()?);
    }
    Some(found)
}

pub(super) fn time(der: &[u8]) -> Option<UnixTime> {
    let since_epoch = Time::from_der(der).ok()?.to_unix_duration();
    Some(UnixTime::since_unix_epoch(since_epoch))
}
