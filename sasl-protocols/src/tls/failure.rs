//! Why TLS failed: as a value for programs, and in plain words for people.
//!
//! rustls shows many of its errors in their `Debug` form, and knows no file's name.

use std::net::IpAddr;
use std::time::Duration;
use std::{fmt, io};

use rustls::pki_types::UnixTime;
use rustls::{AlertDescription, CertificateError, InvalidMessage, PeerIncompatible};
use sasl_core::{Error, ErrorKind};
use x509_cert::der::DateTime;

use self::HandshakeFailure::*;
use super::pki::TrustFiles;

/// Why TLS refused a connection, for a program that wants to advise its user.
///
/// ```
/// # mod saslkit { pub use sasl_core::*; pub use sasl_protocols::tls; }
/// use saslkit::tls::HandshakeFailure;
///
/// fn advice(error: &saslkit::Error) -> Option<&'static str> {
///     match HandshakeFailure::of(error)? {
///         HandshakeFailure::NotTls => Some("try STARTTLS"),
///         HandshakeFailure::Untrusted => Some("name the server's CA file"),
///         _ => None,
///     }
/// }
/// ```
///
/// Needs the feature `rustls` or `rustls-no-provider`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HandshakeFailure {
    /// The peer sent something that is not TLS.
    NotTls,
    /// The peer's certificate does not lead to a trusted one.
    Untrusted,
    /// The server's certificate is for another host.
    WrongName,
    /// The peer's certificate has expired, or is not valid yet.
    OutOfDate,
    /// A revocation list names the peer's certificate, or one above it.
    Revoked,
    /// The revocation list for the peer's certificate is missing, stale or wrongly signed.
    RevocationUnknown,
    /// The peer's certificate is malformed, for another purpose, or of a kind that rustls lacks.
    UnusableCertificate,
    /// The peer ended TLS with an alert, as when it refuses this side's certificate.
    RefusedByPeer,
    /// Anything else, such as no version or cipher in common.
    Other,
}

impl HandshakeFailure {
    /// Finds the reason among an error's causes. A time-out or a broken connection has none.
    pub fn of(error: &Error) -> Option<Self> {
        let cause = error.find_cause::<io::Error>()?.get_ref()?;
        Some(cause.downcast_ref::<Explained>()?.0)
    }
}

#[derive(Debug)]
struct Explained(HandshakeFailure, String);

impl fmt::Display for Explained {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

impl std::error::Error for Explained {}

pub(super) fn handshake_failed(cause: io::Error, files: Option<&TrustFiles>) -> Error {
    Error::new(ErrorKind::Io, "the TLS handshake failed").with_cause(explain(cause, files))
}

/// Wraps an error as rustls's own streams do.
pub(super) fn to_io(error: rustls::Error) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}

/// Rewords an error that came from rustls, and leaves any other as it is.
pub(super) fn explain(error: io::Error, files: Option<&TrustFiles>) -> io::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(inner) => {
            let (failure, text) = problem(inner, files);
            io::Error::new(error.kind(), Explained(failure, text))
        }
        None => error,
    }
}

fn problem(error: &rustls::Error, files: Option<&TrustFiles>) -> (HandshakeFailure, String) {
    use HandshakeFailure::Other;
    use rustls::Error::*;
    let (failure, text) = match error {
        InvalidCertificate(error) => {
            let (failure, why) = certificate_problem(error, files);
            return (failure, format!("invalid peer certificate: {why}"));
        }
        AlertReceived(alert) => return (RefusedByPeer, alert_text(*alert)),
        InvalidMessage(
            self::InvalidMessage::InvalidContentType | self::InvalidMessage::UnknownProtocolVersion,
        ) => (
            NotTls,
            "the peer does not speak TLS here; check the port, and whether it wants STARTTLS",
        ),
        InvalidCertRevocationList(_) => (RevocationUnknown, "a revocation list can't be used"),
        NoCertificatesPresented => (Untrusted, "the peer sent no certificate"),
        PeerIncompatible(self::PeerIncompatible::NoSignatureSchemesInCommon) => (
            Other,
            "the peer can't use the kind of key in this side's certificate",
        ),
        PeerIncompatible(why) => {
            let text = "the peer lacks a TLS version, cipher or extension that this side needs";
            return (Other, format!("{text} ({})", words(why)));
        }
        PeerMisbehaved(why) => {
            return (
                Other,
                format!("the peer broke TLS's rules ({})", words(why)),
            );
        }
        InvalidMessage(_) | InappropriateMessage { .. } | InappropriateHandshakeMessage { .. } => {
            (Other, "the peer sent a malformed or unexpected TLS message")
        }
        other => return (Other, other.to_string()),
    };
    (failure, text.into())
}

pub(super) fn certificate_problem(
    error: &CertificateError,
    files: Option<&TrustFiles>,
) -> (HandshakeFailure, String) {
    use CertificateError::*;
    let trusted = match files.map(|files| files.ca_file.as_ref().or(files.ca_folder.as_ref())) {
        Some(Some(file)) => format!("the certificates in {}", file.display()),
        Some(None) => "the certificates that the system trusts".into(),
        None => "the trusted certificates".into(),
    };
    let lists = files.map_or(String::new(), |files| {
        let names = files.crl_files.iter().map(|file| file.to_string_lossy());
        format!(" (see {})", names.collect::<Vec<_>>().join(", "))
    });
    match error {
        ExpiredContext { not_after, .. } => {
            let text = format!("it or one above it expired at {}", date(*not_after));
            (OutOfDate, text)
        }
        NotValidYetContext { not_before, .. } => {
            let text = format!(
                "it or one above it is not valid until {}",
                date(*not_before)
            );
            (OutOfDate, text)
        }
        Expired | NotValidYet => (OutOfDate, "it is outside its dates".into()),
        UnknownIssuer => (Untrusted, format!("its issuer is not among {trusted}")),
        BadSignature => (
            Untrusted,
            format!("its signature does not fit the issuer of that name among {trusted}"),
        ),
        CertificateError::Revoked => (
            HandshakeFailure::Revoked,
            format!("it or one above it is revoked{lists}"),
        ),
        UnknownRevocationStatus => (
            RevocationUnknown,
            format!("an authority in its chain has no revocation list{lists}"),
        ),
        ExpiredRevocationListContext { next_update, .. } => (
            RevocationUnknown,
            format!(
                "its revocation list ran out at {}{lists}",
                date(*next_update)
            ),
        ),
        ExpiredRevocationList => (RevocationUnknown, "its revocation list has run out".into()),
        NotValidForNameContext {
            expected,
            presented,
        } => (WrongName, wrong_name(&expected.to_str(), presented)),
        NotValidForName => (WrongName, "it is for another host".into()),
        InvalidPurpose | InvalidPurposeContext { .. } => (
            UnusableCertificate,
            "its extended key usage is not for this side of TLS".into(),
        ),
        UnsupportedSignatureAlgorithmContext { .. }
        | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            (UnusableCertificate, UNKNOWN_ALGORITHM.into())
        }
        UnhandledCriticalExtension => (UnusableCertificate, CRITICAL_EXTENSION.into()),
        BadEncoding => (UnusableCertificate, MALFORMED.into()),
        CertificateError::Other(other) => match other.0.downcast_ref() {
            Some(webpki::Error::CaUsedAsEndEntity) => (
                Untrusted,
                format!("it says CA:TRUE, and is no self-signed one among {trusted}"),
            ),
            Some(error) => match webpki_problem(error) {
                (RevocationUnknown, why) => (RevocationUnknown, format!("{why}{lists}")),
                (failure, why) => (failure, why.into()),
            },
            None => (Untrusted, other.0.to_string()),
        },
        _ => (Untrusted, "the verifier refused it".into()),
    }
}

const CRITICAL_EXTENSION: &str = "it has a critical extension that rustls does not know";
const MALFORMED: &str = "it is malformed";
const UNKNOWN_ALGORITHM: &str =
    "it is signed with an algorithm that the TLS provider lacks, such as SHA-1";

pub(super) fn webpki_problem(error: &webpki::Error) -> (HandshakeFailure, &'static str) {
    use webpki::Error::*;
    match error {
        UnsupportedCertVersion => (
            UnusableCertificate,
            "it is a version 1 certificate, and rustls needs version 3; issue it again with an \
             extension, such as subjectAltName",
        ),
        UnsupportedCriticalExtension => (UnusableCertificate, CRITICAL_EXTENSION),
        UnsupportedSignatureAlgorithmContext(_)
        | UnsupportedSignatureAlgorithmForPublicKeyContext(_) => {
            (UnusableCertificate, UNKNOWN_ALGORITHM)
        }
        InvalidCertValidity => (OutOfDate, "it ends before it begins"),
        EndEntityUsedAsCa => (Untrusted, "its issuer is no certificate authority"),
        NameConstraintViolation | PathLenConstraintViolated => {
            (Untrusted, "its issuer was not allowed to sign it")
        }
        MaximumNameConstraintComparisonsExceeded
        | MaximumPathBuildCallsExceeded
        | MaximumPathDepthExceeded
        | MaximumSignatureChecksExceeded => (Untrusted, "its chain is too long to check"),
        InvalidCrlSignatureForPublicKey | IssuerNotCrlSigner => (
            RevocationUnknown,
            "its revocation list is not signed by its issuer, or the issuer may not sign lists",
        ),
        UnsupportedCrlSignatureAlgorithmContext(_)
        | UnsupportedCrlSignatureAlgorithmForPublicKeyContext(_) => (
            RevocationUnknown,
            "its revocation list is signed with an algorithm that the TLS provider lacks",
        ),
        _ => (UnusableCertificate, MALFORMED),
    }
}

fn wrong_name(host: &str, presented: &[String]) -> String {
    // webpki gives each name in a form such as `DnsName("example.org")`.
    let names = presented.iter().filter_map(|name| {
        let Some((kind, inner)) = name.split_once('(') else {
            return Some(&**name);
        };
        let inner = inner.trim_end_matches(')').trim_matches('"');
        let is_address = inner.parse::<IpAddr>().is_ok();
        (kind == if is_address { "IpAddress" } else { "DnsName" }).then_some(inner)
    });
    let names = names.filter(|name| name != &host).collect::<Vec<_>>();
    let why = match (&names[..], presented) {
        ([], []) => "as it has no subjectAltName".into(),
        ([], _) => "as it has no subjectAltName of the form DNS:name or IP:address".into(),
        _ => format!("but only for {}", names.join(", ")),
    };
    format!("it is not valid for {host}, {why}")
}

fn alert_text(alert: AlertDescription) -> String {
    use AlertDescription::*;
    let meaning = match alert {
        BadCertificate | CertificateUnknown | UnsupportedCertificate => {
            "the peer refused this side's certificate"
        }
        CertificateExpired => "the peer says that this side's certificate is out of date",
        CertificateRevoked => "the peer says that this side's certificate is revoked",
        UnknownCA => "the peer does not trust the issuer of this side's certificate",
        CertificateRequired => "the peer wants a certificate",
        ProtocolVersion => "the peer has no TLS version in common with this side",
        _ => "the peer ended TLS",
    };
    format!("{meaning} (alert {}: {})", u8::from(alert), words(alert))
}

/// Spells a variant such as `HandshakeFailure` as "handshake failure", for rustls's long lists.
fn words(variant: impl fmt::Debug) -> String {
    let mut text = String::new();
    for c in format!("{variant:?}").chars() {
        if c.is_ascii_uppercase() && text.ends_with(|last: char| !last.is_ascii_uppercase()) {
            text.push(' ');
        }
        text.push(c);
    }
    text.to_lowercase()
}

pub(super) fn date(time: UnixTime) -> String {
    match DateTime::from_unix_duration(Duration::from_secs(time.as_secs())) {
        Ok(date) => date.to_string(),
        Err(_) => "a date after 9999".into(),
    }
}
