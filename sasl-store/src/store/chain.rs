//! Several stores as one.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use sasl_core::task::BoxFuture;
use sasl_core::{Result, User};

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
/// use sasl_store::{Chain, UsersFile};
///
/// let users = Chain::new()
///     .with(UsersFile::open("staff")?)
///     .with(UsersFile::open("guests")?);
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Chain(Vec<Arc<dyn Link>>);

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
}

impl Store for Chain {
    fn profile(&self) -> Profile {
        let profiles = self.0.iter().map(|link| link.describe());
        profiles.fold(Profile::new(), Profile::merge)
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        for link in &self.0 {
            if let Some(secrets) = link.find(user).await? {
                return Ok(Some(secrets));
            }
        }
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        for link in &self.0 {
            match link.judge(attempt).await? {
                Verdict::UnknownUser => {}
                verdict => return Ok(verdict),
            }
        }
        Ok(Verdict::UnknownUser)
    }

    fn needs_runtime(&self) -> bool {
        self.0.iter().any(|link| link.is_async())
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stores = self.0.len();
        f.debug_struct("Chain").field("stores", &stores).finish()
    }
}

/// [`Store`] in a form that can stand behind a pointer.
trait Link: Send + Sync {
    fn describe(&self) -> Profile;
    fn find<'a: 'b, 'b>(&'a self, user: &'b User) -> BoxFuture<'b, Found<'a>>;
    fn judge<'a>(&'a self, attempt: &'a Attempt<'_>) -> BoxFuture<'a, Result<Verdict>>;
    fn is_async(&self) -> bool;
}

type Found<'a> = Result<Option<Cow<'a, Secrets>>>;

impl<S: Store> Link for S {
    fn describe(&self) -> Profile {
        self.profile()
    }

    fn find<'a: 'b, 'b>(&'a self, user: &'b User) -> BoxFuture<'b, Found<'a>> {
        Box::pin(self.lookup(user))
    }

    fn judge<'a>(&'a self, attempt: &'a Attempt<'_>) -> BoxFuture<'a, Result<Verdict>> {
        Box::pin(self.verify(attempt))
    }

    fn is_async(&self) -> bool {
        self.needs_runtime()
    }
}
