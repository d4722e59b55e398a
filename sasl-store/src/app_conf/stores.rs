//! Putting together the stores that an `APP.conf` names.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sasl_core::{Builder, LoginContext, Result, Secret, Server, User};

use super::options::{Options, Setting};
use super::plugins::Plugins;
use super::warning::{AppConfWarning, AppConfWarningKind as Kind};
use super::{AppConf, crypt, mechanisms, methods, unknown};
use crate::secret::{Scheme, Secrets};
use crate::store::attempt::{Attempt, Verdict};
use crate::store::chain::Chain;
use crate::store::profile::Profile;
use crate::store::responders::ServerBuilderExt;
use crate::store::{Store, WritableStore};

const MIN_DECOY_KEY_LEN: usize = 32;

/// The open stores of an [`AppConf`], as one store. Clones share them.
///
/// As in Cyrus, `pwcheck_method` alone says who judges a plaintext password, and the plug-ins serve
/// the other mechanisms whatever it says.
///
/// Needs the feature `app-conf`.
#[derive(Clone)]
pub struct AppConfStores(Arc<Shared>);

struct Shared {
    options: Options,
    warnings: Vec<AppConfWarning>,
    profile: Profile,
    plugins: Plugins,
    secrets: Chain,
    passwords: Chain,
    realm_is_host: Arc<AtomicBool>,
}

impl AppConfStores {
    pub(super) fn open(conf: &AppConf, own_plugins: &[(String, Chain)]) -> Result<Self> {
        let (options, mut warnings) = (&conf.options, conf.warnings.clone());
        let (transition, decoy_key) = (transition(options)?, decoy_key(options)?);
        let methods = methods::read(options, &mut warnings)?;
        let plugins = Plugins::open(options, &methods, own_plugins, &mut warnings)?;
        let secrets = crypt::apply(options, plugins.chain.clone())?;
        let realm_is_host = Arc::default();
        let mut passwords = methods::chain(options, &methods, &secrets, &realm_is_host)?;
        if let Some((setting, schemes)) = transition {
            match plugins.transition(options, passwords.clone(), schemes) {
                Some(writing) => passwords = writing,
                None => warnings.push(setting.warning(
                    Kind::Unused,
                    "auto_transition is ignored: it needs the sql plug-in, with sql_insert or sql_update",
                )),
            }
        }
        let mut profile = secrets.profile();
        let fallback = conf
            .fallback_decoy_key
            .clone()
            .filter(|_| profile.decoy_key().is_none());
        if let Some(key) = decoy_key.or(fallback) {
            profile = profile.with_decoy_key(key);
        }
        warnings.sort_by_key(AppConfWarning::line);
        Ok(Self(Arc::new(Shared {
            options: options.clone(),
            warnings,
            profile,
            plugins,
            secrets,
            passwords,
            realm_is_host,
        })))
    }

    /// Gives a server these stores and the file's mechanisms, and returns all that could not be
    /// done as the file says. Set the server's policy first.
    ///
    /// As in Cyrus, a server that has no realm yet gets its host name as one. Servers that share
    /// these stores must all come with a realm, or all without.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for a `mech_list` of which nothing
    /// is left, and for an option such as `allow_plaintext: no` that the policy goes against.
    pub fn configure(
        &self,
        builder: Builder<Server>,
    ) -> Result<(Builder<Server>, Vec<AppConfWarning>)> {
        self.configure_with(builder, self.clone())
    }

    /// Like [`configure`](Self::configure), with a store that wraps a clone of this one.
    pub fn configure_with(
        &self,
        builder: Builder<Server>,
        store: impl Store,
    ) -> Result<(Builder<Server>, Vec<AppConfWarning>)> {
        let (options, mut warnings) = (&self.0.options, self.0.warnings.clone());
        let realm = builder.default_realm().map(str::to_owned);
        self.0
            .realm_is_host
            .store(realm.is_none(), Ordering::Relaxed);
        let mut builder = self.0.plugins.add_canonicalizer(builder).store(store);
        if let Some(list) = options.get("mech_list") {
            builder = mechanisms::restrict(builder, list, &mut warnings)?;
        }
        unknown::check_demands(options, &builder.clone().build()?)?;
        warnings.sort_by_key(AppConfWarning::line);
        let realm = realm.unwrap_or_else(|| builder.host().to_owned());
        Ok((builder.realm(realm), warnings))
    }

    /// The warnings of reading and opening. [`configure`](Self::configure) returns these too.
    pub fn warnings(&self) -> &[AppConfWarning] {
        &self.0.warnings
    }

    /// Where new keys can be written: the `sql` plug-in, with saslkit's own tables or with
    /// `sql_insert` or `sql_update`.
    pub fn writable(&self) -> Option<&dyn WritableStore> {
        self.0.plugins.writable(&self.0.options)
    }

    /// A user's name by `ldapdb_canon_attr`, or `None` without that option. It is for a program
    /// that answers [`Canonicalize`](sasl_core::query::Canonicalize) itself.
    ///
    /// # Errors
    ///
    /// [`Temporary`](sasl_core::ErrorKind::Temporary) if the directory can't be asked.
    pub async fn canonical_name(&self, user: &User) -> Result<Option<String>> {
        self.0.plugins.canonical_name(user).await
    }

    /// Readies an SQL store for the program's exit, as `Database::close` does.
    pub fn close(&self) {
        self.0.plugins.close();
    }
}

impl Store for AppConfStores {
    fn profile(&self) -> Profile {
        self.0.profile.clone()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        self.0.secrets.lookup(user).await
    }

    async fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        self.0.secrets.lookup_with_context(user, context).await
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        self.0.passwords.verify(attempt).await
    }

    async fn is_locked(&self, user: &User, context: &LoginContext) -> Result<Option<bool>> {
        self.0.secrets.is_locked(user, context).await
    }

    fn needs_runtime(&self) -> bool {
        self.0.secrets.needs_runtime()
    }
}

impl fmt::Debug for AppConfStores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AppConfStores")
            .field(&self.0.options.path())
            .finish()
    }
}

/// Where Cyrus would write the password itself, we write the keys of every mechanism.
pub(super) fn transition(options: &Options) -> Result<Option<(&Setting, &'static [Scheme])>> {
    match options.get("auto_transition") {
        Some(setting) if setting.is("noplain") => Ok(Some((setting, Scheme::SCRAM))),
        Some(setting) => match setting.as_bool() {
            Some(on) => Ok(on.then_some((setting, Scheme::WITH_LEGACY))),
            None => Err(setting.error("auto_transition must be no, noplain or yes")),
        },
        None => Ok(None),
    }
}

/// No password in the file will do as a key: anyone could test guesses against the salts.
fn decoy_key(options: &Options) -> Result<Option<Secret>> {
    match options.get("decoy_key") {
        Some(key) if key.value().len() < MIN_DECOY_KEY_LEN => Err(key.error(format!(
            "decoy_key must have {MIN_DECOY_KEY_LEN} or more random characters"
        ))),
        key => Ok(key.map(|key| key.value().into())),
    }
}
