//! The option `password_format`, from a patch that many systems' Cyrus has.

use std::borrow::Cow;

use sasl_core::{LoginContext, Result, User};

use super::options::Options;
use super::plugins;
use crate::secret::{Secrets, StoredSecret};
use crate::store::Store;
use crate::store::chain::Chain;
use crate::store::profile::Profile;

pub(super) fn is_on(options: &Options) -> Result<bool> {
    let format = options.get("password_format");
    let Some(format) = format.filter(|_| plugins::have_work(options)) else {
        return Ok(false);
    };
    match format.value().to_ascii_lowercase().as_str() {
        "plain" | "plaintext" | "clear" | "cleartext" => Ok(false),
        "crypt" | "crypt_trad" if cfg!(feature = "hashes") => Ok(true),
        "crypt" | "crypt_trad" => {
            Err(format.error("this build can't check hashes (feature `hashes`)"))
        }
        _ => Err(format.error("password_format must be crypt or plaintext")),
    }
}

/// Applies the option to all the auxprop plug-ins. An SQL template also applies it itself, so that
/// `auto_transition` finds the hash that it replaces.
pub(super) fn apply(options: &Options, plugins: Chain) -> Result<Chain> {
    Ok(match is_on(options)? {
        true => Chain::new().with(Crypt(plugins)),
        false => plugins,
    })
}

/// Reads as a hash whatever the plug-ins take for a clear password.
struct Crypt(Chain);

impl Store for Crypt {
    /// Hashes serve only PLAIN and LOGIN.
    fn profile(&self) -> Profile {
        match self.0.profile().decoy_key() {
            Some(key) => Profile::new().with_decoy_key(key.clone()),
            None => Profile::new(),
        }
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(self
            .0
            .lookup(user)
            .await?
            .map(|found| as_hashes(found, user)))
    }

    async fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        let found = self.0.lookup_with_context(user, context).await?;
        Ok(found.map(|found| as_hashes(found, user)))
    }

    async fn is_locked(&self, user: &User, context: &LoginContext) -> Result<Option<bool>> {
        let is_locked = self.0.is_locked(user, context).await?;
        if is_locked != Some(false) {
            return Ok(is_locked);
        }
        // A word such as `disabled` is a password to the plug-ins, and no hash to us.
        let found = self.0.lookup_with_context(user, context).await?;
        Ok(Some(found.is_some_and(|found| {
            !found.is_empty() && as_hashes(found, user).is_empty()
        })))
    }

    fn needs_runtime(&self) -> bool {
        self.0.needs_runtime()
    }
}

fn as_hashes<'a>(secrets: Cow<'a, Secrets>, user: &User) -> Cow<'a, Secrets> {
    if !secrets
        .iter()
        .any(|secret| matches!(secret, StoredSecret::Plain(_)))
    {
        return secrets;
    }
    let read = |secret: &StoredSecret| match secret {
        StoredSecret::Plain(field) => {
            let hash = Secrets::from_crypt(str::from_utf8(field.expose()).unwrap_or_default());
            Secrets::or_locked(hash, user)
        }
        other => other.clone().into(),
    };
    Cow::Owned(Secrets::any_of(secrets.iter().map(read)))
}
