//! Stores made of one closure.

use std::borrow::Cow;
use std::error::Error as StdError;
use std::fmt;
use std::future::ready;
use std::sync::Arc;

use sasl_core::task::unblock;
use sasl_core::{CallbackResult, Error, ErrorKind, LoginContext, Result, User};

use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::profile::Profile;

/// A store whose closure returns a user's secrets at once, or `None` for an unknown user. An error
/// fails the login as temporary, unless it is of a kind that [`CallbackResult`] names.
///
/// `schemes` are the secrets that all your users have, and the server offers what those can serve:
/// everything for [`Scheme::Plain`], and only PLAIN and LOGIN for none, as with a table of bcrypt
/// hashes. If your SCRAM keys were made elsewhere, also give [`Store::with_profile`] a sample of
/// them, so that unknown users look like yours.
///
/// ```
/// # mod saslkit { pub use sasl_store as store; }
/// use saslkit::store::{Scheme, Secrets, from_fn};
///
/// let users = from_fn(&[Scheme::Plain], |user| {
///     Ok((user.name() == "ann").then(|| Secrets::password("sesame")))
/// });
/// ```
pub fn from_fn<F>(schemes: &[Scheme], lookup: F) -> impl Store + use<F>
where
    F: Fn(&User) -> CallbackResult<Option<Secrets>> + Send + Sync + 'static,
{
    Closure::new(schemes, false, move |user, _| {
        ready(lookup(user).map_err(failed))
    })
}

/// Like [`from_fn`], for a closure that may block. Async sessions move it to another thread.
pub fn from_blocking_fn<F>(schemes: &[Scheme], lookup: F) -> impl Store + use<F>
where
    F: Fn(&User) -> CallbackResult<Option<Secrets>> + Send + Sync + 'static,
{
    let lookup = Arc::new(lookup);
    Closure::new(schemes, false, move |user, _| {
        let (lookup, user) = (Arc::clone(&lookup), user.clone());
        unblock(move || lookup(&user).map_err(failed))
    })
}

/// Like [`from_fn`], for an async closure. It serves async sessions only.
///
/// The closure is cloned for each call, so let it capture handles such as a pool or an `Arc`.
pub fn from_async_fn<F, Fut>(schemes: &[Scheme], lookup: F) -> impl Store + use<F, Fut>
where
    F: FnOnce(User) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = CallbackResult<Option<Secrets>>> + Send + 'static,
{
    Closure::new(schemes, true, move |user, _| {
        let found = lookup.clone()(user.clone());
        async { found.await.map_err(failed) }
    })
}

/// Like [`from_fn`], for a closure that also reads the login's connection, or attaches a record
/// that the application gets back after a successful login.
///
/// ```
/// # mod saslkit { pub use sasl_store as store; }
/// use saslkit::store::{Scheme, Secrets, from_fn_with_context};
///
/// struct Quota(u64);
///
/// let users = from_fn_with_context(&[Scheme::Plain], |user, context| {
///     if user.name() != "ann" || context.connection().peer_addr().is_none() {
///         return Ok(None);
///     }
///     context.attach(Quota(1 << 30));
///     Ok(Some(Secrets::password("sesame")))
/// });
/// ```
///
/// Outside a login there is no context, so the store's plain [`lookup`](Store::lookup) fails.
pub fn from_fn_with_context<F>(schemes: &[Scheme], lookup: F) -> impl Store + use<F>
where
    F: Fn(&User, &LoginContext) -> CallbackResult<Option<Secrets>> + Send + Sync + 'static,
{
    Closure::new(schemes, false, move |user, context| {
        ready(required(context).and_then(|context| lookup(user, &context).map_err(failed)))
    })
}

/// Like [`from_fn_with_context`], for a closure that may block. Async sessions move it to another
/// thread.
pub fn from_blocking_fn_with_context<F>(schemes: &[Scheme], lookup: F) -> impl Store + use<F>
where
    F: Fn(&User, &LoginContext) -> CallbackResult<Option<Secrets>> + Send + Sync + 'static,
{
    let lookup = Arc::new(lookup);
    Closure::new(schemes, false, move |user, context| {
        let (lookup, user, context) = (Arc::clone(&lookup), user.clone(), required(context));
        unblock(move || lookup(&user, &context?).map_err(failed))
    })
}

/// Like [`from_fn_with_context`], for an async closure, which is treated as by [`from_async_fn`].
pub fn from_async_fn_with_context<F, Fut>(schemes: &[Scheme], lookup: F) -> impl Store + use<F, Fut>
where
    F: FnOnce(User, LoginContext) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = CallbackResult<Option<Secrets>>> + Send + 'static,
{
    Closure::new(schemes, true, move |user, context| {
        let found = required(context).map(|context| lookup.clone()(user.clone(), context));
        async { found?.await.map_err(failed) }
    })
}

struct Closure<F> {
    schemes: Vec<Scheme>,
    needs_runtime: bool,
    lookup: F,
}

impl<F: Fn(&User, Option<&LoginContext>) -> Fut, Fut> Closure<F> {
    fn new(schemes: &[Scheme], needs_runtime: bool, lookup: F) -> Self {
        Self {
            schemes: schemes.into(),
            needs_runtime,
            lookup,
        }
    }
}

impl<F, Fut> Store for Closure<F>
where
    F: Fn(&User, Option<&LoginContext>) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Option<Secrets>>> + Send,
{
    fn profile(&self) -> Profile {
        Profile::new().expecting(&self.schemes)
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok((self.lookup)(user, None).await?.map(Cow::Owned))
    }

    async fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        Ok((self.lookup)(user, Some(context)).await?.map(Cow::Owned))
    }

    fn needs_runtime(&self) -> bool {
        self.needs_runtime
    }
}

fn required(context: Option<&LoginContext>) -> Result<LoginContext> {
    let text = "this store needs a login's context; call `lookup_with_context`";
    let missing = || Error::new(ErrorKind::Misuse, text);
    context.cloned().ok_or_else(missing)
}

fn failed(cause: Box<dyn StdError + Send + Sync>) -> Error {
    const TEXT: &str = "looking the user up failed";
    match cause.downcast::<Error>() {
        Ok(error) if is_refusal(error.kind()) => {
            Error::new(error.kind(), TEXT).with_cause(ClosureRefusal(*error))
        }
        Ok(error) => Error::new(ErrorKind::Temporary, TEXT).with_cause(*error),
        Err(cause) => Error::new(ErrorKind::Temporary, TEXT).with_cause(cause),
    }
}

fn is_refusal(kind: ErrorKind) -> bool {
    use ErrorKind::{Aborted, BadCredentials, NoCredentials, NotAuthorized};
    matches!(
        kind,
        BadCredentials | NotAuthorized | NoCredentials | Aborted
    )
}

/// The error with which a closure has chosen to end the login. The same kind from another store
/// would be about that store's own login to its server.
#[derive(Debug)]
pub(crate) struct ClosureRefusal(pub(crate) Error);

impl fmt::Display for ClosureRefusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl StdError for ClosureRefusal {}
