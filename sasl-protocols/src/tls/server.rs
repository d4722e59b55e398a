//! The server's side of TLS.

use std::fmt;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::{Arc, PoisonError, RwLock, RwLockWriteGuard};
use std::time::Instant;

use rustls::crypto::CryptoProvider;
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoClientAuth, ServerSessionMemoryCache};
use rustls::sign::SingleCertAndKey;
use rustls::{ServerConfig, ServerConnection};
use sasl_core::{Connection, Error, ErrorKind, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::describe::{
    CertificateCheck, date_check, describe_server, describe_server_channel, is_resumed,
    with_client_identity,
};
use super::failure::{handshake_failed, to_io};
use super::pki::{ClientVerifier, Trust, TrustFiles, config_error, read_key_pair};
use super::provider::{default_provider, no_versions};
use super::stream::{Inner, MaybeTls, complete};

/// How many sessions can be resumed, as in rustls's default.
const SESSIONS: usize = 256;

/// A server's TLS settings. It is cheap to clone, and clones share a [reload](Self::reload).
///
/// Needs the feature `rustls` or `rustls-no-provider`.
#[derive(Clone)]
pub struct ServerTls {
    settings: Arc<RwLock<Settings>>,
    /// `None` for the application's own configuration.
    files: Option<Arc<ServerTlsBuilder>>,
}

#[derive(Clone)]
struct Settings {
    config: Arc<ServerConfig>,
    certificate: Option<Arc<[u8]>>,
    /// The one inside `config`, which rustls does not give back.
    verifier: Option<Arc<dyn ClientCertVerifier>>,
}

impl ServerTls {
    /// Starts to set up TLS from two files. The first holds the server's certificate, and then
    /// any intermediates.
    pub fn builder(file: impl Into<PathBuf>, key_file: impl Into<PathBuf>) -> ServerTlsBuilder {
        ServerTlsBuilder {
            file: file.into(),
            key_file: key_file.into(),
            clients: TrustFiles::default(),
        }
    }

    /// Uses your own configuration, which must verify any client certificate that it accepts.
    ///
    /// `certificate` is the DER of the one that it presents: rustls does not tell, and
    /// `tls-server-end-point` needs it. If it presents several, pass `None` to go without that
    /// binding, or run the handshake yourself and call [`describe_server`].
    ///
    /// When a session is resumed, only the dates of the client's certificate are checked again.
    /// If you check revocation, use [`from_rustls_with_verifier`](Self::from_rustls_with_verifier).
    pub fn from_rustls(config: Arc<ServerConfig>, certificate: Option<&[u8]>) -> Self {
        let settings = Settings {
            config,
            certificate: certificate.map(Arc::from),
            verifier: None,
        };
        Self {
            settings: Arc::new(RwLock::new(settings)),
            files: None,
        }
    }

    /// Like [`from_rustls`](Self::from_rustls), and asks the configuration's `verifier` again
    /// about the client's certificate when a session is resumed and at each EXTERNAL login.
    pub fn from_rustls_with_verifier(
        config: Arc<ServerConfig>,
        certificate: Option<&[u8]>,
        verifier: Arc<dyn ClientCertVerifier>,
    ) -> Self {
        let tls = Self::from_rustls(config, certificate);
        tls.settings_mut().verifier = Some(verifier);
        tls
    }

    /// Reads all the files again, for this value and its clones, as a server does on SIGHUP.
    ///
    /// No earlier session can be resumed afterwards. Open connections stay open, but a later
    /// EXTERNAL login on one is judged by the new files.
    ///
    /// # Errors
    ///
    /// As [`build`](ServerTlsBuilder::build), and then the old settings stay in use.
    /// [`Misuse`](ErrorKind::Misuse) for your own configuration, which has no files.
    pub fn reload(&self) -> Result<()> {
        let Some(files) = &self.files else {
            let text = "TLS that was made from a rustls configuration has no files to reload";
            return Err(Error::new(ErrorKind::Misuse, text));
        };
        let settings = files.read(Arc::clone(self.settings().config.crypto_provider()))?;
        *self.settings_mut() = settings;
        Ok(())
    }

    /// Runs the handshake, and describes the connection. The drivers call this for you; it is for
    /// other protocols.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io), also when a client's certificate is refused.
    /// [`HandshakeFailure::of`](super::HandshakeFailure::of) tells why.
    pub fn accept<S: Read + Write>(&self, stream: S) -> Result<(MaybeTls<S>, Connection)> {
        self.accept_until(stream, None)
    }

    pub(super) fn accept_until<S: Read + Write>(
        &self,
        mut stream: S,
        deadline: Option<Instant>,
    ) -> Result<(MaybeTls<S>, Connection)> {
        let settings = self.settings();
        let tls = ServerConnection::new(Arc::clone(&settings.config));
        let mut tls = tls.map_err(|error| self.failed(to_io(error)))?;
        complete(&mut tls, &mut stream, deadline).map_err(|error| self.failed(error))?;
        let connection = self.describe(&tls, &settings)?;
        let stream = Inner::Blocking(Box::new(tls.into()), stream);
        Ok((MaybeTls::new(stream), connection))
    }

    /// Like [`accept`](Self::accept), for tokio. It sets no time limit.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        let settings = self.settings();
        let acceptor = tokio_rustls::TlsAcceptor::from(Arc::clone(&settings.config));
        let tls = acceptor.accept(stream).await;
        let tls = tls.map_err(|error| self.failed(error))?;
        let connection = self.describe(tls.get_ref().1, &settings)?;
        Ok((
            MaybeTls::new(Inner::Async(Box::new(tls.into()))),
            connection,
        ))
    }

    fn describe(&self, tls: &ServerConnection, settings: &Settings) -> Result<Connection> {
        let (config, certificate) = (&settings.config, settings.certificate.as_deref());
        let check = match settings.verifier {
            Some(_) => self.verifier_check(tls),
            None => date_check(tls, config),
        };
        if is_resumed(tls)
            && let Err(error) = check()
        {
            self.forget_sessions();
            return Err(self.failed(to_io(error)));
        }
        if settings.verifier.is_none() {
            return describe_server(tls, config, certificate);
        }
        let connection = describe_server_channel(tls, config, certificate)?;
        Ok(with_client_identity(connection, tls, check))
    }

    /// A check by the verifier that is in use when the check runs.
    fn verifier_check(&self, tls: &ServerConnection) -> CertificateCheck {
        let this = self.clone();
        let chain = tls.peer_certificates().unwrap_or_default().to_vec();
        Box::new(move || {
            let settings = this.settings();
            let (Some(verifier), [own, intermediates @ ..]) = (settings.verifier, &chain[..])
            else {
                return Ok(());
            };
            let now = settings.config.time_provider.current_time();
            let now = now.ok_or(rustls::Error::FailedToGetCurrentTime)?;
            verifier
                .verify_client_cert(own, intermediates, now)
                .map(drop)
        })
    }

    /// A refused client has just been sent new tickets. Were they to work, it would resume and be
    /// refused for ever, and never show its renewed certificate.
    fn forget_sessions(&self) {
        if self.files.is_some() {
            let config = &mut self.settings_mut().config;
            Arc::make_mut(config).session_storage = ServerSessionMemoryCache::new(SESSIONS);
        }
    }

    fn failed(&self, cause: io::Error) -> Error {
        handshake_failed(cause, self.files.as_ref().map(|files| &files.clients))
    }

    fn settings(&self) -> Settings {
        let settings = self.settings.read();
        settings.unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn settings_mut(&self) -> RwLockWriteGuard<'_, Settings> {
        let settings = self.settings.write();
        settings.unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for ServerTls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerTls").finish_non_exhaustive()
    }
}

/// Sets up a [`ServerTls`] from PEM or DER files.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct ServerTlsBuilder {
    file: PathBuf,
    key_file: PathBuf,
    clients: TrustFiles,
}

impl ServerTlsBuilder {
    /// Asks clients for a certificate from an authority in this file, or for a self-signed one
    /// that is in it. **Whoever has one can log in with EXTERNAL**, as its subject. A client with
    /// none can still use other mechanisms.
    pub fn client_ca_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.clients.ca_file = Some(file.into());
        self
    }

    /// Adds a file of revocation lists for clients' certificates. Call it once for each file.
    ///
    /// Every authority in a client's chain then needs a list that has not run out, or the
    /// certificate is refused.
    pub fn crl_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.clients.crl_files.push(file.into());
        self
    }

    /// Reads the files. TLS runs on the [default provider](super#providers).
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) for a file that can't be used, a key that is not the
    /// certificate's, revocation lists with no CA file, or the lack of a provider.
    pub fn build(self) -> Result<ServerTls> {
        self.build_with_provider(default_provider()?)
    }

    /// Like [`build`](Self::build), with this provider of cryptography.
    pub fn build_with_provider(self, provider: Arc<CryptoProvider>) -> Result<ServerTls> {
        Ok(ServerTls {
            settings: Arc::new(RwLock::new(self.read(provider)?)),
            files: Some(Arc::new(self)),
        })
    }

    fn read(&self, provider: Arc<CryptoProvider>) -> Result<Settings> {
        let verifier: Arc<dyn ClientCertVerifier> = match &self.clients.ca_file {
            Some(_) => Arc::new(ClientVerifier(Trust::read(&self.clients, &provider)?)),
            None if self.clients.crl_files.is_empty() => Arc::new(NoClientAuth),
            None => {
                let text = "revocation lists are for clients' certificates, so they need a CA file";
                return Err(config_error(text));
            }
        };
        let key_pair = read_key_pair(&self.file, &self.key_file, &provider)?;
        let certificate = key_pair.cert.first().map(|der| Arc::from(der.as_ref()));
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(no_versions)?
            .with_client_cert_verifier(Arc::clone(&verifier))
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(key_pair)));
        Ok(Settings {
            config: config.into(),
            certificate,
            verifier: Some(verifier),
        })
    }
}
