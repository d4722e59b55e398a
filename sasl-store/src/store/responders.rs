//! Answering a server's queries from a store.

use std::borrow::Cow;
use std::hint::black_box;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use mech_digest_md5::{Credential, OnlyPasswords};
use mech_scram::{Decoy, HashType, LookupDecoy, LookupKeys, Sha1, Sha256, Sha512, StoredKeys};
use sasl_core::query::{IsLocked, VerifyPassword};
use sasl_core::task::unblock;
use sasl_core::{
    Builder, Error, ErrorKind, LoginContext, Query, Responder, Result, Secret, Server, User,
};

use crate::secret::{Scheme, Secrets, StoredSecret};
use crate::store::Store;
use crate::store::attempt::{Attempt, TypicalSecret, Verdict};
use crate::store::closure::ClosureRefusal;
use crate::store::fallback_decoy_key::program_key;
use crate::store::profile::Profile;

/// A password to do the same work with when a user has none. The result is always thrown away.
const STAND_IN: &str = "decoy";

/// Adds [`store`](Self::store) to a server's [`Builder`].
pub trait ServerBuilderExt: sealed::Sealed {
    /// Finds users in a store. The server offers PLAIN, LOGIN and the mechanisms that the store's
    /// [`Profile`] calls for. A user whom the store holds as locked is refused by every mechanism,
    /// even with a ticket or a token.
    ///
    /// It replaces any earlier store or callback that verifies passwords, looks keys up or answers
    /// [`IsLocked`]. To use several stores, put them in a [`Chain`](crate::Chain).
    fn store(self, store: impl Store) -> Self;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for sasl_core::Builder<sasl_core::Server> {}
}

impl ServerBuilderExt for Builder<Server> {
    fn store(self, store: impl Store) -> Self {
        let profile = store.profile();
        let decoy_key = profile.decoy_key().cloned();
        let responders = StoreResponders {
            store: Arc::new(store),
            decoy_key: decoy_key
                .or_else(program_key)
                .map_or_else(|| Secret::random(32), Ok),
            profile,
        };
        let mut builder = responders.passwords(self);
        builder = builder.responder(Locks(responders.store()));
        builder = responders.scram::<Sha512>(builder, Scheme::ScramSha512);
        builder = responders.scram::<Sha256>(builder, Scheme::ScramSha256);
        builder = responders.scram::<Sha1>(builder, Scheme::ScramSha1);
        builder = responders.md5::<mech_digest_md5::LookupKey>(builder, Scheme::DigestMd5);
        builder = builder
            .answer::<OnlyPasswords>(responders.profile.only_derives(Scheme::DigestMd5))
            .tie_answer::<OnlyPasswords, mech_digest_md5::LookupKey>();
        responders.md5::<mech_cram_md5::LookupKey>(builder, Scheme::CramMd5)
    }
}

/// What the responders for one store are made from.
struct StoreResponders<S> {
    store: Arc<S>,
    profile: Profile,
    /// A failure to make one has nowhere to go until a login needs the key.
    decoy_key: Result<Secret>,
}

impl<S: Store> StoreResponders<S> {
    fn passwords(&self, builder: Builder<Server>) -> Builder<Server> {
        let slow = self.profile.typical_secret().cloned();
        let quick = self.profile.quick_secret().cloned();
        let passwords = Passwords {
            store: self.store(),
            typical: TypicalSecret {
                slow: slow.map_or_else(OnceLock::new, OnceLock::from),
                quick: quick.unwrap_or_else(|| StoredSecret::Plain(STAND_IN.into())),
            },
        };
        builder.responder(passwords)
    }

    fn scram<H: HashType>(&self, builder: Builder<Server>, scheme: Scheme) -> Builder<Server> {
        if !self.offers(scheme) {
            return builder
                .without::<LookupKeys<H>>()
                .without::<LookupDecoy<H>>();
        }
        let (iterations, salt_len) = self.profile.typical_shape(scheme);
        let key = self.decoy_key.clone();
        let decoy = key.and_then(|key| Decoy::new(key).with_shape(iterations, salt_len));
        let keys = ScramKeys::<S, H> {
            store: self.store(),
            decoy: decoy.clone(),
            derives: self.profile.derives(scheme).into(),
            hash: PhantomData,
        };
        builder
            .responder(keys)
            .callback(move |_: LookupDecoy<H>| Ok(decoy.clone()?))
    }

    fn md5<Q: Query>(&self, builder: Builder<Server>, scheme: Scheme) -> Builder<Server>
    where
        Md5Keys<S>: Responder<Q>,
    {
        match self.offers(scheme) {
            true => builder.responder::<Q>(Md5Keys(self.store())),
            false => builder.without::<Q>(),
        }
    }

    fn offers(&self, scheme: Scheme) -> bool {
        let offered = self.profile.offers(scheme);
        if offered && self.profile.leaves_out(scheme) {
            tracing::debug!(target: "saslkit::store", %scheme, "some users have no secret for this");
        }
        offered
    }

    fn store(&self) -> Arc<S> {
        Arc::clone(&self.store)
    }
}

struct Passwords<S> {
    store: Arc<S>,
    typical: TypicalSecret,
}

impl<S: Store> Responder<VerifyPassword> for Passwords<S> {
    async fn respond(&self, query: VerifyPassword) -> Result<bool> {
        let attempt = Attempt {
            query: &query,
            typical: &self.typical,
            cache: None,
            matched: &OnceLock::new(),
        };
        let verdict = self.store.verify(&attempt).await.map_err(store_failed)?;
        if verdict == Verdict::UnknownUser {
            attempt.spend_typical_time().await?;
        }
        let accepted = verdict == Verdict::Accepted;
        if accepted && attempt.matched.get().is_some() {
            LookedUp::mark(query.context(), query.user(), true);
        }
        Ok(accepted)
    }

    fn needs_runtime(&self) -> bool {
        self.store.needs_runtime()
    }
}

struct ScramKeys<S, H> {
    store: Arc<S>,
    decoy: Result<Decoy>,
    /// Whether some user's keys come from a clear password. Every look-up then costs a derivation,
    /// or its time would tell those users from the others and from unknown ones.
    derives: AtomicBool,
    hash: PhantomData<H>,
}

impl<S: Store, H: HashType> ScramKeys<S, H> {
    /// Uses the salt that the user would get if unknown, which stays the same from login to login.
    async fn derive(&self, user: &User, password: Secret) -> Result<StoredKeys> {
        let decoy = self.decoy.as_ref().map_err(Error::clone)?;
        let (salt, count) = (decoy.salt(H::HASH, user), decoy.iterations());
        unblock(move || StoredKeys::derive(H::HASH, &password, &salt, count)).await
    }
}

impl<S: Store, H: HashType> Responder<LookupKeys<H>> for ScramKeys<S, H> {
    async fn respond(&self, query: LookupKeys<H>) -> Result<Option<StoredKeys>> {
        let user = query.user();
        let secrets = lookup(&*self.store, user, query.context()).await?;
        let keys = secrets.iter().find_map(|secret| match secret {
            StoredSecret::Scram(keys) if keys.hash() == H::HASH => Some(keys.clone()),
            _ => None,
        });
        if keys.is_none()
            && let Some(password) = secrets.clear_password()
        {
            self.derives.store(true, Ordering::Relaxed);
            return self.derive(user, password.clone()).await.map(Some);
        }
        if self.derives.load(Ordering::Relaxed) {
            self.derive(user, STAND_IN.into()).await?;
        }
        Ok(keys)
    }

    fn needs_runtime(&self) -> bool {
        self.store.needs_runtime()
    }
}

struct Md5Keys<S>(Arc<S>);

impl<S: Store> Responder<mech_digest_md5::LookupKey> for Md5Keys<S> {
    async fn respond(&self, query: mech_digest_md5::LookupKey) -> Result<Option<Credential>> {
        let secrets = lookup(&*self.0, query.user(), query.context()).await?;
        // The password serves every spelling of the name, and a key only one.
        Ok(match secrets.clear_password() {
            Some(password) => Some(Credential::Password(password.clone())),
            None => secrets.digest_key(&query).cloned().map(Credential::Key),
        })
    }

    fn needs_runtime(&self) -> bool {
        self.0.needs_runtime()
    }
}

impl<S: Store> Responder<mech_cram_md5::LookupKey> for Md5Keys<S> {
    async fn respond(&self, query: mech_cram_md5::LookupKey) -> Result<Option<mech_cram_md5::Key>> {
        let secrets = lookup(&*self.0, query.user(), query.context()).await?;
        // Deriving the key is a fifth of the login, so it is done for every user.
        let (clear, stand_in) = (secrets.clear_password(), STAND_IN.into());
        let derived = black_box(mech_cram_md5::Key::derive(clear.unwrap_or(&stand_in)));
        Ok(match secrets.get(Scheme::CramMd5) {
            Some(StoredSecret::CramMd5(key)) => Some(key.clone()),
            _ => clear.map(|_| derived),
        })
    }

    fn needs_runtime(&self) -> bool {
        self.0.needs_runtime()
    }
}

struct Locks<S>(Arc<S>);

impl<S: Store> Responder<IsLocked> for Locks<S> {
    async fn respond(&self, query: IsLocked) -> Result<bool> {
        let (user, context) = (query.user(), query.context());
        let earlier = context.attached::<LookedUp>();
        if earlier.is_some_and(|earlier| earlier.user == *user && earlier.has_usable_secret) {
            return Ok(false);
        }
        let locked = self.0.is_locked(user, context).await;
        Ok(locked.map_err(store_failed)?.unwrap_or(false))
    }

    fn needs_runtime(&self) -> bool {
        self.0.needs_runtime()
    }
}

/// What a login's look-up found, which saves a second one to learn whether the user is locked.
struct LookedUp {
    user: User,
    has_usable_secret: bool,
}

impl LookedUp {
    fn mark(context: &LoginContext, user: &User, has_usable_secret: bool) {
        context.attach(Self {
            user: user.clone(),
            has_usable_secret,
        });
    }
}

/// To a mechanism, an unknown user is one with no secrets.
async fn lookup<'a>(
    store: &'a impl Store,
    user: &User,
    context: &LoginContext,
) -> Result<Cow<'a, Secrets>> {
    let found = store.lookup_with_context(user, context).await;
    let secrets = found.map_err(store_failed)?.unwrap_or_default();
    LookedUp::mark(context, user, !secrets.is_locked());
    Ok(secrets)
}

/// Whatever went wrong in a store, such as its own login to a directory, is not the client's fault.
fn store_failed(error: Error) -> Error {
    if let Some(ClosureRefusal(refusal)) = error.find_cause() {
        return refusal.clone();
    }
    match error.kind() {
        ErrorKind::Temporary | ErrorKind::Misuse => error,
        _ => Error::new(ErrorKind::Temporary, "the store failed").with_cause(error),
    }
}
