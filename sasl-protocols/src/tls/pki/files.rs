//! Certificates, keys and revocation lists from files, in PEM or DER.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use rustls::pki_types::PrivateKeyDer;
use sasl_core::{Error, Result, Secret, text};
use zeroize::Zeroizing;

use super::certificate::{Certificate, elements};
use super::config_error;
use super::pem::{self, Section};

/// A public authority's largest revocation lists have tens of megabytes.
const MAX_FILE_LEN: u64 = 128 << 20;

/// Reads the certificates in a PEM or DER file as the builders do, and gives each one's DER. There
/// is at least one. It is for libraries that run TLS themselves.
///
/// # Errors
///
/// [`Config`](sasl_core::ErrorKind::Config), with the file's name and what is wrong with it.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
pub fn read_certificates(file: &Path) -> Result<Vec<Vec<u8>>> {
    let is_der = |der: &[u8]| Certificate::parse(der).is_some();
    let labels = ["CERTIFICATE", "X509 CERTIFICATE"];
    read_all(file, "certificates", &labels, is_der)
}

/// The certificates in a folder's files. There is at least one.
pub(super) fn read_certificate_folder(folder: &Path) -> Result<Vec<Vec<u8>>> {
    let entries = folder.read_dir();
    let entries = entries.map_err(|cause| unusable("certificates", folder, cause))?;
    let files = entries.flatten().map(|entry| entry.path());
    let files = files.filter(|path| path.is_file());
    let readable = files.filter_map(|file| read_certificates(&file).ok());
    match readable.flatten().collect::<Vec<_>>() {
        found if found.is_empty() => Err(unusable("certificates", folder, "no file there has one")),
        found => Ok(found),
    }
}

/// Reads the first private key in a PEM or DER file as the builders do, and gives its DER. It is
/// for libraries that run TLS themselves.
///
/// # Errors
///
/// [`Config`](sasl_core::ErrorKind::Config), with the file's name and what is wrong with it.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
pub fn read_private_key(file: &Path) -> Result<Secret> {
    let is_der = |der: &[u8]| PrivateKeyDer::try_from(der).is_ok();
    let labels = ["PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY"];
    let keys = Zeroizing::new(read_all(file, "a private key", &labels, is_der)?);
    Ok(keys[0].as_slice().into())
}

pub(super) fn read_key(file: &Path) -> Result<PrivateKeyDer<'static>> {
    match PrivateKeyDer::try_from(read_private_key(file)?.expose()) {
        Ok(key) => Ok(key.clone_key()),
        Err(_) => Err(unusable("a private key", file, "it is damaged")),
    }
}

pub(super) fn read_crls(file: &Path) -> Result<Vec<Vec<u8>>> {
    let is_der = |der: &[u8]| Certificate::parse(der).is_none();
    read_all(file, "a revocation list", &["X509 CRL"], is_der)
}

pub(super) fn unusable(what: &str, file: &Path, why: impl Display) -> Error {
    config_error(format!("can't take {what} from {}: {why}", file.display()))
}

/// The DER of each section with one of the labels, or else the whole file if that is one DER value
/// of the kind that `is_der` looks for. The result is never empty.
fn read_all(
    file: &Path,
    what: &str,
    labels: &[&str],
    is_der: fn(&[u8]) -> bool,
) -> Result<Vec<Vec<u8>>> {
    let refuse = |why: &str| unusable(what, file, why);
    let bytes = read_bytes(file).map_err(|cause| {
        config_error(format!("can't take {what} from {}", file.display())).with_cause(cause)
    })?;
    if bytes.is_empty() {
        return Err(refuse("it is empty"));
    }
    // Text is never one whole sequence, whose length would have to match the file's.
    if bytes.starts_with(&[0x30]) && elements(&bytes).is_some() {
        return match is_der(&bytes) {
            true => Ok(vec![bytes.to_vec()]),
            false => Err(refuse(
                "it holds something else in DER; `openssl pkcs12` or `openssl pkcs7` unpacks a \
                 bundle into PEM",
            )),
        };
    }

    let text = text::decode_lossy(&bytes);
    let sections = pem::sections(&text)
        .map_err(|label| refuse(&format!("its {label} section has no END line")))?;
    let is_wanted = |s: &&Section<'_>| labels.contains(&s.label) && !s.is_encrypted();
    let mut found = Vec::new();
    for section in sections.iter().filter(is_wanted) {
        let (label, number) = (section.label, found.len() + 1);
        let damaged = || refuse(&format!("its {label} section {number} is not base64"));
        found.push(section.decode().ok_or_else(damaged)?);
    }
    match found.is_empty() {
        true => Err(refuse(&what_it_holds(&sections))),
        false => Ok(found),
    }
}

fn what_it_holds(sections: &[Section<'_>]) -> String {
    if sections.iter().any(Section::is_encrypted) {
        return "it holds an encrypted key; `openssl pkey` writes one with no passphrase".into();
    }
    match sections.first().map(|section| section.label) {
        None => "it is not DER, and no line of it starts a PEM section with -----BEGIN".into(),
        Some("PKCS7") => {
            "it holds a PKCS #7 bundle; `openssl pkcs7 -print_certs` unpacks it".into()
        }
        Some("TRUSTED CERTIFICATE") => "it holds OpenSSL's trust settings, which rustls can't \
                                        follow; `openssl x509` writes the certificate alone"
            .into(),
        Some(label) => format!("it has none, and starts with a section named {label}"),
    }
}

fn read_bytes(path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
    let file = File::open(path)?;
    // A buffer that grew would leave a copy of a key behind. A pipe's length reads as 0.
    let expected = file.metadata()?.len().clamp(64 << 10, MAX_FILE_LEN);
    let mut bytes = Zeroizing::new(Vec::with_capacity(expected as usize + 1));
    if file.take(MAX_FILE_LEN + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_LEN {
        let text = format!("it is over the limit of {} MiB", MAX_FILE_LEN >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, text));
    }
    Ok(bytes)
}
