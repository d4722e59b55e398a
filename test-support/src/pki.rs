//! A throwaway certificate authority.
//!
//! ```
//! use saslkit_test_support::pki::Ca;
//!
//! let ca = Ca::new();
//! let (server, relay) = (ca.server(), ca.server());
//! assert_ne!(server.der(), relay.der());
//! assert!(ca.client(&[("O", "Example"), ("CN", "ann")]).key_file().exists());
//! ```

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, KeyPair, KeyUsagePurpose,
};
use tempfile::TempDir;

/// A root that signs server and client certificates directly.
///
/// Its files are removed on drop, so one in a static leaves a small folder behind.
pub struct Ca {
    issuer: CertifiedIssuer<'static, KeyPair>,
    signature: Signature,
    folder: Arc<TempDir>,
    file: PathBuf,
    next_serial: AtomicU64,
}

impl Ca {
    /// A new authority that signs with ECDSA and SHA-256.
    pub fn new() -> Self {
        Self::with_signature(Signature::default())
    }

    /// A new authority whose certificates all carry this kind of signature.
    pub fn with_signature(signature: Signature) -> Self {
        Self::under(&std::env::temp_dir(), signature)
    }

    pub(crate) fn under(parent: &Path, signature: Signature) -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name = name(&[("CN", "saslkit test CA")]);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let issuer = CertifiedIssuer::self_signed(params, signature.new_key()).unwrap();

        let folder = TempDir::with_prefix_in("saslkit-pki-", parent).unwrap();
        let file = folder.path().join("ca.pem");
        fs::write(&file, issuer.pem()).unwrap();
        Self {
            issuer,
            signature,
            folder: Arc::new(folder),
            file,
            next_serial: AtomicU64::new(1),
        }
    }

    /// The root certificate as a PEM file.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The root certificate in DER.
    pub fn der(&self) -> &[u8] {
        self.issuer.der()
    }

    /// A server certificate for `localhost` and 127.0.0.1, different at every call.
    pub fn server(&self) -> Certificate {
        let mut params = CertificateParams::new(["localhost".into(), "127.0.0.1".into()]).unwrap();
        params.distinguished_name = name(&[("CN", "localhost")]);
        self.issue(params, ExtendedKeyUsagePurpose::ServerAuth)
    }

    /// A client certificate with this subject.
    ///
    /// The attributes are `C`, `ST`, `L`, `O`, `OU`, `CN` and `UID`, each at most once. They come
    /// in certificate order, which RFC 4514 reverses: `[("O", "Example"), ("CN", "ann")]` reads
    /// `CN=ann,O=Example`.
    pub fn client(&self, subject: &[(&str, &str)]) -> Certificate {
        let mut params = CertificateParams::default();
        params.distinguished_name = name(subject);
        self.issue(params, ExtendedKeyUsagePurpose::ClientAuth)
    }

    fn issue(&self, mut params: CertificateParams, usage: ExtendedKeyUsagePurpose) -> Certificate {
        let serial = self.next_serial.fetch_add(1, Ordering::Relaxed);
        params.serial_number = Some(serial.into());
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![usage];
        params.use_authority_key_identifier_extension = true;
        let key = self.signature.new_key();
        let signed = params.signed_by(&key, &self.issuer).unwrap();

        let certificate = Certificate {
            der: signed.der().to_vec(),
            key_der: key.serialize_der(),
            file: self.folder.path().join(format!("{serial}.pem")),
            key_file: self.folder.path().join(format!("{serial}.key")),
            _folder: Arc::clone(&self.folder),
        };
        fs::write(&certificate.file, signed.pem()).unwrap();
        fs::write(&certificate.key_file, key.serialize_pem()).unwrap();
        certificate
    }
}

impl Default for Ca {
    fn default() -> Self {
        Self::new()
    }
}

/// A certificate and its private key. The files last as long as this value.
#[derive(Clone)]
pub struct Certificate {
    der: Vec<u8>,
    key_der: Vec<u8>,
    file: PathBuf,
    key_file: PathBuf,
    _folder: Arc<TempDir>,
}

impl Certificate {
    /// The certificate in DER.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// The private key in PKCS #8 DER.
    pub fn key_der(&self) -> &[u8] {
        &self.key_der
    }

    /// The certificate as a PEM file.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The private key as a PKCS #8 PEM file.
    pub fn key_file(&self) -> &Path {
        &self.key_file
    }
}

/// How certificates are signed, which picks the hash of `tls-server-end-point` (RFC 5929 §4.1).
#[derive(Clone, Copy, Debug, Default)]
pub enum Signature {
    /// ECDSA on P-256 with SHA-256.
    #[default]
    EcdsaSha256,
    /// ECDSA on P-384 with SHA-384.
    EcdsaSha384,
    /// Ed25519, for which `tls-server-end-point` is undefined.
    Ed25519,
}

impl Signature {
    fn new_key(self) -> KeyPair {
        let algorithm = match self {
            Self::EcdsaSha256 => &rcgen::PKCS_ECDSA_P256_SHA256,
            Self::EcdsaSha384 => &rcgen::PKCS_ECDSA_P384_SHA384,
            Self::Ed25519 => return ed25519_key(),
        };
        KeyPair::generate_for(algorithm).unwrap()
    }
}

/// `ring` writes Ed25519 keys as PKCS #8 version 2, which GnuTLS cannot read, so this writes the
/// version 1 form of RFC 8410 §7: a fixed header, then the seed.
fn ed25519_key() -> KeyPair {
    const HEADER: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
    let version_2 = KeyPair::generate_for(&rcgen::PKCS_ED25519).unwrap();
    let seed = &version_2.serialized_der()[HEADER.len()..][..32];
    KeyPair::try_from([HEADER, seed].concat()).unwrap()
}

fn name(attributes: &[(&str, &str)]) -> DistinguishedName {
    let mut name = DistinguishedName::new();
    for &(attribute, value) in attributes {
        let kind = match attribute {
            "C" => DnType::CountryName,
            "ST" => DnType::StateOrProvinceName,
            "L" => DnType::LocalityName,
            "O" => DnType::OrganizationName,
            "OU" => DnType::OrganizationalUnitName,
            "CN" => DnType::CommonName,
            "UID" => DnType::CustomDnType(vec![0, 9, 2342, 19200300, 100, 1, 1]),
            _ => panic!("unknown subject attribute {attribute}"),
        };
        assert!(name.get(&kind).is_none(), "{attribute} is given twice");
        name.push(kind, value);
    }
    name
}
