//! The options that Cyrus does not have: tokens, the throttle and the cache of passwords.

use std::time::Duration;

use saslkit::jwt::JwtVerifier;
use saslkit::store::{AppConf, AppConfStores, Chain, PasswordCache};
use saslkit::{Error, ErrorKind, Result, Throttle};

/// All servers of one backend share these.
pub(super) struct Extras {
    pub(super) tokens: Option<JwtVerifier>,
    pub(super) throttle: Option<Throttle>,
    /// The stores, behind the cache if there is one.
    pub(super) stores: Chain,
}

impl Extras {
    pub(super) fn open(conf: &AppConf, stores: &AppConfStores) -> Result<Self> {
        let throttle = match conf
            .value("throttle")
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            None | Some("no" | "off" | "false" | "0") => None,
            Some("yes" | "on" | "true" | "1") => Some(Throttle::new()),
            Some(_) => return Err(invalid(conf, "throttle must be yes or no")),
        };
        let stores = match conf.value("password_cache").map(str::parse::<u32>) {
            None | Some(Ok(0)) => Chain::new().with(stores.clone()),
            Some(Ok(seconds)) => {
                let cache = PasswordCache::new(stores.clone());
                Chain::new().with(cache.with_lifetime(Duration::from_secs(seconds.into())))
            }
            Some(Err(_)) => {
                return Err(invalid(conf, "password_cache must be a number of seconds"));
            }
        };
        Ok(Self {
            tokens: conf
                .value("oauth_jwks")
                .map(|keys| tokens(conf, keys))
                .transpose()?,
            throttle,
            stores,
        })
    }
}

fn tokens(conf: &AppConf, keys: &str) -> Result<JwtVerifier> {
    let both = conf.value("oauth_issuer").zip(conf.value("oauth_audience"));
    let missing = || invalid(conf, "oauth_jwks needs oauth_issuer and oauth_audience");
    let (issuer, audience) = both.ok_or_else(missing)?;
    let mut builder = JwtVerifier::builder(keys, issuer, audience);
    if let Some(claim) = conf.value("oauth_name_claim") {
        builder = builder.name_claim(claim);
    }
    if let Some(file) = conf.value("oauth_ca_file") {
        builder = builder.ca_file(file);
    }
    builder.build()
}

fn invalid(conf: &AppConf, problem: &str) -> Error {
    let text = match conf.path().as_os_str().is_empty() {
        true => problem.into(),
        false => format!("{}: {problem}", conf.path().display()),
    };
    Error::new(ErrorKind::Config, text)
}
