//! Store format 1 in PostgreSQL and MySQL.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use sasl_core::{Error, Result, Secret, User};
use zeroize::Zeroizing;

use super::engine::{Dialect, Engine, Isolation, Layout, Row, Statement, Transaction};
use crate::backend::database::row::{self, Key, Writer};
use crate::error::invalid;
use crate::names;
use crate::secret::{Scheme, Secrets};
use crate::store::WritableStore;
use crate::store::profile::Profile;

const SELECT: &str = "SELECT realm, name, secrets FROM saslkit_users";
const SETTINGS: &str = "SELECT name, value FROM saslkit_settings";
/// How many users one statement reads or writes.
const BATCH: usize = 1000;

/// What differs between the databases.
struct Phrases {
    find_settings: &'static str,
    create: &'static [&'static str],
    or_keep: &'static str,
    or_replace: &'static str,
    /// Takes a realm twice, and a name. Each database uses the index for only one way to say this.
    after: &'static str,
}

const POSTGRES: Phrases = Phrases {
    find_settings: "SELECT '' WHERE to_regclass('saslkit_settings') IS NOT NULL",
    create: &[
        // IF NOT EXISTS alone fails when two sessions race. The number is "SASL" in ASCII.
        "SELECT pg_advisory_xact_lock(1396790092)",
        "CREATE TABLE IF NOT EXISTS saslkit_users (realm TEXT COLLATE \"C\" NOT NULL, \
         name TEXT COLLATE \"C\" NOT NULL, secrets TEXT NOT NULL, PRIMARY KEY (realm, name))",
        "CREATE TABLE IF NOT EXISTS saslkit_settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ],
    or_keep: "ON CONFLICT DO NOTHING",
    or_replace: "ON CONFLICT (realm, name) DO UPDATE SET secrets = excluded.secrets",
    after: "realm >= ? AND (realm, name) > (?, ?)",
};

/// Even the `_bin` collations of text columns ignore trailing spaces.
const MYSQL: Phrases = Phrases {
    find_settings: "SELECT '' FROM information_schema.tables \
                    WHERE table_schema = DATABASE() AND table_name = 'saslkit_settings'",
    create: &[
        "CREATE TABLE IF NOT EXISTS saslkit_users (realm VARBINARY(1024) NOT NULL, \
         name VARBINARY(1024) NOT NULL, secrets MEDIUMBLOB NOT NULL, PRIMARY KEY (realm, name)) \
         ENGINE = InnoDB ROW_FORMAT = DYNAMIC",
        "CREATE TABLE IF NOT EXISTS saslkit_settings (name VARBINARY(255) PRIMARY KEY, \
         value BLOB NOT NULL) ENGINE = InnoDB",
    ],
    or_keep: "ON DUPLICATE KEY UPDATE name = name",
    or_replace: "ON DUPLICATE KEY UPDATE secrets = VALUES(secrets)",
    after: "realm > ? OR (realm = ? AND name > ?)",
};

pub(super) struct Schema {
    engine: Box<dyn Engine>,
    dialect: Dialect,
    phrases: Phrases,
    decoy_key: Secret,
    /// Made on opening, so that setting a server up need not wait for the database.
    profile: Profile,
    written: AtomicBool,
}

impl Schema {
    pub(super) fn open(engine: Box<dyn Engine>, dialect: Dialect) -> Result<Self> {
        let phrases = match dialect {
            Dialect::Postgres => POSTGRES,
            Dialect::Mysql => MYSQL,
            Dialect::Sqlite => {
                let text = "an SQLite file needs a select template, unless `Sqlite` opens it";
                return Err(invalid(text));
            }
        };
        let plain = |sql| dialect.statement(sql, &[]);
        // Reading first lets a server run on a replica, or with no right but SELECT.
        let mut settings = engine.query(plain(phrases.find_settings))?;
        if !settings.is_empty() {
            settings = engine.query(plain(SETTINGS))?;
        }
        if settings.is_empty() {
            settings = create(&*engine, dialect, &phrases)?;
        }
        check_format(&settings)?;
        let mut this = Self {
            decoy_key: row::decode_decoy_key(setting(&settings, "decoy_key"))?,
            profile: Profile::new(),
            written: AtomicBool::new(false),
            engine,
            dialect,
            phrases,
        };
        this.profile = this.survey()?;
        Ok(this)
    }

    fn survey(&self) -> Result<Profile> {
        let sql = format!("{SELECT} ORDER BY realm, name LIMIT {}", Profile::SAMPLE);
        let rows = self.engine.query(self.dialect.statement(&sql, &[]))?;
        // A bad row must fail only its own user's logins.
        let sound = rows.iter().filter_map(|found| Some(decode(found).ok()?.1));
        let profile = Profile::from_iter(&sound.collect::<Vec<_>>());
        Ok(profile
            .expecting(Scheme::SCRAM)
            .with_decoy_key(self.decoy_key.clone()))
    }

    /// Makes sure that no newer release has taken the tables over.
    fn write<T>(&self, change: impl FnOnce(&mut dyn Transaction) -> Result<T>) -> Result<T> {
        let mut transaction = self.engine.begin(Isolation::ReadCommitted)?;
        check_format(&transaction.query(self.dialect.statement(SETTINGS, &[]))?)?;
        let result = change(&mut *transaction)?;
        self.written.store(true, Ordering::Relaxed);
        transaction.commit().map(|()| result)
    }

    /// Finds the rows of [`row::candidates`] in one round trip.
    fn select(&self, user: &User, lock: &str) -> Statement {
        let keys: Vec<Key<'_>> = row::candidates(user).collect();
        let test = vec!["(realm = ? AND name = ?)"; keys.len()].join(" OR ");
        let sql = format!("{SELECT} WHERE {test} ORDER BY realm DESC {lock}");
        self.dialect.statement(&sql, keys.as_flattened())
    }

    fn insert(&self, rows: &[[&str; 3]], on_conflict: &str) -> Statement {
        let values = vec!["(?, ?, ?)"; rows.len()].join(", ");
        let sql = format!(
            "INSERT INTO saslkit_users (realm, name, secrets) VALUES {values} {on_conflict}"
        );
        self.dialect.statement(&sql, rows.as_flattened())
    }
}

impl Layout for Schema {
    fn profile(&self) -> Profile {
        let fresh = self.written.load(Ordering::Relaxed).then(|| self.survey());
        let fresh = fresh.and_then(Result::ok);
        fresh.unwrap_or_else(|| self.profile.clone())
    }

    fn find(&self, user: &User) -> Result<Option<Secrets>> {
        let rows = self.engine.query(self.select(user, ""))?;
        Ok(choose(&rows, user)?.map(|(_, secrets)| secrets))
    }
}

impl WritableStore for Schema {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        let ([realm, name], secrets) = (row::key(user), row::encode(secrets)?);
        self.write(|db| {
            db.execute(self.insert(&[[realm, name, &secrets]], self.phrases.or_replace))?;
            row::warn_if_hidden(&mut (self.dialect, db), user)
        })
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        let new = row::encode(new)?;
        self.write(|db| {
            let rows = db.query(self.select(user, "FOR UPDATE"))?;
            let (key, current) = choose(&rows, user)?.unzip();
            if current.as_ref() != old {
                return Ok(false);
            }
            let [realm, name] = key.unwrap_or(row::key(user));
            let put = |on_conflict| self.insert(&[[realm, name, &new]], on_conflict);
            match key {
                Some(_) => db.execute(put(self.phrases.or_replace)).map(|_| true),
                // There was no row to lock, so another writer may have added one.
                None => Ok(db.execute(put(self.phrases.or_keep))? == 1),
            }
        })
    }

    fn remove(&self, user: &User) -> Result<bool> {
        self.write(|db| row::remove(&mut (self.dialect, db), user))
    }

    fn list(&self, visit: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        let after = self.phrases.after;
        let sql = format!("{SELECT} WHERE {after} ORDER BY realm, name LIMIT {BATCH}");
        let page = |[realm, name]: Key<'_>| {
            let statement = self.dialect.statement(&sql, &[realm, realm, name]);
            self.engine.query(statement)
        };
        let mut rows = page(["", ""])?;
        while let Some(last) = rows.last() {
            for found in &rows {
                let ([realm, name], secrets) = decode(found)?;
                visit(names::join(name, realm)?, secrets)?;
            }
            rows = page(decode(last)?.0)?;
        }
        Ok(())
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        let mut users = users.fuse();
        self.write(|db| {
            loop {
                // PostgreSQL refuses a statement that has a key twice.
                let mut batch = BTreeMap::<[String; 2], Zeroizing<String>>::new();
                for item in users.by_ref().take(BATCH) {
                    let (user, secrets) = item?;
                    batch.insert(row::key(&user).map(str::to_owned), row::encode(&secrets)?);
                }
                let rows = batch.iter().map(|([r, n], keys)| [&**r, n, keys]);
                match rows.collect::<Vec<_>>().as_slice() {
                    [] => return Ok(()),
                    rows => db.execute(self.insert(rows, self.phrases.or_replace))?,
                };
            }
        })
    }
}

impl<T: Transaction + ?Sized> Writer for (Dialect, &mut T) {
    type Error = Error;

    fn changes(&mut self, sql: &str, parameters: &[&str]) -> Result<bool> {
        let (dialect, db) = self;
        Ok(db.execute(dialect.statement(sql, parameters))? > 0)
    }

    fn finds(&mut self, sql: &str, parameters: &[&str]) -> Result<bool> {
        let (dialect, db) = self;
        Ok(!db.query(dialect.statement(sql, parameters))?.is_empty())
    }
}

/// Each step can be repeated, and the first decoy key stays. Gives the settings.
fn create(engine: &dyn Engine, dialect: Dialect, phrases: &Phrases) -> Result<Vec<Row>> {
    let mut db = engine.begin(Isolation::ReadCommitted)?;
    for sql in phrases.create {
        db.execute(dialect.statement(sql, &[]))?;
    }
    let sql = "INSERT INTO saslkit_settings (name, value) VALUES ('decoy_key', ?), ('format', ?)";
    let sql = format!("{sql} {}", phrases.or_keep);
    db.execute(dialect.statement(&sql, &[&row::new_decoy_key()?, &row::FORMAT.to_string()]))?;
    let settings = db.query(dialect.statement(SETTINGS, &[]))?;
    db.commit().map(|()| settings)
}

fn check_format(settings: &[Row]) -> Result<()> {
    match setting(settings, "format").parse() {
        Ok(row::FORMAT) => Ok(()),
        Ok(format) if format > row::FORMAT => Err(row::newer_format("the database", format)),
        _ => Err(invalid("the table saslkit_settings names no store format")),
    }
}

fn setting<'a>(settings: &'a [Row], name: &str) -> &'a str {
    let found = settings.iter().find(|found| text(found, 0) == Some(name));
    found.and_then(|found| text(found, 1)).unwrap_or_default()
}

/// Compares the names again, in case someone has given the columns another collation.
fn choose<'a>(rows: &'a [Row], user: &User) -> Result<Option<(Key<'a>, Secrets)>> {
    let with_key = |key: Key<'_>| {
        let mut rows = rows.iter();
        rows.find(|found| [text(found, 0), text(found, 1)] == key.map(Some))
    };
    row::candidates(user)
        .find_map(with_key)
        .map(decode)
        .transpose()
}

fn decode(found: &Row) -> Result<(Key<'_>, Secrets)> {
    let [Some(realm), Some(name), secrets] = [0, 1, 2].map(|index| text(found, index)) else {
        return Err(invalid("a name in saslkit_users is not UTF-8 text"));
    };
    Ok(([realm, name], row::decode([realm, name], secrets)))
}

fn text(found: &Row, index: usize) -> Option<&str> {
    str::from_utf8(found.get(index)?.as_ref()?.expose()).ok()
}
