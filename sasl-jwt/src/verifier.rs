//! The verifier, and its answer to a server's query.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mech_oauth::{Denial, Verdict, VerifyToken};
use sasl_core::task::run_blocking;
use sasl_core::{ErrorKind, Responder, Result, Secret};

use crate::builder::JwtVerifierBuilder;
use crate::cache::{KeyCache, Reason};
use crate::claims::Claims;
use crate::rules::{Rules, read_header, refusal};

/// Checks the tokens of one issuer. Give it to [`Builder::responder`](sasl_core::Builder::responder),
/// and the server offers OAUTHBEARER and XOAUTH2, to blocking and async callers alike.
///
/// Clones share their keys.
#[derive(Clone)]
pub struct JwtVerifier {
    rules: Arc<Rules>,
    keys: Arc<KeyCache>,
}

impl JwtVerifier {
    /// Starts to set up a verifier.
    ///
    /// `keys` is the issuer's JSON Web Key Set: the path of a file, or an `https://` address. A
    /// token's `iss` must be exactly `issuer`, and its `aud` must have `audience`.
    pub fn builder(
        keys: impl AsRef<Path>,
        issuer: impl Into<String>,
        audience: impl Into<String>,
    ) -> JwtVerifierBuilder {
        JwtVerifierBuilder::new(keys.as_ref(), issuer.into(), audience.into())
    }

    pub(crate) fn new(rules: Rules, keys: KeyCache) -> Self {
        Self {
            rules: Arc::new(rules),
            keys: Arc::new(keys),
        }
    }

    /// Reads or fetches the keys now, and blocks meanwhile. Logins do this as needed; call it to
    /// learn of a wrong address at start, or to drop a withdrawn key at once.
    ///
    /// # Errors
    ///
    /// [`Temporary`](ErrorKind::Temporary) when the keys can't be had, or none of them is usable.
    pub fn load_keys(&self) -> Result<()> {
        let keys = self.keys.load(Reason::Refresh)?;
        if keys.is_empty() {
            let why = format!("it has no usable key{}", keys.describe_skipped());
            return Err(self.keys.source().unusable(why));
        }
        Ok(())
    }

    /// Checks one token, for a callback of your own.
    ///
    /// # Errors
    ///
    /// [`BadCredentials`](ErrorKind::BadCredentials) for a token that is no good, and
    /// [`Temporary`](ErrorKind::Temporary) when the keys to judge it by can't be had.
    pub fn verify(&self, token: &Secret) -> Result<Claims> {
        run_blocking(self.verify_async(token))
    }

    /// Like [`verify`](Self::verify), for async callers.
    pub async fn verify_async(&self, token: &Secret) -> Result<Claims> {
        let token = token.expose();
        let header = read_header(token)?;
        let mut keys = self.keys.current().await?;
        if let Some(claims) = self.rules.check(token, &header, &keys)? {
            return Ok(claims);
        }

        // The issuer may have a new key.
        let id = header.kid.as_deref();
        if !id.is_some_and(|id| keys.has_id(id)) {
            keys = self.keys.newest(Reason::UnknownKey).await?;
            if let Some(claims) = self.rules.check(token, &header, &keys)? {
                return Ok(claims);
            }
        }
        let (source, algorithm) = (self.keys.source(), header.alg);
        Err(refusal(match keys.candidates(&header).next() {
            Some(_) => "its signature is wrong".into(),
            None => format!(
                "{source} has no {algorithm:?} key with its key id (kid){}",
                keys.describe_skipped()
            ),
        }))
    }
}

impl Responder<VerifyToken> for JwtVerifier {
    async fn respond(&self, query: VerifyToken) -> Result<Verdict> {
        match self.verify_async(query.token()).await {
            Ok(claims) => {
                let verdict = Verdict::accept(claims.name());
                query.context().attach(claims);
                Ok(verdict)
            }
            Err(error) if error.kind() == ErrorKind::BadCredentials => {
                let denial = Denial::invalid_token().with_log_reason(error.to_string());
                Ok(Verdict::deny(denial))
            }
            Err(error) => Err(error),
        }
    }
}

impl fmt::Debug for JwtVerifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JwtVerifier")
            .field("keys", &self.keys.source().to_string())
            .field("rules", &self.rules)
            .finish()
    }
}
