//! Users in an SQLite database.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sasl_core::{Result, User};

use super::format1::{IfMissing, OwnTables, sqlite_file};
use crate::secret::Secrets;
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// Users in an SQLite file of saslkit's own, which keeps derived keys and never a password.
///
/// Any number of processes may read and change it at once. A server needs only to read the file,
/// and sees a change, or another file in its place, at its next login.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::User;
/// use saslkit::store::{Scheme, Secrets, Sqlite, WritableStore};
///
/// let users = Sqlite::open_or_create("users.db")?;
/// let ann = User::new("ann", Some("example.org"))?;
/// users.set(&ann, &Secrets::derive(Scheme::SCRAM, &ann, &"sesame".into())?)?;
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// Needs the feature `sqlite`.
#[derive(Clone)]
pub struct Sqlite {
    tables: Arc<OwnTables>,
    path: Arc<Path>,
}

// No state outlives a call, so a panic leaves nothing half changed.
impl std::panic::UnwindSafe for Sqlite {}
impl std::panic::RefUnwindSafe for Sqlite {}

impl Sqlite {
    /// Opens a store that exists.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a file from a newer release or from another
    /// program, which is left untouched. [`Io`](sasl_core::ErrorKind::Io) or
    /// [`Temporary`](sasl_core::ErrorKind::Temporary) if it can't be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path.as_ref(), IfMissing::Create)
    }

    /// Opens a store, and first makes it with mode 0600 if there is none.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open).
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        sqlite_file::create_if_missing(path.as_ref())?;
        Self::open(path)
    }

    /// Waits up to ten seconds for work in progress, and makes all later use of this store and its
    /// clones fail as temporary. A program that exits after this leaves one whole file.
    pub fn close(&self) {
        self.tables.close();
    }

    pub(crate) fn open_with(path: &Path, if_missing: IfMissing) -> Result<Self> {
        Ok(Self {
            tables: Arc::new(sqlite_file::open(path, if_missing)?),
            path: path.into(),
        })
    }
}

impl Store for Sqlite {
    /// Goes by the first 10,000 users. An empty store offers what a new user will have.
    fn profile(&self) -> Profile {
        self.tables.survey().unwrap_or_else(|error| {
            tracing::warn!(target: "saslkit::store", %error, "can't tell what the users have");
            self.tables.profile_of(&[])
        })
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(self.tables.find(user).await?.map(Cow::Owned))
    }
}

impl WritableStore for Sqlite {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.tables.set(user, secrets)
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        self.tables.replace(user, old, new)
    }

    fn remove(&self, user: &User) -> Result<bool> {
        self.tables.remove(user)
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        self.tables.list(visit)
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        self.tables.set_all(users)
    }

    fn entries_named(&self, local_part: &str) -> Result<Vec<User>> {
        self.tables.entries_named(local_part)
    }
}

impl fmt::Debug for Sqlite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sqlite").field(&self.path).finish()
    }
}
