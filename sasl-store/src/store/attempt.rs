//! Checking a password, so that every refusal takes about as long.

use std::hint::black_box;
use std::net::SocketAddr;
use std::sync::OnceLock;

use sasl_core::query::VerifyPassword;
use sasl_core::task::unblock;
use sasl_core::{LoginContext, Result, Secret, User};

use crate::secret::{Secrets, StoredSecret};
use crate::store::cache::Entries;

/// One client's try at logging in with a name and a password, which
/// [`Store::verify`](crate::Store::verify) judges.
#[derive(Debug)]
#[doc(alias("LoginAttempt", "Credentials", "checkpass"))]
pub struct Attempt<'a> {
    pub(crate) query: &'a VerifyPassword,
    pub(crate) typical: &'a TypicalSecret,
    pub(crate) cache: Option<&'a Entries>,
    /// The secret that [`check`](Self::check) found the password to match. A store that only says
    /// yes or no leaves it empty.
    pub(crate) matched: &'a OnceLock<StoredSecret>,
}

/// What a store makes of an [`Attempt`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The password is the user's.
    Accepted,
    /// It is not, or the store can't tell that from an unknown user. No later store is asked.
    Refused,
    /// The store has no such user. The next in a [`Chain`](crate::Chain) is asked.
    UnknownUser,
}

/// Secrets like those of a store's users, to verify against when a user has none.
#[derive(Debug)]
pub(crate) struct TypicalSecret {
    /// A store that could not be surveyed gets the first slow secret that it returns.
    pub(crate) slow: OnceLock<StoredSecret>,
    pub(crate) quick: StoredSecret,
}

impl Attempt<'_> {
    /// Who claims the password.
    pub fn user(&self) -> &User {
        self.query.user()
    }

    /// The password as the client sent it. It is not empty, before or after SASLprep.
    pub fn password(&self) -> &Secret {
        self.query.password()
    }

    /// The server's service name, such as `imap`.
    pub fn service(&self) -> &str {
        self.context().service()
    }

    /// The client's address, if the connection has it.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.query.peer_addr()
    }

    /// The login's connection, and the place to attach a record of the account.
    pub fn context(&self) -> &LoginContext {
        self.query.context()
    }

    /// Judges the password by a user's secrets, without stalling an async caller.
    ///
    /// # Errors
    ///
    /// As [`unblock`].
    pub async fn check(&self, secrets: &Secrets) -> Result<Verdict> {
        if let Some(secret) = self.find_match(secrets).await? {
            self.matched.get_or_init(|| secret.clone());
            return Ok(Verdict::Accepted);
        }
        if secrets.is_empty() {
            self.spend_typical_time().await?;
        } else if !secrets.verifiers().any(is_slow) {
            self.verify_typical_slow_secret().await?;
        }
        Ok(Verdict::Refused)
    }

    /// The secret that the password matches, if any.
    pub(crate) async fn find_match<'s>(
        &self,
        secrets: &'s Secrets,
    ) -> Result<Option<&'s StoredSecret>> {
        let is_cached = |secret| self.cache.is_some_and(|cache| cache.matched(self, secret));
        let at_once = secrets.verifiers().find(|&secret| match is_slow(secret) {
            true => is_cached(secret),
            false => self.verify_here(secret),
        });
        if at_once.is_some() {
            return Ok(at_once);
        }
        for secret in secrets.verifiers() {
            if !is_slow(secret) {
                continue;
            }
            self.typical.slow.get_or_init(|| secret.clone());
            if self.verify_elsewhere(secret).await? {
                if let Some(cache) = self.cache {
                    cache.add_match(self, secret);
                }
                return Ok(Some(secret));
            }
        }
        Ok(None)
    }

    /// Does the work of refusing a typical user.
    pub(crate) async fn spend_typical_time(&self) -> Result<()> {
        match (self.typical.slow.get(), self.cache) {
            (None, _) => _ = black_box(self.verify_here(&self.typical.quick)),
            (Some(slow), Some(cache)) => _ = black_box(cache.matched(self, slow)),
            (Some(_), None) => {}
        }
        self.verify_typical_slow_secret().await
    }

    async fn verify_typical_slow_secret(&self) -> Result<()> {
        if let Some(typical) = self.typical.slow.get() {
            black_box(self.verify_elsewhere(typical).await?);
        }
        Ok(())
    }

    fn verify_here(&self, secret: &StoredSecret) -> bool {
        match secret {
            StoredSecret::Plain(known) => self.query.matches(known),
            other => other.verify(self.user(), self.password()),
        }
    }

    async fn verify_elsewhere(&self, secret: &StoredSecret) -> Result<bool> {
        let (secret, user, password) =
            (secret.clone(), self.user().clone(), self.password().clone());
        unblock(move || Ok(secret.verify(&user, &password))).await
    }
}

fn is_slow(secret: &StoredSecret) -> bool {
    secret.cost().is_some()
}
