//! Stores made of one closure.

use std::borrow::Cow;
use std::error::Error as StdError;
use std::sync::Arc;

use sasl_core::task::unblock;
use sasl_core::{CallbackResult, Error, ErrorKind, Result, User};

use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::profile::Profile;

/// A store whose closure returns a user's secrets at once, or `None` for an unknown user. An error
/// fails the login as temporary.
///
/// `schemes` are the secrets that all your users have, and the server offers what those can serve:
/// everything for [`Scheme::Plain`], and only PLAIN and LOGIN for none, as with a table of bcrypt
/// hashes. If your SCRAM keys were made elsewhere, also give [`Store::with_profile`] a sample of
/// them, so that unknown users look like yours.
///
/// ```
/// use sasl_store::{Scheme, Secrets, from_fn};
///
/// let users = from_fn(&[Scheme::Plain], |user| {
///     Ok((user.name() == "ann").then(|| Secrets::password("sesame")))
/// });
/// ```
pub fn from_fn<F>(schemes: &[Scheme], lookup: F) -> impl Store + use<F>
where
    F: Fn(&User) -> CallbackResult<Option<Secrets>> + Send + Sync + 'static,
{
    Closure {
        schemes: schemes.into(),
        lookup: move |user: &User| std::future::ready(lookup(user).map_err(failed)),
        needs_runtime: false,
    }
}

/// Like [`from_fn`], for a closure that may block. Async sessions move it to another thread.
pub fn from_blocking_fn<F>(schemes: &[Scheme], lookup: F) -> impl Store + use<F>
where
    F: Fn(&User) -> CallbackResult<Option<Secrets>> + Send + Sync + 'static,
{
    let lookup = Arc::new(lookup);
    Closure {
        schemes: schemes.into(),
        lookup: move |user: &User| {
            let (lookup, user) = (Arc::clone(&lookup), user.clone());
            unblock(move || lookup(&user).map_err(failed))
        },
        needs_runtime: false,
    }
}

/// Like [`from_fn`], for an async closure. It serves async sessions only.
///
/// The closure is cloned for each call, so let it capture handles such as a pool or an `Arc`.
pub fn from_async_fn<F, Fut>(schemes: &[Scheme], lookup: F) -> impl Store + use<F, Fut>
where
    F: FnOnce(User) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = CallbackResult<Option<Secrets>>> + Send + 'static,
{
    Closure {
        schemes: schemes.into(),
        lookup: move |user: &User| {
            let found = lookup.clone()(user.clone());
            async { found.await.map_err(failed) }
        },
        needs_runtime: true,
    }
}

struct Closure<F> {
    schemes: Vec<Scheme>,
    lookup: F,
    needs_runtime: bool,
}

impl<F, Fut> Store for Closure<F>
where
    F: Fn(&User) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Option<Secrets>>> + Send,
{
    fn profile(&self) -> Profile {
        Profile::new().expecting(&self.schemes)
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok((self.lookup)(user).await?.map(Cow::Owned))
    }

    fn needs_runtime(&self) -> bool {
        self.needs_runtime
    }
}

fn failed(cause: Box<dyn StdError + Send + Sync>) -> Error {
    Error::new(ErrorKind::Temporary, "looking the user up failed").with_cause(cause)
}
