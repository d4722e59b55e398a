//! The client's side of TLS.

use std::fmt;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::sign::SingleCertAndKey;
use rustls::{ClientConfig, ClientConnection};
use sasl_core::{Connection, Error, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::describe::describe_client;
use super::failure::{handshake_failed, to_io};
use super::pki::{ServerVerifier, Trust, TrustFiles, config_error, read_key_pair};
use super::provider::{default_provider, no_versions};
use super::stream::{Inner, MaybeTls, complete};

/// A client's TLS settings for one server. It is cheap to clone.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
#[derive(Clone)]
pub struct ClientTls {
    host: ServerName<'static>,
    config: Arc<ClientConfig>,
    certificate: Option<Arc<[u8]>>,
    /// For errors to name. `None` for the application's own configuration.
    files: Option<Arc<TrustFiles>>,
}

impl ClientTls {
    /// Starts to set up TLS to a server whose certificate must be valid for `host`, a name or an
    /// IP address.
    pub fn builder(host: impl Into<String>) -> ClientTlsBuilder {
        ClientTlsBuilder {
            host: host.into(),
            servers: TrustFiles::default(),
            ignore_host_name: false,
            key_pair: None,
        }
    }

    /// Uses your own configuration, which must verify the server. `certificate` is the DER of the
    /// client certificate that it presents, if any: rustls does not tell, and EXTERNAL needs it.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) when `host` is no DNS name or IP address.
    pub fn from_rustls(
        host: &str,
        config: Arc<ClientConfig>,
        certificate: Option<&[u8]>,
    ) -> Result<Self> {
        let host = ServerName::try_from(host.to_owned())
            .map_err(|_| config_error(format!("{host:?} is no DNS name or IP address")))?;
        Ok(Self {
            host,
            config,
            certificate: certificate.map(Arc::from),
            files: None,
        })
    }

    /// The rustls configuration, for a library that runs the handshake itself. It is not tied to
    /// the host: rustls checks the name that each connection is made with.
    pub fn rustls_config(&self) -> Arc<ClientConfig> {
        Arc::clone(&self.config)
    }

    /// Runs the handshake, and describes the connection. The drivers call this for you; it is for
    /// other protocols.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io), also when the server's certificate is refused.
    /// [`HandshakeFailure::of`](super::HandshakeFailure::of) tells why.
    pub fn connect<S: Read + Write>(&self, stream: S) -> Result<(MaybeTls<S>, Connection)> {
        self.connect_until(stream, None)
    }

    pub(super) fn connect_until<S: Read + Write>(
        &self,
        mut stream: S,
        deadline: Option<Instant>,
    ) -> Result<(MaybeTls<S>, Connection)> {
        let mut tls = ClientConnection::new(Arc::clone(&self.config), self.host.clone())
            .map_err(|error| self.failed(to_io(error)))?;
        complete(&mut tls, &mut stream, deadline).map_err(|error| self.failed(error))?;
        let connection = self.describe(&tls)?;
        let stream = Inner::Blocking(Box::new(tls.into()), stream);
        Ok((MaybeTls::new(stream), connection))
    }

    /// Like [`connect`](Self::connect), for tokio. It sets no time limit.
    ///
    /// Needs the feature `tokio`.
    #[cfg(feature = "tokio")]
    pub async fn connect_async<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        let connector = tokio_rustls::TlsConnector::from(Arc::clone(&self.config));
        let tls = connector.connect(self.host.clone(), stream).await;
        let tls = tls.map_err(|error| self.failed(error))?;
        let connection = self.describe(tls.get_ref().1)?;
        Ok((
            MaybeTls::new(Inner::Async(Box::new(tls.into()))),
            connection,
        ))
    }

    fn describe(&self, tls: &ClientConnection) -> Result<Connection> {
        describe_client(tls, &self.config, self.certificate.as_deref())
    }

    fn failed(&self, cause: io::Error) -> Error {
        handshake_failed(cause, self.files.as_deref())
    }
}

impl fmt::Debug for ClientTls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientTls")
            .field("host", &self.host)
            .finish_non_exhaustive()
    }
}

/// Sets up a [`ClientTls`] from PEM or DER files. The server's certificate is always verified.
///
/// Needs the feature `rustls` or `rustls-no-provider`.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct ClientTlsBuilder {
    host: String,
    servers: TrustFiles,
    ignore_host_name: bool,
    key_pair: Option<(PathBuf, PathBuf)>,
}

impl ClientTlsBuilder {
    /// Trusts the certificates in this file, instead of the system's. Each is an authority, or a
    /// server's own self-signed certificate.
    pub fn ca_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.servers.ca_file = Some(file.into());
        self
    }

    /// Trusts the certificates in this folder's files, instead of the system's and besides those of
    /// a [CA file](Self::ca_file). Files that hold no certificate are skipped.
    pub fn ca_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.servers.ca_folder = Some(folder.into());
        self
    }

    /// Adds a file of revocation lists for the server's certificate. Call it once for each file.
    ///
    /// Every authority in the server's chain then needs a list that has not run out, or the
    /// certificate is refused.
    pub fn crl_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.servers.crl_files.push(file.into());
        self
    }

    /// Accepts a certificate for any host, as PostgreSQL's `sslmode=verify-ca` does. **Every server
    /// that the [CA file](Self::ca_file) covers can then pose as this one**, so that file must be
    /// given.
    pub fn ignore_host_name(mut self) -> Self {
        self.ignore_host_name = true;
        self
    }

    /// Presents a client certificate, which makes EXTERNAL available. The file holds it first, and
    /// then any intermediates.
    pub fn certificate(mut self, file: impl Into<PathBuf>, key_file: impl Into<PathBuf>) -> Self {
        self.key_pair = Some((file.into(), key_file.into()));
        self
    }

    /// Reads the files. TLS runs on the [default provider](super#providers).
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a file that can't be used, a key that is not
    /// the certificate's, an invalid host, a system that trusts no certificates, or the lack of a
    /// provider.
    pub fn build(self) -> Result<ClientTls> {
        self.build_with_provider(default_provider()?)
    }

    /// Like [`build`](Self::build), with this provider of cryptography.
    pub fn build_with_provider(self, provider: Arc<CryptoProvider>) -> Result<ClientTls> {
        if self.ignore_host_name && self.servers.ca_file.is_none() {
            let text = "ignoring the host name needs a CA file, as anyone can get a certificate \
                        that the system trusts";
            return Err(config_error(text));
        }
        let key_pair = self.key_pair.as_ref();
        let key_pair = key_pair.map(|(file, key_file)| read_key_pair(file, key_file, &provider));
        let key_pair = key_pair.transpose()?;
        let verifier = ServerVerifier {
            trust: Trust::read(&self.servers, &provider)?,
            ignore_host_name: self.ignore_host_name,
        };
        let builder = ClientConfig::builder_with_provider(Arc::clone(&provider))
            .with_safe_default_protocol_versions()
            .map_err(no_versions)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let (mut config, certificate) = match key_pair {
            None => (builder.with_no_client_auth(), None),
            Some(key_pair) => {
                let certificate = key_pair.cert.first().cloned();
                let resolver = Arc::new(SingleCertAndKey::from(key_pair));
                (builder.with_client_cert_resolver(resolver), certificate)
            }
        };
        // A resumed session would skip the verifier, and so outlive the server's certificate.
        config.resumption = Resumption::disabled();
        let mut tls = ClientTls::from_rustls(&self.host, config.into(), certificate.as_deref())?;
        tls.files = Some(Arc::new(self.servers));
        Ok(tls)
    }
}
