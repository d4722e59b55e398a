//! Users in an SQLite database.

mod file;

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rusqlite::{Connection, Row, params_from_iter};
use sasl_core::task::unblock;
use sasl_core::{Result, Secret, User};

use self::file::{DatabaseFile, Failure, Outcome};
use crate::backend::database::row::{self, Key, Writer};
use crate::names;
use crate::secret::{Scheme, Secrets};
use crate::slots::Slots;
use crate::store::profile::Profile;
use crate::store::{Store, WritableStore};

const SET: &str = "INSERT OR REPLACE INTO saslkit_users (realm, name, secrets) VALUES (?1, ?2, ?3)";
const LIST: &str = "SELECT realm, name, secrets FROM saslkit_users ORDER BY realm, name LIMIT ?1";

/// Users in an SQLite file of saslkit's own, which keeps derived keys and never a password.
///
/// Any number of processes may read and change it at once, and a server sees a change at its next
/// login. Clones share their connections.
///
/// ```no_run
/// use sasl_core::User;
/// use sasl_store::{Scheme, Secrets, Sqlite, WritableStore};
///
/// let users = Sqlite::open_or_create("users.db")?;
/// let ann = User::new("ann", Some("example.org"))?;
/// users.set(&ann, &Secrets::derive(Scheme::SCRAM, &ann, &"sesame".into())?)?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Sqlite(Arc<Inner>);

struct Inner {
    file: DatabaseFile,
    decoy_key: Secret,
    /// Opened by the first logins, so a server may fork until then.
    readers: Slots<Option<Connection>>,
}

impl Sqlite {
    /// Opens a store that exists.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a file from a newer release or from another
    /// program, which is left untouched. [`Io`](sasl_core::ErrorKind::Io) or
    /// [`Temporary`](sasl_core::ErrorKind::Temporary) if it can't be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = DatabaseFile::at(path.as_ref())?;
        Ok(Self(Arc::new(Inner {
            decoy_key: file.prepare()?,
            readers: Slots::per_core(),
            file,
        })))
    }

    /// Opens a store, and first makes it with mode 0600 if there is none.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open).
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        DatabaseFile::at(path.as_ref())?.create_if_missing()?;
        Self::open(path)
    }

    fn write<T>(&self, change: impl FnOnce(&Connection) -> Outcome<T>) -> Result<T> {
        self.0.file.with_connection(|db| {
            let transaction = self.0.file.begin(db)?;
            let result = change(&transaction)?;
            transaction.commit()?;
            Ok(result)
        })
    }
}

impl Inner {
    fn read(&self, user: &User) -> Outcome<Option<Secrets>> {
        let mut slot = self.readers.take();
        // A connection that fails is not put back.
        let db = slot.take().map_or_else(|| self.file.connect(), Ok)?;
        let found = find(&db, user)?;
        *slot = Some(db);
        Ok(found.map(|(_, secrets)| secrets))
    }
}

impl Store for Sqlite {
    /// Goes by the first 10,000 users. An empty store offers what a new user will have.
    fn profile(&self) -> Profile {
        let mut profile = Profile::new().with_decoy_key(self.0.decoy_key.clone());
        let survey = self.0.file.with_connection(|db| {
            each_row(db, Profile::SAMPLE as i64, |row| {
                // A bad row must fail only its own user's logins.
                let secrets = decode(row).map(|(_, secrets)| secrets).unwrap_or_default();
                profile.add(&secrets);
                Ok(())
            })
        });
        if let Err(error) = survey {
            tracing::warn!(target: "saslkit::store", %error, "can't tell what the users have");
        }
        profile.expecting(Scheme::SCRAM)
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        let (inner, user) = (Arc::clone(&self.0), user.clone());
        let read = move || {
            inner
                .read(&user)
                .map_err(|failure| inner.file.explain(failure))
        };
        Ok(unblock(read).await?.map(Cow::Owned))
    }
}

impl WritableStore for Sqlite {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.write(|mut db| {
            put(db, SET, row::key(user), secrets)?;
            row::warn_if_hidden(&mut db, user)
        })
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        self.write(|db| {
            let (key, current) = find(db, user)?.unzip();
            let unchanged = current.as_ref() == old;
            if unchanged {
                put(db, SET, key.unwrap_or(row::key(user)), new)?;
            }
            Ok(unchanged)
        })
    }

    fn remove(&self, user: &User) -> Result<bool> {
        self.write(|mut db| row::remove(&mut db, user))
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        self.0.file.with_connection(|db| {
            each_row(db, i64::MAX, |row| {
                let ([realm, name], secrets) = decode(row)?;
                Ok(visit(names::join(name, realm)?, secrets)?)
            })
        })
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        self.0.file.with_connection(|db| {
            // The users may take hours to come. Gathering them first keeps the lock short, and
            // sorting them keeps the time linear.
            db.execute_batch("BEGIN; CREATE TEMP TABLE staged (realm, name, secrets)")?;
            for item in users {
                let (user, secrets) = item?;
                let sql = "INSERT INTO staged VALUES (?1, ?2, ?3)";
                put(db, sql, row::key(&user), &secrets)?;
            }
            db.execute_batch("COMMIT")?;
            let transaction = self.0.file.begin(db)?;
            transaction.execute_batch(
                "INSERT OR REPLACE INTO saslkit_users (realm, name, secrets) \
                 SELECT * FROM staged ORDER BY realm, name, rowid",
            )?;
            Ok(transaction.commit()?)
        })
    }
}

impl fmt::Debug for Sqlite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sqlite").field(&self.0.file).finish()
    }
}

impl Writer for &Connection {
    type Error = Failure;

    fn changes(&mut self, sql: &str, parameters: &[&str]) -> Outcome<bool> {
        Ok(self.execute(sql, params_from_iter(parameters))? > 0)
    }

    fn finds(&mut self, sql: &str, parameters: &[&str]) -> Outcome<bool> {
        Ok(self.prepare(sql)?.exists(params_from_iter(parameters))?)
    }
}

fn find<'a>(db: &Connection, user: &'a User) -> Outcome<Option<(Key<'a>, Secrets)>> {
    let sql = "SELECT secrets FROM saslkit_users WHERE realm = ?1 AND name = ?2";
    let mut select = db.prepare_cached(sql)?;
    for key in row::candidates(user) {
        if let Some(found) = select.query(key)?.next()? {
            return Ok(Some((
                key,
                row::decode(key, found.get_ref(0)?.as_str().ok()),
            )));
        }
    }
    Ok(None)
}

fn put(db: &Connection, sql: &str, [realm, name]: Key<'_>, secrets: &Secrets) -> Outcome<()> {
    let secrets = row::encode(secrets)?;
    db.prepare_cached(sql)?.execute([realm, name, &secrets])?;
    Ok(())
}

fn each_row(
    db: &Connection,
    limit: i64,
    mut visit: impl FnMut(&Row<'_>) -> Outcome<()>,
) -> Outcome<()> {
    let mut select = db.prepare(LIST)?;
    let mut rows = select.query([limit])?;
    while let Some(row) = rows.next()? {
        visit(row)?;
    }
    Ok(())
}

fn decode<'a>(row: &'a Row<'_>) -> Outcome<(Key<'a>, Secrets)> {
    let key = [row.get_ref(0)?.as_str()?, row.get_ref(1)?.as_str()?];
    Ok((key, row::decode(key, row.get_ref(2)?.as_str().ok())))
}
