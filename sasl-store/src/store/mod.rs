//! What a back end implements, and what builds on any back end.

pub(crate) mod attempt;
pub(crate) mod chain;
pub(crate) mod closure;
pub(crate) mod fallback_decoy_key;
pub(crate) mod import;
pub(crate) mod profile;
pub(crate) mod responders;
pub(crate) mod transition;

use std::borrow::Cow;

use sasl_core::{Result, Secret, User};

use crate::secret::{Scheme, Secrets};
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// A place where a server finds its users. Give it to one with
/// [`store`](crate::ServerBuilderExt::store).
///
/// A back end that can return secrets implements [`lookup`](Self::lookup). One that can only check
/// a password finds nobody there, and implements [`verify`](Self::verify). Put whatever blocks
/// inside [`unblock`](sasl_core::task::unblock), and the store serves blocking and async sessions
/// alike. An error fails the login as temporary.
pub trait Store: Send + Sync + 'static {
    /// What the store's users are like. It is asked once, when a server is set up, and may block.
    fn profile(&self) -> Profile;

    /// A user's secrets, or `None` if the user is unknown.
    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send;

    /// Judges a password, by default against what [`lookup`](Self::lookup) finds.
    fn verify(&self, attempt: &Attempt<'_>) -> impl Future<Output = Result<Verdict>> + Send {
        async move {
            match self.lookup(attempt.user()).await? {
                Some(secrets) => attempt.check(&secrets).await,
                None => Ok(Verdict::UnknownUser),
            }
        }
    }

    /// Whether the store awaits anything but `unblock`, and so serves async sessions only.
    fn needs_runtime(&self) -> bool {
        false
    }

    /// Offers just PLAIN, LOGIN and the mechanisms that these schemes are named after, whatever the
    /// users have.
    fn offering(self, schemes: &[Scheme]) -> Profiled<Self>
    where
        Self: Sized,
    {
        let profile = self.profile().offering(schemes);
        self.with_profile(profile)
    }

    /// Sets the key behind the SCRAM salts of unknown users; see [`Profile::with_decoy_key`].
    fn with_decoy_key(self, key: impl Into<Secret>) -> Profiled<Self>
    where
        Self: Sized,
    {
        let profile = self.profile().with_decoy_key(key);
        self.with_profile(profile)
    }

    /// Replaces what the store says about its users.
    fn with_profile(self, profile: Profile) -> Profiled<Self>
    where
        Self: Sized,
    {
        Profiled {
            store: self,
            profile,
        }
    }
}

/// A store whose users can be changed.
///
/// Each change is atomic. A user with no realm is another entry than one with a realm. The methods
/// block, so async code calls them inside [`unblock`](sasl_core::task::unblock).
pub trait WritableStore: Send + Sync + 'static {
    /// Adds a user, or replaces all of a user's secrets. An entry with a realm comes before one
    /// with none, which is left as it is.
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()>;

    /// Changes a user only if [`Store::lookup`] would still return `old`, and says whether it did.
    /// It changes the entry that the look-up finds, or adds one if `old` is `None`.
    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool>;

    /// Deletes a user, and says whether there was one. No other entry comes to stand in.
    ///
    /// For a user of the [default realm](User::new), an entry with no realm is deleted too. For
    /// any other, that entry may be someone else's: it stays, and the user's own is locked instead
    /// of deleted.
    fn remove(&self, user: &User) -> Result<bool>;

    /// Shows each user to `visit`, in order of realm and name, until it fails.
    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()>;

    /// [Sets](Self::set) all of these users, or none if anything fails or an item is an error.
    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()>;
}

/// A store with another [`Profile`] than its own.
#[derive(Clone, Debug)]
pub struct Profiled<S> {
    store: S,
    profile: Profile,
}

impl<S: Store> Store for Profiled<S> {
    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.store.lookup(user)
    }

    fn verify(&self, attempt: &Attempt<'_>) -> impl Future<Output = Result<Verdict>> + Send {
        self.store.verify(attempt)
    }

    fn needs_runtime(&self) -> bool {
        self.store.needs_runtime()
    }
}
