//! Several stores as one.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use sasl_core::task::BoxFuture;
use sasl_core::{LoginContext, Result, User};

use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// Stores that are asked in order. The first that knows a user decides.
///
/// A wrong password, a user with no usable secret and a store that is down each end the login; no
/// later store is asked. A store that only verifies passwords has no say in SCRAM, CRAM-MD5 or
/// DIGEST-MD5.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::{Chain, UsersFile};
///
/// let users = Chain::new()
///     .with(UsersFile::open("staff")?)
///     .with(UsersFile::open("guests")?);
/// # Ok::<(), saslkit::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Chain(Vec<Arc<dyn DynStore>>);

impl Chain {
    /// A chain that knows nobody.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a store at the end.
    #[must_use]
    pub fn with(mut self, store: impl Store) -> Self {
        self.0.push(Arc::new(store));
        self
    }

    async fn find(&self, user: &User, context: Option<&LoginContext>) -> Found<'_> {
        for store in &self.0 {
            if let Some(secrets) = store.dyn_lookup(user, context).await? {
                return Ok(Some(secrets));
            }
        }
        Ok(None)
    }
}

impl Store for Chain {
    fn profile(&self) -> Profile {
        let profiles = self.0.iter().map(|store| store.dyn_profile());
        profiles.reduce(Profile::merge).unwrap_or_default()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        self.find(user, None).await
    }

    async fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        self.find(user, Some(context)).await
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        for store in &self.0 {
            match store.dyn_verify(attempt).await? {
                Verdict::UnknownUser => {}
                verdict => return Ok(verdict),
            }
        }
        Ok(Verdict::UnknownUser)
    }

    async fn is_locked(&self, user: &User, context: &LoginContext) -> Result<Option<bool>> {
        for store in &self.0 {
            if let Some(locked) = store.dyn_is_locked(user, context).await? {
                return Ok(Some(locked));
            }
        }
        Ok(None)
    }

    fn needs_runtime(&self) -> bool {
        self.0.iter().any(|store| store.dyn_needs_runtime())
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stores = self.0.len();
        f.debug_struct("Chain").field("stores", &stores).finish()
    }
}

/// [`Store`] in a form that can stand behind a pointer.
trait DynStore: Send + Sync {
    fn dyn_profile(&self) -> Profile;

    fn dyn_lookup<'a: 'b, 'b>(
        &'a self,
        user: &'b User,
        context: Option<&'b LoginContext>,
    ) -> BoxFuture<'b, Found<'a>>;

    fn dyn_verify<'a>(&'a self, attempt: &'a Attempt<'_>) -> BoxFuture<'a, Result<Verdict>>;

    fn dyn_is_locked<'a>(
        &'a self,
        user: &'a User,
        context: &'a LoginContext,
    ) -> BoxFuture<'a, Result<Option<bool>>>;

    fn dyn_needs_runtime(&self) -> bool;
}

type Found<'a> = Result<Option<Cow<'a, Secrets>>>;

impl<S: Store> DynStore for S {
    fn dyn_profile(&self) -> Profile {
        self.profile()
    }

    fn dyn_lookup<'a: 'b, 'b>(
        &'a self,
        user: &'b User,
        context: Option<&'b LoginContext>,
    ) -> BoxFuture<'b, Found<'a>> {
        match context {
            Some(context) => Box::pin(self.lookup_with_context(user, context)),
            None => Box::pin(self.lookup(user)),
        }
    }

    fn dyn_verify<'a>(&'a self, attempt: &'a Attempt<'_>) -> BoxFuture<'a, Result<Verdict>> {
        Box::pin(self.verify(attempt))
    }

    fn dyn_is_locked<'a>(
        &'a self,
        user: &'a User,
        context: &'a LoginContext,
    ) -> BoxFuture<'a, Result<Option<bool>>> {
        Box::pin(self.is_locked(user, context))
    }

    fn dyn_needs_runtime(&self) -> bool {
        self.needs_runtime()
    }
}
