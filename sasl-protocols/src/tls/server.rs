//! The server's side of TLS.

use std::fmt;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use rustls::server::WebPkiClientVerifier;
use rustls::{ServerConfig, ServerConnection};
use sasl_core::{Connection, Result};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::describe::describe_server;
use super::pem;
use super::stream::{Inner, MaybeTls, complete, handshake_failed};

/// A server's TLS settings. It is cheap to clone.
#[derive(Clone)]
pub struct ServerTls {
    config: Arc<ServerConfig>,
    certificate: Option<Arc<[u8]>>,
}

impl ServerTls {
    /// Starts to set up TLS from two PEM files. The first holds the server's certificate, and then
    /// any intermediates.
    pub fn builder(file: impl Into<PathBuf>, key_file: impl Into<PathBuf>) -> ServerTlsBuilder {
        ServerTlsBuilder {
            file: file.into(),
            key_file: key_file.into(),
            client_ca_file: None,
        }
    }

    /// Uses your own configuration, which must verify any client certificate that it accepts.
    ///
    /// `certificate` is the DER of the one that it presents: rustls does not tell, and
    /// `tls-server-end-point` needs it. If it presents several, pass `None` to go without that
    /// binding, or run the handshake yourself and call [`describe_server`].
    pub fn from_rustls(config: Arc<ServerConfig>, certificate: Option<&[u8]>) -> Self {
        let certificate = certificate.map(Arc::from);
        Self {
            config,
            certificate,
        }
    }

    /// Runs the handshake, and describes the connection. The drivers call this for you; it is for
    /// other protocols.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io), also when a client's certificate is not trusted.
    pub fn accept<S: Read + Write>(&self, mut stream: S) -> Result<(MaybeTls<S>, Connection)> {
        let mut tls = ServerConnection::new(Arc::clone(&self.config)).map_err(handshake_failed)?;
        complete(&mut tls, &mut stream)?;
        let connection = self.describe(&tls)?;
        let stream = Inner::Blocking(Box::new(tls.into()), stream);
        Ok((MaybeTls(stream), connection))
    }

    /// Like [`accept`](Self::accept), for tokio. It sets no time limit.
    #[cfg(feature = "tokio")]
    pub async fn accept_async<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> Result<(MaybeTls<S>, Connection)> {
        let acceptor = tokio_rustls::TlsAcceptor::from(Arc::clone(&self.config));
        let tls = acceptor.accept(stream).await.map_err(handshake_failed)?;
        let connection = self.describe(tls.get_ref().1)?;
        Ok((MaybeTls(Inner::Async(Box::new(tls.into()))), connection))
    }

    fn describe(&self, tls: &ServerConnection) -> Result<Connection> {
        describe_server(tls, &self.config, self.certificate.as_deref())
    }
}

impl fmt::Debug for ServerTls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerTls").finish_non_exhaustive()
    }
}

/// Sets up a [`ServerTls`] from PEM files.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct ServerTlsBuilder {
    file: PathBuf,
    key_file: PathBuf,
    client_ca_file: Option<PathBuf>,
}

impl ServerTlsBuilder {
    /// Asks clients for a certificate from an authority in this file. **Whoever has one can log in
    /// with EXTERNAL**, as its subject. A client with none can still use other mechanisms.
    pub fn client_ca_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.client_ca_file = Some(file.into());
        self
    }

    /// Reads the files.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a file that can't be used, or a key that is
    /// not the certificate's.
    pub fn build(self) -> Result<ServerTls> {
        let verifier = match &self.client_ca_file {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(file) => {
                let roots = pem::roots(file)?.into();
                WebPkiClientVerifier::builder_with_provider(roots, pem::provider())
                    .allow_unauthenticated()
                    .build()
                    .map_err(pem::unusable("trusted certificates", file))?
            }
        };
        let chain = pem::certificates(&self.file)?;
        let config = ServerConfig::builder_with_provider(pem::provider())
            .with_safe_default_protocol_versions()
            .map_err(pem::no_versions)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain.clone(), pem::private_key(&self.key_file)?)
            .map_err(pem::unusable("the certificate's key", &self.key_file))?;
        Ok(ServerTls::from_rustls(config.into(), Some(&chain[0])))
    }
}
