//! From a rustls connection to a description for SASL.

use std::sync::Arc;

use rustls::{
    ClientConfig, ClientConnection, CommonState, ConnectionCommon, HandshakeKind, ServerConfig,
    ServerConnection, SupportedCipherSuite,
};
use sasl_core::{ChannelBinding, Connection, Error, ErrorKind, Result};

use super::failure::{explain, to_io};
use super::pki::{Certificate, server_end_point};

/// Describes a client's connection: its strength, its channel bindings and the client's identity.
///
/// `config` is the one that the connection was made with, and must verify the server.
/// `certificate` is the DER of the client's own, if it has one.
///
/// # Errors
///
/// [`Misuse`](ErrorKind::Misuse) before the handshake has ended.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
pub fn describe_client(
    tls: &ClientConnection,
    config: &ClientConfig,
    certificate: Option<&[u8]>,
) -> Result<Connection> {
    let connection = describe_channel(tls, config.require_ems, peer_certificate(tls))?;
    Ok(with_subject(connection, certificate))
}

/// Describes a server's connection: its strength, its channel bindings, the server name that the
/// client asked for, and the subject of the client's certificate (RFC 4514) as the external
/// identity.
///
/// `config` is the one that the connection was made with, and must verify any client certificate
/// that it accepts. `certificate` is the DER of the one that the server presented, without which
/// there is no `tls-server-end-point`.
///
/// rustls does not verify a client's certificate again when a session is resumed. This function
/// checks its dates, now and at each EXTERNAL login, and one that is out of date gives no
/// identity. It can't see your revocation lists: if you have any, turn resumption off or use
/// [`ServerTls::from_rustls_with_verifier`](super::ServerTls::from_rustls_with_verifier).
///
/// # Errors
///
/// [`Misuse`](ErrorKind::Misuse) before the handshake has ended.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
pub fn describe_server(
    tls: &ServerConnection,
    config: &ServerConfig,
    certificate: Option<&[u8]>,
) -> Result<Connection> {
    let connection = describe_server_channel(tls, config, certificate)?;
    let check = date_check(tls, config);
    if let Err(error) = check() {
        let error = explain(to_io(error), None);
        tracing::warn!(target: "saslkit::tls", "the client has no identity: {error}");
        return Ok(connection);
    }
    Ok(with_client_identity(connection, tls, check))
}

/// Describes all but the client's identity.
pub(super) fn describe_server_channel(
    tls: &ServerConnection,
    config: &ServerConfig,
    certificate: Option<&[u8]>,
) -> Result<Connection> {
    let connection = describe_channel(tls, config.require_ems, certificate)?;
    Ok(match tls.server_name() {
        Some(name) => connection.with_server_name(name),
        None => connection,
    })
}

/// Says whether the client's certificate is still good, whenever it is called.
pub(super) type CertificateCheck = Box<dyn Fn() -> Result<(), rustls::Error> + Send + Sync>;

/// Adds the subject of the client's certificate, which EXTERNAL takes as long as `check` passes.
pub(super) fn with_client_identity(
    connection: Connection,
    tls: &ServerConnection,
    check: CertificateCheck,
) -> Connection {
    let connection = with_subject(connection, peer_certificate(tls));
    connection.with_external_identity_check(move || {
        check().map_err(|error| {
            let text = "the client's certificate has ceased to be valid since the handshake";
            Error::bad_credentials(text).with_cause(explain(to_io(error), None))
        })
    })
}

/// The check for a configuration whose verifier is out of reach.
pub(super) fn date_check(tls: &ServerConnection, config: &ServerConfig) -> CertificateCheck {
    let clock = Arc::clone(&config.time_provider);
    let mut chain = tls.peer_certificates().unwrap_or_default().to_vec();
    if !is_resumed(tls) && chain.len() > 1 {
        // The verifier has just run, so it did not need an intermediate that is out of date now.
        let mut intermediates = chain.split_off(1);
        let now = clock.current_time();
        intermediates.retain(|der| match (Certificate::parse(der), now) {
            (Some(certificate), Some(now)) => certificate.check_dates(now).is_ok(),
            _ => true,
        });
        chain.append(&mut intermediates);
    }
    Box::new(move || {
        for certificate in chain.iter().filter_map(|der| Certificate::parse(der)) {
            let now = clock.current_time();
            certificate.check_dates(now.ok_or(rustls::Error::FailedToGetCurrentTime)?)?;
        }
        Ok(())
    })
}

pub(super) fn is_resumed(tls: &CommonState) -> bool {
    !matches!(
        tls.handshake_kind(),
        Some(HandshakeKind::Full | HandshakeKind::FullWithHelloRetryRequest)
    )
}

fn describe_channel<D>(
    tls: &ConnectionCommon<D>,
    extended_master_secret: bool,
    server_certificate: Option<&[u8]>,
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
    Ok(connection)
}

fn with_subject(connection: Connection, client_certificate: Option<&[u8]>) -> Connection {
    let Some(der) = client_certificate else {
        return connection;
    };
    match Certificate::parse(der).and_then(|certificate| certificate.subject_text()) {
        Some(subject) if !subject.is_empty() => connection.with_external_identity(subject),
        _ => {
            tracing::warn!(
                target: "saslkit::tls",
                "the subject of the client's certificate is empty or unreadable, so EXTERNAL \
                 can't be used",
            );
            connection
        }
    }
}

fn peer_certificate(tls: &CommonState) -> Option<&[u8]> {
    tls.peer_certificates()?.first().map(AsRef::as_ref)
}

/// RFC 9266 section 2.
fn exporter<D>(tls: &ConnectionCommon<D>) -> Option<Vec<u8>> {
    tls.export_keying_material(vec![0; 32], b"EXPORTER-Channel-Binding", Some(&[]))
        .ok()
}
