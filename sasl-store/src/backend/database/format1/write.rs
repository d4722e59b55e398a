//! Changing and listing the users.

use std::collections::BTreeMap;

use sasl_core::{Result, User};
use zeroize::Zeroizing;

use super::row::{self, Key};
use super::{OwnTables, SELECT, SETTINGS, candidates_test};
use crate::backend::database::engine::{Dialect, Isolation, Statement, Transaction};
use crate::names;
use crate::secret::Secrets;
use crate::store::WritableStore;

const USERS: &str = "saslkit_users";
/// How many users one statement reads or writes.
const BATCH: usize = 1000;

type Users<'a> = &'a mut dyn Iterator<Item = Result<(User, Secrets)>>;

impl WritableStore for OwnTables {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        let ([realm, name], secrets) = (row::key(user), row::encode(secrets)?);
        self.write(|db| {
            db.execute(self.insert(USERS, &[[realm, name, &secrets]], self.schema.or_replace))?;
            self.warn_if_hidden(db, user)
        })
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        let new = row::encode(new)?;
        let (test, parameters) = candidates_test(user);
        let lock = self.schema.for_update;
        let select = format!("{SELECT} WHERE {test} ORDER BY realm DESC {lock}");
        self.write(|db| {
            let rows = db.query(self.bind(&select, &parameters))?.rows;
            let (key, current) = row::choose(&rows, user)?.unzip();
            if current.as_ref() != old {
                return Ok(false);
            }
            let [realm, name] = key.unwrap_or(row::key(user));
            let put = |on_conflict| self.insert(USERS, &[[realm, name, &new]], on_conflict);
            match key {
                Some(_) => db.execute(put(self.schema.or_replace)).map(|_| true),
                // There was no row to lock, so another writer may have added one.
                None => Ok(db.execute(put(self.schema.or_keep))? == 1),
            }
        })
    }

    fn remove(&self, user: &User) -> Result<bool> {
        let (test, parameters) = candidates_test(user);
        let delete = format!("DELETE FROM {USERS} WHERE {test}");
        let no_realm = "SELECT name FROM saslkit_users WHERE realm = '' AND name = ?";
        self.write(|db| {
            let removed = db.execute(self.bind(&delete, &parameters))? > 0;
            if removed && self.finds(db, no_realm, user.local_part())? {
                let [realm, name] = row::key(user);
                db.execute(self.insert(USERS, &[[realm, name, ""]], ""))?;
                tracing::warn!(
                    target: "saslkit::store",
                    ?user,
                    "locked and not deleted, or the entry of this name with no realm could stand in"
                );
            }
            self.warn_if_hidden(db, user).map(|()| removed)
        })
    }

    /// Reads a page at a time, so that a slow visitor holds no lock.
    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        let after = self.schema.after;
        let sql = format!("{SELECT} WHERE {after} ORDER BY realm, name LIMIT {BATCH}");
        let page = |[realm, name]: Key<'_>| {
            let statement = self.bind(&sql, &[realm, realm, name]);
            self.engine
                .query_blocking(statement)
                .map(|found| found.rows)
        };
        let mut rows = page(["", ""])?;
        while let Some(last) = rows.last() {
            for found in &rows {
                let ([realm, name], secrets) = row::decode(found)?;
                visit(names::join(name, realm)?, secrets)?;
            }
            rows = page(row::key_of(last)?)?;
        }
        Ok(())
    }

    fn set_all(&self, users: Users<'_>) -> Result<()> {
        if self.dialect != Dialect::Sqlite {
            return self.write(|db| self.insert_all(db, USERS, users, self.schema.or_replace));
        }
        // The users may take hours to come. Gathering them first keeps the lock on the file short,
        // and sorting them keeps the time linear.
        let mut db = self.engine.begin(Isolation::Deferred)?;
        db.execute(self.bind("CREATE TEMP TABLE staged (realm, name, secrets)", &[]))?;
        self.insert_all(&mut *db, "staged", users, "")?;
        let copy = "INSERT OR REPLACE INTO saslkit_users (realm, name, secrets) \
                    SELECT * FROM staged ORDER BY realm, name, rowid";
        db.execute(self.bind(copy, &[]))?;
        self.check_format(&mut *db)?;
        db.commit()
    }

    fn entries_named(&self, local_part: &str) -> Result<Vec<User>> {
        let sql = "SELECT realm, name FROM saslkit_users WHERE name = ? ORDER BY realm";
        let found = self.engine.query_blocking(self.bind(sql, &[local_part]))?;
        let user = |found| row::key_of(found).and_then(|[realm, name]| names::join(name, realm));
        found.rows.iter().map(user).collect()
    }
}

impl OwnTables {
    fn write<T>(&self, change: impl FnOnce(&mut dyn Transaction) -> Result<T>) -> Result<T> {
        let mut db = self.engine.begin(Isolation::ReadCommitted)?;
        self.check_format(&mut *db)?;
        let result = change(&mut *db)?;
        db.commit().map(|()| result)
    }

    /// Makes sure that no newer release has taken the tables over.
    fn check_format(&self, db: &mut dyn Transaction) -> Result<()> {
        row::check_format(&db.query(self.bind(SETTINGS, &[]))?.rows)
    }

    fn insert(&self, table: &str, rows: &[[&str; 3]], on_conflict: &str) -> Statement {
        let values = vec!["(?, ?, ?)"; rows.len()].join(", ");
        let sql =
            format!("INSERT INTO {table} (realm, name, secrets) VALUES {values} {on_conflict}");
        self.bind(&sql, rows.as_flattened())
    }

    fn insert_all(
        &self,
        db: &mut dyn Transaction,
        table: &str,
        users: Users<'_>,
        on_conflict: &str,
    ) -> Result<()> {
        let mut users = users.fuse();
        loop {
            // PostgreSQL refuses a statement that has a key twice.
            let mut batch = BTreeMap::<[String; 2], Zeroizing<String>>::new();
            for item in users.by_ref().take(BATCH) {
                let (user, secrets) = item?;
                batch.insert(row::key(&user).map(str::to_owned), row::encode(&secrets)?);
            }
            let rows = batch
                .iter()
                .map(|([realm, name], keys)| [&**realm, name, keys]);
            match rows.collect::<Vec<_>>().as_slice() {
                [] => return Ok(()),
                rows => db.execute(self.insert(table, rows, on_conflict))?,
            };
        }
    }

    fn finds(&self, db: &mut dyn Transaction, sql: &str, name: &str) -> Result<bool> {
        Ok(!db.query(self.bind(sql, &[name]))?.rows.is_empty())
    }

    /// A change to an entry with no realm does nothing on a server whose realm has an entry of that
    /// name. Only the server knows its realm.
    fn warn_if_hidden(&self, db: &mut dyn Transaction, user: &User) -> Result<()> {
        let sql = "SELECT name FROM saslkit_users WHERE realm > '' AND name = ? LIMIT 1";
        if user.realm().is_none() && self.finds(db, sql, user.name())? {
            tracing::warn!(
                target: "saslkit::store",
                ?user,
                "this name also has an entry with a realm, which is unchanged and comes first there"
            );
        }
        Ok(())
    }
}
