//! Moving users to SCRAM as they log in.

use std::borrow::Cow;
use std::sync::Arc;

use sasl_core::task::unblock;
use sasl_core::{LoginContext, Result, User};

use crate::secret::{Scheme, Secrets};
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// bcrypt reads no further.
const BCRYPT_LEN: usize = 72;

/// Attached to a login whose user has a restriction that keys in another store would lack.
pub(crate) struct Restricted;

/// A store that writes SCRAM keys after a good PLAIN or LOGIN, for a user who lacks them or whose
/// keys are of another password. This is Cyrus's `auto_transition`.
///
/// The keys take the place of the user's old hash. A password that was changed during the login is
/// never overwritten, a locked user stays locked, and a write that fails is logged and does not
/// fail the login.
///
/// If another store checks the passwords, the keys learn of a change there only at the user's next
/// PLAIN or LOGIN. Until then SCRAM takes the old password. When you remove a user there, remove
/// the keys too. A user whom a users file holds to some networks or to a date is not moved.
///
/// bcrypt checks only the first 72 bytes of a password, and DES-crypt the first 8, so a longer one
/// may have passed with a mistyped end and is not written. A store that only says yes or no is
/// taken to use bcrypt.
///
/// Clients pick SCRAM when it is offered, and fail if the user has no keys yet. So
/// [offer](Store::offering) none until most users have logged in.
#[derive(Clone, Debug)]
#[doc(alias = "auto_transition")]
pub struct AutoTransition<S, T> {
    source: S,
    target: Arc<T>,
    schemes: Arc<[Scheme]>,
}

impl<S: Store + WritableStore + Clone> AutoTransition<S, S> {
    /// Writes keys into the store that verified the password.
    pub fn new(store: S) -> Self {
        Self::between(store.clone(), store)
    }
}

impl<S: Store, T: Store + WritableStore> AutoTransition<S, T> {
    /// Logs users in with `source` alone, and writes their keys into `target`. To use the keys,
    /// make `source` a [`Chain`](crate::Chain) that starts with `target`.
    pub fn between(source: S, target: T) -> Self {
        Self {
            source,
            target: Arc::new(target),
            schemes: Scheme::SCRAM.into(),
        }
    }

    /// Sets what to write, instead of [`Scheme::SCRAM`].
    #[must_use]
    pub fn with_schemes(mut self, schemes: &[Scheme]) -> Self {
        self.schemes = schemes.into();
        self
    }

    async fn upgrade(&self, attempt: &Attempt<'_>, old: Option<Secrets>) -> Result<()> {
        // The keys would serve `bob`, and the password is that of `bob@host`.
        if attempt.query.keeps_realm() {
            return Ok(());
        }
        let kept = match &old {
            None if attempt.context().attached::<Restricted>().is_some() => return Ok(()),
            None => Secrets::default(),
            // Another store may have vouched for a user whom the target has locked.
            Some(old) if old.is_locked() || old.verifiers().count() > 1 => return Ok(()),
            Some(old) if agrees(attempt, old).await? => old.clone(),
            // A hash serves no other mechanism, and may be what another program checks.
            Some(old) if old.iter().all(|secret| secret.scheme().is_none()) => return Ok(()),
            Some(_) => return self.write(attempt, old, Secrets::default()).await,
        };
        let is_complete =
            kept.clear_password().is_some() || self.schemes.iter().all(|&s| kept.get(s).is_some());
        if is_complete || may_be_mistyped(attempt) {
            return Ok(());
        }
        self.write(attempt, old, kept).await
    }

    /// Replaces `old` with the keys in `kept` and those that it lacks.
    async fn write(
        &self,
        attempt: &Attempt<'_>,
        old: Option<Secrets>,
        kept: Secrets,
    ) -> Result<()> {
        let mut missing = self.schemes.to_vec();
        missing.retain(|&scheme| kept.get(scheme).is_none());
        if missing.is_empty() {
            return Ok(());
        }
        let target = Arc::clone(&self.target);
        let (user, password) = (attempt.user().clone(), attempt.password().clone());
        unblock(move || {
            let added = Secrets::derive(&missing, &user, &password)?;
            let all = kept.iter().chain(added.iter());
            let keys = all.filter(|secret| secret.scheme().is_some());
            if target.replace(&user, old.as_ref(), &keys.cloned().collect())? {
                tracing::info!(target: "saslkit::store", ?user, "wrote SCRAM keys");
            }
            Ok(())
        })
        .await
    }
}

impl<S: Store, T: Store + WritableStore> Store for AutoTransition<S, T> {
    fn profile(&self) -> Profile {
        self.source.profile()
    }

    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.source.lookup(user)
    }

    fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.source.lookup_with_context(user, context)
    }

    fn is_locked(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<bool>>> + Send {
        self.source.is_locked(user, context)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        // Read before the password is judged, so that any later change makes the write give way.
        let (user, context) = (attempt.user(), attempt.context());
        let old = self.target.lookup_with_context(user, context).await;
        let old = old.map(|found| found.map(Cow::into_owned));
        let verdict = self.source.verify(attempt).await?;
        if verdict == Verdict::Accepted
            && let Err(error) = async { self.upgrade(attempt, old?).await }.await
        {
            tracing::warn!(target: "saslkit::store", ?user, %error, "can't write SCRAM keys");
        }
        Ok(verdict)
    }

    fn needs_runtime(&self) -> bool {
        self.source.needs_runtime() || self.target.needs_runtime()
    }
}

/// Whether these are the secrets of the password that was just accepted.
async fn agrees(attempt: &Attempt<'_>, secrets: &Secrets) -> Result<bool> {
    if secrets.verifier() == attempt.matched.get() {
        return Ok(true);
    }
    Ok(attempt.find_match(secrets).await?.is_some())
}

fn may_be_mistyped(attempt: &Attempt<'_>) -> bool {
    match attempt.matched.get() {
        Some(secret) => secret.ignores_part_of(attempt.password()),
        None => attempt.password().expose().len() >= BCRYPT_LEN,
    }
}
