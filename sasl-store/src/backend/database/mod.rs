//! A store of saslkit's own, wherever an operator says that it is.

mod engine;
mod format1;
mod location;
mod sql;
#[cfg(feature = "sqlite")]
mod sqlite;
mod template;

use std::borrow::Cow;
use std::ffi::OsStr;
use std::path::Path;

use sasl_core::{Result, User};

pub(crate) use self::engine::Dialect;
pub(crate) use self::format1::IfMissing;
pub(crate) use self::location::{Location, TlsMode};
pub use self::sql::{Sql, SqlBuilder};
#[cfg(feature = "sqlite")]
pub use self::sqlite::Sqlite;
pub(crate) use self::template::{Purpose, check_template};
use crate::error::invalid;
use crate::secret::Secrets;
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// An SQLite file or an SQL server, chosen by one setting: a file's name, or
/// [a connection string](Sql#urls).
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::Database;
///
/// let here = Database::open("users.db")?;
/// let shared = Database::open("postgres://sasl:secret@db1,db2/mail")?;
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// Needs the feature `postgres`, `mysql` or `sqlite`.
#[derive(Clone, Debug)]
pub struct Database(Kind);

#[derive(Clone, Debug)]
enum Kind {
    #[cfg(feature = "sqlite")]
    File(Sqlite),
    Server(Sql),
}

impl Database {
    /// Opens a file that exists, or a server's database, where it makes our tables if there are
    /// none. It blocks meanwhile.
    ///
    /// # Errors
    ///
    /// As `Sqlite::open` or [`Sql::open`]. None shows a URL's password.
    pub fn open(file_or_url: impl AsRef<OsStr>) -> Result<Self> {
        Self::at(file_or_url.as_ref(), false)
    }

    /// Like [`open`](Self::open), but also makes a file that is missing.
    pub fn open_or_create(file_or_url: impl AsRef<OsStr>) -> Result<Self> {
        Self::at(file_or_url.as_ref(), true)
    }

    /// The SQLite file that a setting names, as a path or as `sqlite:PATH`. It is `None` for anything
    /// that looks like a connection string, which may hold a password and never becomes a file.
    ///
    /// ```
    /// # mod saslkit { pub use sasl_store as store; }
    /// use saslkit::store::Database;
    ///
    /// assert!(Database::file_path("users.db".as_ref()).is_some());
    /// assert!(Database::file_path("host=db1 dbname=mail".as_ref()).is_none());
    /// ```
    pub fn file_path(file_or_url: &OsStr) -> Option<&Path> {
        location::sqlite_path(file_or_url)
    }

    /// Readies the store for the program's exit. With an SQLite file, it waits up to ten seconds
    /// for work in progress, and all later use of the store and its clones fails as temporary. A
    /// database server needs nothing.
    pub fn close(&self) {
        match &self.0 {
            #[cfg(feature = "sqlite")]
            Kind::File(store) => store.close(),
            Kind::Server(store) => store.close(),
        }
    }

    #[cfg_attr(not(feature = "sqlite"), allow(unused_variables))]
    fn at(place: &OsStr, create: bool) -> Result<Self> {
        let Some(place) = Self::file_path(place) else {
            let text = place.to_string_lossy();
            if text
                .split_once(':')
                .and_then(|(name, _)| Dialect::named(name))
                == Some(Dialect::Sqlite)
            {
                return Err(invalid("what follows sqlite: must be just a file's name"));
            }
            return Sql::open(&text).map(Self::from);
        };
        #[cfg(feature = "sqlite")]
        let file = match create {
            true => Sqlite::open_or_create(place).map(Kind::File),
            false => Sqlite::open(place).map(Kind::File),
        };
        #[cfg(not(feature = "sqlite"))]
        let file = Err(invalid(
            "a store in a file needs the `sqlite` feature of saslkit",
        ));
        file.map(Self)
    }

    fn writable(&self) -> &dyn WritableStore {
        match &self.0 {
            #[cfg(feature = "sqlite")]
            Kind::File(store) => store,
            Kind::Server(store) => store,
        }
    }
}

#[cfg(feature = "sqlite")]
impl From<Sqlite> for Database {
    fn from(store: Sqlite) -> Self {
        Self(Kind::File(store))
    }
}

impl From<Sql> for Database {
    fn from(store: Sql) -> Self {
        Self(Kind::Server(store))
    }
}

impl Store for Database {
    fn profile(&self) -> Profile {
        match &self.0 {
            #[cfg(feature = "sqlite")]
            Kind::File(store) => store.profile(),
            Kind::Server(store) => store.profile(),
        }
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        match &self.0 {
            #[cfg(feature = "sqlite")]
            Kind::File(store) => store.lookup(user).await,
            Kind::Server(store) => store.lookup(user).await,
        }
    }
}

impl WritableStore for Database {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.writable().set(user, secrets)
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        self.writable().replace(user, old, new)
    }

    fn remove(&self, user: &User) -> Result<bool> {
        self.writable().remove(user)
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        self.writable().list(visit)
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        self.writable().set_all(users)
    }

    fn entries_named(&self, local_part: &str) -> Result<Vec<User>> {
        self.writable().entries_named(local_part)
    }
}
