//! The application's plug-ins and its check of passwords, as stores.

use std::borrow::Cow;

use saslkit::store::{Attempt, Chain, Profile, Secrets, Store, Verdict};
use saslkit::{LoginContext, Result, User};

use crate::connection::login::Login;

/// What the plug-ins found when the login's authcid was canonicalized.
pub(super) struct PluginStore;

impl Store for PluginStore {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn lookup_with_context(
        &self,
        _: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(Login::of(context)?.0.plugin_secrets().map(Cow::Owned))
    }

    /// A plug-in keeps someone out by failing the look-up.
    async fn is_locked(&self, _: &User, _: &LoginContext) -> Result<Option<bool>> {
        Ok(None)
    }
}

/// Stores that are asked about a password only if the application has not accepted it.
pub(super) struct ApplicationFirst(pub(super) Chain);

impl Store for ApplicationFirst {
    fn profile(&self) -> Profile {
        self.0.profile()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        self.0.lookup(user).await
    }

    async fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        self.0.lookup_with_context(user, context).await
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        if Login::of(attempt.context())?
            .1
            .accepts_password(attempt.password())
        {
            return Ok(Verdict::Accepted);
        }
        self.0.verify(attempt).await
    }

    async fn is_locked(&self, user: &User, context: &LoginContext) -> Result<Option<bool>> {
        self.0.is_locked(user, context).await
    }
}
