//! From a rustls connection to a description for SASL.

use std::fmt::Write;

use rustls::{
    ClientConfig, ClientConnection, CommonState, ConnectionCommon, ServerConfig, ServerConnection,
    SupportedCipherSuite,
};
use sasl_core::{ChannelBinding, Connection, Error, ErrorKind, Result};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::oid::db::rfc5912 as oid;
use x509_cert::der::{Any, Decode, Tagged};
use x509_cert::spki::AlgorithmIdentifierOwned;

/// rustls has judged the certificate already, so no profile is held against it again.
type Certificate = CertificateInner<Raw>;

/// Describes a client's connection: its strength, its channel bindings and the client's identity.
///
/// `config` is the one that the connection was made with, and must verify the server.
/// `certificate` is the DER of the client's own, if it has one.
///
/// # Errors
///
/// [`Misuse`](ErrorKind::Misuse) before the handshake has ended.
pub fn describe_client(
    tls: &ClientConnection,
    config: &ClientConfig,
    certificate: Option<&[u8]>,
) -> Result<Connection> {
    describe(tls, config.require_ems, peer_certificate(tls), certificate)
}

/// Describes a server's connection: its strength, its channel bindings, and the subject of the
/// client's certificate (RFC 4514) as the external identity.
///
/// `config` is the one that the connection was made with, and must verify any client certificate
/// that it accepts. `certificate` is the DER of the one that the server presented, without which
/// there is no `tls-server-end-point`.
///
/// # Errors
///
/// [`Misuse`](ErrorKind::Misuse) before the handshake has ended.
pub fn describe_server(
    tls: &ServerConnection,
    config: &ServerConfig,
    certificate: Option<&[u8]>,
) -> Result<Connection> {
    describe(tls, config.require_ems, certificate, peer_certificate(tls))
}

fn describe<D>(
    tls: &ConnectionCommon<D>,
    extended_master_secret: bool,
    server_certificate: Option<&[u8]>,
    client_certificate: Option<&[u8]>,
) -> Result<Connection> {
    // Until then, the peer has not proved that it holds its certificate's key.
    let suite = tls.negotiated_cipher_suite();
    let Some(suite) = suite.filter(|_| !tls.is_handshaking()) else {
        let text = "the TLS handshake must end before the connection is described";
        return Err(Error::new(ErrorKind::Misuse, text));
    };
    // RFC 9266 section 3: plain TLS 1.2 lets a relay give two connections the same secret.
    let (key_len, unique_secret) = match suite {
        SupportedCipherSuite::Tls13(suite) => (suite.aead_alg.key_len(), true),
        SupportedCipherSuite::Tls12(suite) => {
            let key_len = suite.aead_alg.key_block_shape().enc_key_len;
            (key_len, extended_master_secret)
        }
    };
    let mut connection = Connection::tls().with_external_ssf(key_len as u32 * 8);

    let exported = unique_secret.then(|| exporter(tls)).flatten();
    let hashed = server_certificate.and_then(server_end_point);
    for (name, data) in [
        (ChannelBinding::TLS_EXPORTER, exported),
        (ChannelBinding::TLS_SERVER_END_POINT, hashed),
    ] {
        if let Some(data) = data {
            connection = connection.with_channel_binding(ChannelBinding::new(name, data)?);
        }
    }
    Ok(match client_certificate.and_then(subject) {
        Some(subject) => connection.with_external_identity(subject),
        None => connection,
    })
}

fn peer_certificate(tls: &CommonState) -> Option<&[u8]> {
    tls.peer_certificates()?.first().map(AsRef::as_ref)
}

/// RFC 9266 section 2.
fn exporter<D>(tls: &ConnectionCommon<D>) -> Option<Vec<u8>> {
    tls.export_keying_material(vec![0; 32], b"EXPORTER-Channel-Binding", Some(&[]))
        .ok()
}

/// RFC 5929 section 4.1.
fn server_end_point(der: &[u8]) -> Option<Vec<u8>> {
    let certificate = Certificate::from_der(der).ok()?;
    let signature = certificate.signature_algorithm();
    let algorithm = match signature.oid {
        oid::ID_RSASSA_PSS => pss_hash(signature.parameters.as_ref()?)?,
        other => other,
    };
    const ECDSA_WITH_SHA_1: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.4.1");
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

fn subject(der: &[u8]) -> Option<String> {
    let certificate = Certificate::from_der(der).ok()?;
    // `to_string` would panic on a value that can't be shown.
    let mut subject = String::new();
    write!(subject, "{}", certificate.tbs_certificate().subject()).ok()?;
    Some(subject)
}
