//! What a back end implements, and what builds on any back end.

pub(crate) mod attempt;
pub(crate) mod cache;
pub(crate) mod chain;
pub(crate) mod closure;
pub(crate) mod fallback_decoy_key;
pub(crate) mod followed_file;
pub(crate) mod import;
pub(crate) mod profile;
pub(crate) mod responders;
pub(crate) mod transition;

use std::borrow::Cow;
use std::sync::Arc;

use sasl_core::{LoginContext, Result, Secret, User};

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
///
/// A store that wraps others must pass on [`lookup_with_context`](Self::lookup_with_context),
/// [`verify`](Self::verify) and [`is_locked`](Self::is_locked) as well.
#[doc(alias("auxprop", "passdb"))]
pub trait Store: Send + Sync + 'static {
    /// What the store's users are like. It is asked once, when a server is set up, and may block.
    fn profile(&self) -> Profile;

    /// A user's secrets, or `None` if the user is unknown. A user with no secret is locked.
    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send;

    /// The look-up that a login makes. Implement it to read the connection, or to attach a record
    /// that the application gets back after a success. By default it is [`lookup`](Self::lookup).
    fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        let _ = context;
        self.lookup(user)
    }

    /// Judges a password, by default against the secrets that the look-up finds.
    fn verify(&self, attempt: &Attempt<'_>) -> impl Future<Output = Result<Verdict>> + Send {
        async move {
            match self
                .lookup_with_context(attempt.user(), attempt.context())
                .await?
            {
                Some(secrets) => attempt.check(&secrets).await,
                None => Ok(Verdict::UnknownUser),
            }
        }
    }

    /// Whether a user is locked, or `None` if the user is unknown. By default a user is locked if
    /// the look-up finds no usable secret.
    ///
    /// A server asks this once a ticket, a token or a certificate has proved a user, and refuses
    /// one who is locked. It doesn't ask about a user whose secret this store has just given it, so
    /// the look-up must find no secret for a locked user.
    fn is_locked(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<bool>>> + Send {
        async move {
            let found = self.lookup_with_context(user, context).await?;
            Ok(found.map(|secrets| secrets.is_locked()))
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

    /// Offers just the mechanisms that every user can use; see [`Profile::offering_common`].
    fn offering_common(self) -> Profiled<Self>
    where
        Self: Sized,
    {
        let profile = self.profile().offering_common();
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

    /// The entries that have this [local part](User::local_part), in any realm or in none. With it,
    /// a tool can tell that an operator who typed `ann` may have meant `ann@host`.
    fn entries_named(&self, local_part: &str) -> Result<Vec<User>> {
        let mut found = Vec::new();
        self.list(&mut |user, _| {
            if user.local_part() == local_part {
                found.push(user);
            }
            Ok(())
        })?;
        Ok(found)
    }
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

    fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.store.lookup_with_context(user, context)
    }

    fn is_locked(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<bool>>> + Send {
        self.store.is_locked(user, context)
    }

    fn verify(&self, attempt: &Attempt<'_>) -> impl Future<Output = Result<Verdict>> + Send {
        self.store.verify(attempt)
    }

    fn needs_runtime(&self) -> bool {
        self.store.needs_runtime()
    }
}

impl<S: Store> Store for Arc<S> {
    fn profile(&self) -> Profile {
        (**self).profile()
    }

    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        (**self).lookup(user)
    }

    fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        (**self).lookup_with_context(user, context)
    }

    fn is_locked(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> impl Future<Output = Result<Option<bool>>> + Send {
        (**self).is_locked(user, context)
    }

    fn verify(&self, attempt: &Attempt<'_>) -> impl Future<Output = Result<Verdict>> + Send {
        (**self).verify(attempt)
    }

    fn needs_runtime(&self) -> bool {
        (**self).needs_runtime()
    }
}

impl<S: WritableStore + ?Sized> WritableStore for Arc<S> {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        (**self).set(user, secrets)
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        (**self).replace(user, old, new)
    }

    fn remove(&self, user: &User) -> Result<bool> {
        (**self).remove(user)
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        (**self).list(visit)
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        (**self).set_all(users)
    }

    fn entries_named(&self, local_part: &str) -> Result<Vec<User>> {
        (**self).entries_named(local_part)
    }
}
