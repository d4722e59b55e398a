//! Remembering passwords that were right.

mod entries;
mod recent;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sasl_core::{LoginContext, Result, User};

pub(crate) use self::entries::Entries;
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

const DEFAULT_CAPACITY: usize = 100_000;
const DEFAULT_LIFETIME: Duration = Duration::from_secs(300);

/// A store that remembers right passwords, so that a repeated PLAIN or LOGIN skips the slow hash.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::{PasswordCache, UsersFile};
///
/// let users = PasswordCache::new(UsersFile::builder("users").following().open()?);
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// The user is still looked up at each login, and an entry holds only for the very secret that the
/// password matched. A secret that is changed, locked or deleted therefore counts at once. A wrong
/// password is never remembered, and always costs the whole hash.
///
/// A back end that only says yes or no, such as saslauthd, shows no secret. Its yes holds for the
/// same user, realm, service, client address and TLS server name until the
/// [lifetime](Self::with_lifetime) ends or the back end accepts another password for the user.
/// Until then the back end is not asked, so it attaches no record and can't refuse a one-time
/// password that is used again.
///
/// Entries are digests under a random key. Someone who can read the process's memory can test
/// guesses against them much faster than against the hashes. Clones share their entries.
#[derive(Clone, Debug)]
#[doc(alias("auth_cache", "Cached"))]
pub struct PasswordCache<S> {
    store: S,
    entries: Arc<Entries>,
    lifetime: Duration,
}

impl<S: Store> PasswordCache<S> {
    /// Puts an empty cache before a store.
    pub fn new(store: S) -> Self {
        Self {
            store,
            entries: Arc::new(Entries::new(DEFAULT_CAPACITY)),
            lifetime: DEFAULT_LIFETIME,
        }
    }

    /// Sets how many of the most recently used passwords are sure to be kept, instead of 100,000.
    /// The cache holds at most twice as many.
    #[must_use]
    pub fn with_capacity(mut self, passwords: usize) -> Self {
        self.entries = Arc::new(Entries::new(passwords));
        self
    }

    /// Sets how long the yes of a back end that shows no secret holds, instead of five minutes.
    /// With zero, such a back end is always asked.
    #[must_use]
    pub fn with_lifetime(mut self, lifetime: Duration) -> Self {
        self.lifetime = lifetime;
        self
    }

    /// Forgets every password.
    pub fn clear(&self) {
        self.entries.clear();
    }

    /// A yes holds only while the look-up finds what it found then. In a chain, an earlier store
    /// may have come to know the user.
    async fn secrets_of(&self, attempt: &Attempt<'_>) -> Result<Option<Cow<'_, Secrets>>> {
        let (user, context) = (attempt.user(), attempt.context());
        self.store.lookup_with_context(user, context).await
    }
}

impl<S: Store> Store for PasswordCache<S> {
    fn profile(&self) -> Profile {
        self.store.profile()
    }

    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.store.lookup(user)
    }

    fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.store.lookup_with_context(user, context)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        let entries = &*self.entries;
        if let Some((then, keeps_realm)) = entries.find_yes(attempt, self.lifetime)
            && then == entries.digest_of(self.secrets_of(attempt).await?.as_deref())
        {
            if keeps_realm {
                attempt.query.keep_realm();
            }
            return Ok(Verdict::Accepted);
        }
        let asked = Instant::now();
        let cache = Some(entries);
        let verdict = self.store.verify(&Attempt { cache, ..*attempt }).await?;
        if verdict != Verdict::Accepted {
            entries.remove_yes_to_password(attempt);
        } else if attempt.matched.get().is_some() {
            entries.remove_yes_to_user(attempt.user());
        } else if !self.lifetime.is_zero() {
            let secrets = entries.digest_of(self.secrets_of(attempt).await?.as_deref());
            entries.add_yes(attempt, secrets, asked);
        }
        Ok(verdict)
    }

    fn is_locked(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<bool>>> + Send {
        self.store.is_locked(user, context)
    }

    fn needs_runtime(&self) -> bool {
        self.store.needs_runtime()
    }
}
