//! A store of saslkit's own, wherever an operator says that it is.

mod row;
pub(crate) mod sql;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::borrow::Cow;
use std::ffi::OsStr;

use sasl_core::{Result, User};

pub use self::sql::{Sql, SqlBuilder};
#[cfg(feature = "sqlite")]
pub use self::sqlite::Sqlite;
use crate::secret::Secrets;
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

/// An SQLite file or an SQL server, chosen by one setting: a file's name, or [a URL](Sql#urls).
///
/// ```no_run
/// use sasl_store::Database;
///
/// let here = Database::open("users.db")?;
/// let shared = Database::open("postgres://sasl:secret@db1,db2/mail")?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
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

    #[cfg_attr(not(feature = "sqlite"), allow(unused_variables))]
    fn at(place: &OsStr, create: bool) -> Result<Self> {
        let text = place.to_string_lossy();
        // A mistyped URL must not become a file that is named after its password.
        let (scheme, rest) = text.split_once(':').unwrap_or_default();
        let is_scheme = scheme.len() > 1 && !scheme.contains(['/', '\\']);
        let is_url = is_scheme && (rest.starts_with("//") || rest.contains('@'));
        if is_url || text.contains("password=") {
            return Sql::open(&text).map(Self::from);
        }
        #[cfg(feature = "sqlite")]
        let file = match create {
            true => Sqlite::open_or_create(place).map(Kind::File),
            false => Sqlite::open(place).map(Kind::File),
        };
        #[cfg(not(feature = "sqlite"))]
        let file = Err(crate::error::invalid(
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
}
