//! The client's side of TLS.

use std::fmt;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use sasl_core::{Connection, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::describe::describe_client;
use super::pem;
use super::stream::{Inner, MaybeTls, complete, handshake_failed};

/// A client's TLS settings for one server. It is cheap to clone.
#[derive(Clone)]
pub struct ClientTls {
    host: ServerName<'static>,
    config: Arc<ClientConfig>,
    certificate: Option<Arc<[u8]>>,
}

impl ClientTls {
    /// Starts to set up TLS to a server whose certificate must be valid for `host`, a name or an
    /// IP address.
    pub fn builder(host: impl Into<String>) -> ClientTlsBuilder {
        ClientTlsBuilder {
            host: host.into(),
            ca_file: None,
            identity: None,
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
            .map_err(|_| pem::invalid(format!("{host:?} is no DNS name or IP address")))?;
        Ok(Self {
            host,
            config,
            certificate: certificate.map(Arc::from),
        })
    }

    /// Runs the handshake, and describes the connection. The drivers call this for you; it is for
    /// other protocols.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io), also when the server's certificate is not trusted.
    pub fn connect<S: Read + Write>(&self, mut stream: S) -> Result<(MaybeTls<S>, Connection)> {
        let mut tls = ClientConnection::new(Arc::clone(&self.config), self.host.clone())
            .map_err(handshake_failed)?;
        complete(&mut tls, &mut stream)?;
        let connection = self.describe(&tls)?;
        let stream = Inner::Blocking(Box::new(tls.into()), stream);
        Ok((MaybeTls(stream), connection))
    }

    /// Like [`connect`](Self::connect), for tokio. It sets no time limit.
    #[cfg(feature = "tokio")]
    pub async fn connect_async<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        let connector = tokio_rustls::TlsConnector::from(Arc::clone(&self.config));
        let tls = connector.connect(self.host.clone(), stream).await;
        let tls = tls.map_err(handshake_failed)?;
        let connection = self.describe(tls.get_ref().1)?;
        Ok((MaybeTls(Inner::Async(Box::new(tls.into()))), connection))
    }

    fn describe(&self, tls: &ClientConnection) -> Result<Connection> {
        describe_client(tls, &self.config, self.certificate.as_deref())
    }
}

impl fmt::Debug for ClientTls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientTls")
            .field("host", &self.host)
            .finish_non_exhaustive()
    }
}

/// Sets up a [`ClientTls`] from PEM files. The server's certificate is always verified.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct ClientTlsBuilder {
    host: String,
    ca_file: Option<PathBuf>,
    identity: Option<(PathBuf, PathBuf)>,
}

impl ClientTlsBuilder {
    /// Trusts the certificates in this file, instead of the system's.
    pub fn ca_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.ca_file = Some(file.into());
        self
    }

    /// Presents a client certificate, which makes EXTERNAL available. The file holds it first, and
    /// then any intermediates.
    pub fn certificate(mut self, file: impl Into<PathBuf>, key_file: impl Into<PathBuf>) -> Self {
        self.identity = Some((file.into(), key_file.into()));
        self
    }

    /// Reads the files.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a file that can't be used, a key that is not
    /// the certificate's, an invalid host, or a system that trusts no certificates.
    pub fn build(self) -> Result<ClientTls> {
        let roots = match &self.ca_file {
            Some(file) => pem::roots(file)?,
            None => system_roots()?,
        };
        let builder = ClientConfig::builder_with_provider(pem::provider())
            .with_safe_default_protocol_versions()
            .map_err(pem::no_versions)?
            .with_root_certificates(roots);
        let Some((file, key_file)) = &self.identity else {
            return ClientTls::from_rustls(&self.host, builder.with_no_client_auth().into(), None);
        };
        let chain = pem::certificates(file)?;
        let config = builder
            .with_client_auth_cert(chain.clone(), pem::private_key(key_file)?)
            .map_err(pem::unusable("the certificate's key", key_file))?;
        ClientTls::from_rustls(&self.host, config.into(), Some(&chain[0]))
    }
}

fn system_roots() -> Result<RootCertStore> {
    let found = rustls_native_certs::load_native_certs();
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(found.certs);
    if !roots.is_empty() {
        return Ok(roots);
    }
    let text = "the system trusts no certificates; install its CA bundle, or name a CA file";
    let error = pem::invalid(text.into());
    Err(match found.errors.into_iter().next() {
        Some(cause) => error.with_cause(cause),
        None => error,
    })
}
