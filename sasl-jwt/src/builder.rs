//! Setting up a verifier.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sasl_core::{Error, ErrorKind, Result};

use crate::cache::{KeyCache, Schedule};
use crate::https::HttpsResource;
use crate::rules::Rules;
use crate::source::Source;
use crate::verifier::JwtVerifier;

const MAX_TIMEOUT: Duration = Duration::from_secs(600);

const HTTPS_SCHEDULE: Schedule = Schedule {
    refresh_interval: Duration::from_secs(5 * 60),
    outage_grace: Duration::from_secs(60 * 60),
    retry_interval: Duration::from_secs(5),
    timeout: Duration::from_secs(10),
};

/// Reading a file is cheap, and one that was deleted must not go on letting people in.
const FILE_SCHEDULE: Schedule = Schedule {
    refresh_interval: Duration::from_secs(1),
    outage_grace: Duration::ZERO,
    retry_interval: Duration::ZERO,
    timeout: Duration::from_secs(10),
};

/// Sets up a [`JwtVerifier`].
///
/// The settings from [`ca_file`](Self::ca_file) on apply to keys from an HTTPS address. A file of
/// keys is read again whenever a login finds the last reading over a second old.
#[derive(Clone)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct JwtVerifierBuilder {
    keys: PathBuf,
    rules: Rules,
    ca_file: Option<PathBuf>,
    schedule: Schedule,
}

impl JwtVerifierBuilder {
    pub(crate) fn new(keys: &Path, issuer: String, audience: String) -> Self {
        Self {
            keys: keys.to_owned(),
            rules: Rules {
                issuer,
                audiences: vec![audience],
                name_claim: "sub".into(),
                assume_email_verified: false,
            },
            ca_file: None,
            schedule: HTTPS_SCHEDULE,
        }
    }

    /// Also accepts tokens for this audience.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.rules.audiences.push(audience.into());
        self
    }

    /// Takes the user's name from this claim, in place of `sub`. **Choose one that users can't
    /// change for themselves.** With `email`, the token must also say that `email_verified` is true.
    pub fn name_claim(mut self, claim: impl Into<String>) -> Self {
        self.rules.name_claim = claim.into();
        self
    }

    /// Accepts an `email` that comes with no `email_verified`, for an issuer whose administrators
    /// set every address. An address that is marked as not verified is still refused.
    pub fn assume_email_verified(mut self) -> Self {
        self.rules.assume_email_verified = true;
        self
    }

    /// Trusts the certificates in this file for the keys' server, in place of the system's.
    pub fn ca_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.ca_file = Some(file.into());
        self
    }

    /// Sets the age at which keys are fetched again, and so how long a key that the issuer has
    /// removed goes on counting. The default is 5 minutes.
    pub fn refresh_interval(mut self, interval: Duration) -> Self {
        self.schedule.refresh_interval = interval;
        self
    }

    /// Sets how much longer the old keys count while fetching fails. After that, logins fail as
    /// [temporary](ErrorKind::Temporary). The default is an hour.
    pub fn outage_grace(mut self, grace: Duration) -> Self {
        self.schedule.outage_grace = grace;
        self
    }

    /// Sets the least time before a fetch that failed is tried again, and between two fetches for
    /// tokens that name an unknown key, which anyone can send. The default is 5 seconds.
    pub fn retry_interval(mut self, interval: Duration) -> Self {
        self.schedule.retry_interval = interval;
        self
    }

    /// Sets how long one fetch may take in all, up to 10 minutes. The default is 10 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.schedule.timeout = timeout;
        self
    }

    /// Builds the verifier. A file of keys is read now. An HTTPS address is left until the first
    /// login or [`load_keys`](JwtVerifier::load_keys), so that a server can start during an outage.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) for an empty issuer, audience or claim, an address that is not
    /// HTTPS, or a file that can't be read or has no usable key.
    pub fn build(self) -> Result<JwtVerifier> {
        self.check()?;
        let Some(url) = self.keys.to_str().filter(|keys| keys.contains("://")) else {
            // A daemon may change its working folder later.
            let path = std::path::absolute(&self.keys).unwrap_or(self.keys);
            let cache = KeyCache::new(Source::File(path), FILE_SCHEDULE);
            let verifier = JwtVerifier::new(self.rules, cache);
            verifier.load_keys().map_err(invalid)?;
            return Ok(verifier);
        };
        let resource = HttpsResource::new(url, self.ca_file.as_deref(), self.schedule.timeout)?;
        let cache = KeyCache::new(Source::Https(resource), self.schedule);
        Ok(JwtVerifier::new(self.rules, cache))
    }

    fn check(&self) -> Result<()> {
        let rules = &self.rules;
        let mut required = rules
            .audiences
            .iter()
            .chain([&rules.issuer, &rules.name_claim]);
        if required.any(|text| text.trim().is_empty()) {
            return Err(invalid(
                "the tokens' issuer, audience and name claim can't be empty",
            ));
        }
        if self.schedule.timeout.is_zero() || self.schedule.timeout > MAX_TIMEOUT {
            return Err(invalid(
                "the time-out for fetching keys must be above zero, and at most 10 minutes",
            ));
        }
        Ok(())
    }
}

/// It leaves the address out, which has not been checked for a password yet.
impl fmt::Debug for JwtVerifierBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JwtVerifierBuilder")
            .field("rules", &self.rules)
            .finish_non_exhaustive()
    }
}

fn invalid(why: impl ToString) -> Error {
    Error::new(ErrorKind::Config, why.to_string())
}
