//! Whether a database's host is reached through TLS, and how it is verified.

use std::path::PathBuf;

use sasl_core::Result;
use sasl_protocols::tls::ClientTls;

use crate::backend::database::location::{Location, TlsMode};
use crate::backend::net::{Host, Network, unverified_tls};

pub(super) enum HostTls {
    Never,
    /// If the server refuses a connection in the clear.
    Second(TlsConfig),
    /// Then in the clear, if that fails.
    First(TlsConfig),
    Always(TlsConfig),
}

pub(super) struct TlsConfig {
    pub(super) client: ClientTls,
    /// False only where the mode asks for no more than to keep out those who listen.
    #[cfg(feature = "mysql")]
    pub(super) verifies: bool,
    #[cfg(feature = "mysql")]
    pub(super) ca_file: Option<PathBuf>,
}

impl HostTls {
    pub(super) fn of(at: &Location, host: &Host, network: &Network) -> Result<Self> {
        let mode = at.tls_mode(host, network);
        let config = || TlsConfig::new(at, host, mode, network.ca_file.clone());
        Ok(match mode {
            TlsMode::Disable => Self::Never,
            TlsMode::Allow => Self::Second(config()?),
            TlsMode::Prefer => Self::First(config()?),
            TlsMode::Encrypt | TlsMode::VerifyCa | TlsMode::VerifyFull => Self::Always(config()?),
        })
    }
}

impl TlsConfig {
    fn new(at: &Location, host: &Host, mode: TlsMode, ca_file: Option<PathBuf>) -> Result<Self> {
        let verifies = matches!(mode, TlsMode::VerifyCa | TlsMode::VerifyFull)
            || ca_file.is_some()
            || at.crl_file.is_some();
        let mut builder = ClientTls::builder(&host.name);
        if let Some(file) = &ca_file {
            builder = builder.ca_file(file);
            // The system's CAs sign for anyone, so with them the name is always checked.
            if mode != TlsMode::VerifyFull {
                builder = builder.ignore_host_name();
            }
        }
        if let Some(file) = &at.crl_file {
            builder = builder.crl_file(file);
        }
        if let Some((file, key_file)) = at.client_certificate() {
            builder = builder.certificate(file, key_file);
        }
        let client = match verifies {
            true => builder.build()?,
            false => unverified_tls(host, at.client_certificate())?,
        };
        Ok(Self {
            client,
            #[cfg(feature = "mysql")]
            verifies,
            #[cfg(feature = "mysql")]
            ca_file,
        })
    }
}
