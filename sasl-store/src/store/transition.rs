//! Moving users to SCRAM as they log in.

use std::borrow::Cow;
use std::sync::Arc;

use sasl_core::task::unblock;
use sasl_core::{Result, Secret, User};

use crate::secret::{Scheme, Secrets, StoredSecret};
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// bcrypt reads no further.
const BCRYPT_LEN: usize = 72;

/// A store that writes SCRAM keys after a good PLAIN or LOGIN, for a user who lacks them. This is
/// Cyrus's `auto_transition`.
///
/// The keys take the place of the user's old hash. A password that was changed in the meantime is
/// never overwritten, and a write that fails is logged and does not fail the login.
///
/// bcrypt would pass a password of 72 bytes or more with a mistyped end. So such a password is
/// written only if the source has a secret of another kind to show for it.
///
/// Clients pick SCRAM when it is offered, and fail if the user has no keys yet. So
/// [offer](Store::offering) none until most users have logged in.
#[derive(Clone, Debug)]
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

    async fn upgrade(&self, attempt: &Attempt<'_>, old: Option<Cow<'_, Secrets>>) -> Result<()> {
        let complete = |old: &Secrets| {
            old.clear_password().is_some() || self.schemes.iter().all(|&s| old.get(s).is_some())
        };
        if self.schemes.is_empty() || old.as_deref().is_some_and(complete) {
            return Ok(());
        }
        if attempt.password().expose().len() >= BCRYPT_LEN {
            let secrets = self.source.lookup(attempt.user()).await?;
            let verifier = secrets.as_deref().and_then(Secrets::verifier);
            if verifier.is_none_or(StoredSecret::is_bcrypt) {
                return Ok(());
            }
        }
        let (target, schemes) = (Arc::clone(&self.target), Arc::clone(&self.schemes));
        let (user, password) = (attempt.user().clone(), attempt.password().clone());
        let old = old.map(Cow::into_owned);
        unblock(move || write(&*target, &schemes, &user, &password, old.as_ref())).await
    }
}

impl<S: Store, T: Store + WritableStore> Store for AutoTransition<S, T> {
    fn profile(&self) -> Profile {
        self.source.profile()
    }

    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.source.lookup(user)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        // Read before the password is judged, so that any later change makes the write give way.
        let old = self.target.lookup(attempt.user()).await;
        let verdict = self.source.verify(attempt).await?;
        if verdict == Verdict::Accepted
            && let Err(error) = async { self.upgrade(attempt, old?).await }.await
        {
            let user = attempt.user();
            tracing::warn!(target: "saslkit::store", ?user, %error, "can't write SCRAM keys");
        }
        Ok(verdict)
    }

    fn needs_runtime(&self) -> bool {
        self.source.needs_runtime() || self.target.needs_runtime()
    }
}

fn write(
    target: &impl WritableStore,
    schemes: &[Scheme],
    user: &User,
    password: &Secret,
    old: Option<&Secrets>,
) -> Result<()> {
    // Another store may have vouched for a user whom the target has locked or knows better.
    let agrees = |old: &Secrets| old.verifier().is_some_and(|old| old.verify(user, password));
    if !old.is_none_or(agrees) {
        return Ok(());
    }
    let mut missing = schemes.to_vec();
    missing.retain(|&scheme| old.is_none_or(|old| old.get(scheme).is_none()));
    let added = Secrets::derive(&missing, user, password)?;
    let all = old.into_iter().chain([&added]).flat_map(Secrets::iter);
    let keys = all.filter(|secret| secret.scheme().is_some());
    if target.replace(user, old, &keys.cloned().collect())? {
        tracing::info!(target: "saslkit::store", ?user, "wrote SCRAM keys");
    }
    Ok(())
}
