//! Users held in memory.

use std::borrow::Cow;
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
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::{MemoryStore, Secrets};
///
/// let bob: Secrets = "{PLAIN}hunter2".parse()?;
/// let users = MemoryStore::new()
///     .with_password("ann", "sesame")?
///     .with_secrets("bob@example.net", bob)?;
/// # Ok::<(), saslkit::Error>(())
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
        let user = names::parse(name, None)?;
        match self
            .users
            .insert(user.qualified_name().into(), secrets.into())
        {
            Some(_) => Err(invalid(format!("{user:?} is there twice; keep one"))),
            None => Ok(self),
        }
    }
}

impl Store for MemoryStore {
    fn profile(&self) -> Profile {
        self.users.values().collect()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(names::find(&self.users, user).map(Cow::Borrowed))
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
