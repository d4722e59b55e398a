//! Resumption under a rustls configuration that the application brings.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::time_provider::TimeProvider;
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, RootCertStore, ServerConfig,
    ServerConnection, SignatureScheme,
};
use saslkit::ErrorKind;
use saslkit::tls::HandshakeFailure::{OutOfDate, Revoked};
use saslkit::tls::{ServerTls, describe_server, read_certificates, read_private_key};

use crate::openssl::Party;
use crate::support::*;

/// An application's own clock and verifier, which a test can turn.
#[derive(Debug)]
struct Own {
    days_ahead: AtomicU64,
    has_revoked: AtomicBool,
    verifier: Arc<dyn ClientCertVerifier>,
}

impl Own {
    fn config(ca: &Party) -> (Arc<Self>, Arc<ServerConfig>) {
        let provider = Arc::clone(
            ca.trusted()
                .build()
                .unwrap()
                .rustls_config()
                .crypto_provider(),
        );
        let certificate =
            |party: &Party| read_certificates(&party.file()).unwrap().remove(0).into();
        let mut roots = RootCertStore::empty();
        roots.add(certificate(ca)).unwrap();
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
        let own = Arc::new(Self {
            days_ahead: 0.into(),
            has_revoked: false.into(),
            verifier: verifier.build().unwrap(),
        });
        let host = ca.server();
        let key = read_private_key(&host.key_file())
            .unwrap()
            .expose()
            .to_vec();
        let config = ServerConfig::builder_with_details(provider, own.clone())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_client_cert_verifier(own.clone())
            .with_single_cert(
                vec![certificate(&host)],
                PrivateKeyDer::try_from(key).unwrap(),
            );
        (own, config.unwrap().into())
    }
}

impl TimeProvider for Own {
    fn current_time(&self) -> Option<UnixTime> {
        let seconds = UnixTime::now().as_secs() + self.days_ahead.load(SeqCst) * 86_400;
        Some(UnixTime::since_unix_epoch(Duration::from_secs(seconds)))
    }
}

impl ClientCertVerifier for Own {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        match self.has_revoked.load(SeqCst) {
            true => Err(CertificateError::Revoked.into()),
            false => self.verifier.verify_client_cert(own, intermediates, now),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier
            .verify_tls12_signature(message, own, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier
            .verify_tls13_signature(message, own, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.verifier.supported_verify_schemes()
    }
}

#[test]
fn an_own_configuration_has_the_dates_of_the_whole_chain_checked() {
    let ca = Party::self_signed("ca", "");
    let issuer = ca.intermediate("issuer");
    let outlives_its_issuer = issuer
        .sign(Party::request("ann", ""), "-days 9")
        .sending(&issuer);
    for ann in [ca.client("ann"), outlives_its_issuer] {
        let (own, config) = Own::config(&ca);
        let (client, server) = (
            Resumer::new(&ann, &ca),
            ServerTls::from_rustls(config, None),
        );
        let waiting = client.connect(&server, false).unwrap();
        assert_eq!(
            external(&client.connect(&server, true).unwrap()).unwrap(),
            "CN=ann"
        );

        own.days_ahead.store(3, SeqCst);
        assert_refused(client.connect(&server, true), OutOfDate, &[]);
        assert_eq!(
            external(&waiting).unwrap_err().kind(),
            ErrorKind::BadCredentials
        );
        assert_eq!(server.reload().unwrap_err().kind(), ErrorKind::Misuse);
    }
}

#[test]
fn an_own_handshake_gives_no_identity_after_the_expiry() {
    let ca = Party::self_signed("ca", "");
    let ((own, config), client) = (Own::config(&ca), Resumer::new(&ca.client("ann"), &ca));
    let dial = || {
        client.dial(|mut stream| {
            let mut tls = ServerConnection::new(Arc::clone(&config)).unwrap();
            while tls.is_handshaking() || tls.wants_write() {
                tls.complete_io(&mut stream).unwrap();
            }
            let connection = describe_server(&tls, &config, None).unwrap();
            connection.external_identity().map(str::to_owned)
        })
    };
    assert_eq!(dial(), (false, Some("CN=ann".into())));
    assert_eq!(dial(), (true, Some("CN=ann".into())));
    own.days_ahead.store(3, SeqCst);
    assert_eq!(dial(), (true, None));
}

#[test]
fn an_own_verifier_is_asked_again() {
    let ca = Party::self_signed("ca", "");
    let ((own, config), client) = (Own::config(&ca), Resumer::new(&ca.client("ann"), &ca));
    let server = ServerTls::from_rustls_with_verifier(config, None, own.clone());
    let waiting = client.connect(&server, false).unwrap();
    assert_eq!(
        external(&client.connect(&server, true).unwrap()).unwrap(),
        "CN=ann"
    );

    own.has_revoked.store(true, SeqCst);
    assert_refused(client.connect(&server, true), Revoked, &[]);
    assert_eq!(
        external(&waiting).unwrap_err().kind(),
        ErrorKind::BadCredentials
    );
}
