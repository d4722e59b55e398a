//! The flags for policy and certificates, which clients and servers share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use saslkit::digest_md5::DigestMd5;
use saslkit::{BindingPolicy, PlaintextPolicy, Policy};

use crate::failure::{Failure, Outcome};
use crate::kerberos;

#[derive(clap::Args)]
pub(crate) struct SecurityFlags {
    /// Allow passwords and tokens in the clear outside TLS
    #[arg(long)]
    allow_plaintext: bool,
    /// This side's certificate, and then any intermediates (PEM)
    #[arg(long, value_name = "F", requires = "key")]
    cert: Option<PathBuf>,
    /// The certificate's private key (PEM)
    #[arg(long, value_name = "F", requires = "cert")]
    key: Option<PathBuf>,
    /// Refuse a peer whose certificate is on this revocation list (PEM or DER); repeat for more
    #[arg(long, value_name = "F", alias = "crl")]
    pub(crate) crl_file: Vec<PathBuf>,
    /// Whether to tie the login to the TLS channel
    #[arg(long, value_name = "WHEN", default_value = "prefer")]
    channel_binding: Binding,
    /// The least strength of TLS and the layer together: 1 signs, and more is a key's bits
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_ssf: u32,
    /// The strength beyond which no layer is added; 0 for no layer
    #[arg(long, value_name = "N")]
    max_ssf: Option<u32>,
    /// Allow DIGEST-MD5's ciphers rc4-40, rc4-56 and des
    #[arg(long)]
    weak_ciphers: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Binding {
    Disable,
    Prefer,
    Require,
}

impl SecurityFlags {
    pub(crate) fn policy(&self) -> Outcome<Policy> {
        let max_ssf = self.max_ssf.unwrap_or(u32::MAX);
        if self.min_ssf > max_ssf {
            return Err(Failure::usage("--min-ssf is above --max-ssf"));
        }
        let binding = match self.channel_binding {
            Binding::Disable => BindingPolicy::Disable,
            Binding::Prefer => BindingPolicy::Prefer,
            Binding::Require => BindingPolicy::Require,
        };
        let plaintext = match self.allow_plaintext {
            true => PlaintextPolicy::Always,
            false => PlaintextPolicy::WhenConfidential,
        };
        let policy = Policy::new().min_ssf(self.min_ssf).max_ssf(max_ssf);
        Ok(policy.channel_binding(binding).plaintext(plaintext))
    }

    pub(crate) fn digest_md5(&self) -> DigestMd5 {
        match self.weak_ciphers {
            true => DigestMd5::new().with_weak_ciphers(),
            false => DigestMd5::new(),
        }
    }

    /// The files of the certificate and its key.
    pub(crate) fn certificate(&self) -> Option<(&Path, &Path)> {
        self.cert.as_deref().zip(self.key.as_deref())
    }
}

/// The names in a list of mechanisms.
pub(crate) fn mechanism_names(list: Option<&str>) -> Outcome<Vec<&str>> {
    let names = list.unwrap_or_default().split([',', ' ', '\t']);
    let names: Vec<&str> = names.filter(|name| !name.is_empty()).collect();
    match names.iter().find(|name| kerberos::is_mechanism(name)) {
        Some(name) if !kerberos::BUILT_IN => {
            Err(Failure::usage(format!("can't use {name}")).hint(kerberos::HOW_TO_GET))
        }
        _ => Ok(names),
    }
}

/// Parses a flag's time limit.
pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds @ 0.001..=1e6) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("give a number of seconds from 0.001 to 1000000"),
    }
}
