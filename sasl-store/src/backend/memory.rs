//! Users held in memory.

use std::borrow::Cow;
use std::collections::hash_map::Entry;
use std::fmt;

use foldhash::HashMap;
use sasl_core::{Result, Secret, User};

use crate::error::invalid;
use crate::names;
use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::profile::Profile;

/// A fixed set of users. A name without `@` belongs to the server's realm.
///
/// ```
/// use sasl_store::{MemoryStore, Secrets};
///
/// let bob: Secrets = "{PLAIN}hunter2".parse()?;
/// let users = MemoryStore::new()
///     .with_password("ann", "sesame")?
///     .with_secrets("bob@example.net", bob)?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct MemoryStore {
    users: HashMap<Box<str>, Secrets>,
}

impl MemoryStore {
    /// A store with no users.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a user with a clear password, which serves every mechanism. Each SCRAM login then
    /// costs the server a key derivation, which [stored keys](Secrets::derive) avoid.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for an empty password, and as
    /// [`with_secrets`](Self::with_secrets).
    pub fn with_password(self, name: &str, password: impl Into<Secret>) -> Result<Self> {
        let user = names::parse(name, None)?;
        let secrets = Secrets::derive(&[Scheme::Plain], &user, &password.into())?;
        self.with_secrets(name, secrets)
    }

    /// Adds a user with stored secrets.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a name that is invalid or already there.
    pub fn with_secrets(mut self, name: &str, secrets: impl Into<Secrets>) -> Result<Self> {
        self.insert(&names::parse(name, None)?, secrets.into())?;
        Ok(self)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.users.is_empty()
    }

    pub(crate) fn insert(&mut self, user: &User, secrets: Secrets) -> Result<()> {
        match self.users.entry(user.qualified_name().into()) {
            Entry::Occupied(_) => Err(invalid(format!("{user:?} is there twice; keep one"))),
            Entry::Vacant(entry) => {
                entry.insert(secrets);
                Ok(())
            }
        }
    }
}

impl Store for MemoryStore {
    fn profile(&self) -> Profile {
        self.users.values().collect()
    }

    #[inline]
    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> {
        let qualified = self.users.get(user.qualified_name());
        let found = qualified.or_else(|| self.users.get(names::unqualified(user)?));
        std::future::ready(Ok(found.map(Cow::Borrowed)))
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let users = self.users.len();
        f.debug_struct("MemoryStore")
            .field("users", &users)
            .finish()
    }
}
