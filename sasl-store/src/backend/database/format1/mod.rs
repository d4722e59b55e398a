//! Store format 1: saslkit's own tables, in SQLite, PostgreSQL and MySQL.
//!
//! `saslkit_users` has one row for each user, so that any change is one statement, and
//! `saslkit_settings` has the format's number and the decoy key.

mod row;
mod schema;
#[cfg(feature = "sqlite")]
pub(super) mod sqlite_file;
mod write;

use sasl_core::{Result, Secret, User};

use self::row::Key;
pub(super) use self::row::encode;
use self::schema::{FORMAT, Schema};
use super::engine::{Dialect, Engine, ForeignCharacters, Isolation, Row, Statement};
use crate::error::invalid;
use crate::secret::{Scheme, Secrets};
use crate::store::profile::Profile;

const SELECT: &str = "SELECT realm, name, secrets FROM saslkit_users";
const SETTINGS: &str = "SELECT name, value FROM saslkit_settings";

pub(super) struct OwnTables {
    engine: Box<dyn Engine>,
    dialect: Dialect,
    schema: &'static Schema,
    decoy_key: Secret,
}

/// What to do with a database that lacks the tables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum IfMissing {
    Create,
    Fail,
}

impl OwnTables {
    pub(super) fn open(
        engine: Box<dyn Engine>,
        dialect: Dialect,
        if_missing: IfMissing,
    ) -> Result<Self> {
        let query = |sql| engine.query_blocking(bind(dialect, sql, &[]));
        let schema = Schema::of(dialect);
        // Reading first lets a server run on a replica, or with no right but SELECT.
        let mut settings = query(schema.find_settings)?.rows;
        if !settings.is_empty() {
            settings = query(SETTINGS)?.rows;
        }
        if settings.is_empty() {
            if if_missing == IfMissing::Fail {
                return Err(invalid("the database has no tables of saslkit's own"));
            }
            settings = create(&*engine, dialect)?;
        }
        row::check_format(&settings)?;
        Ok(Self {
            decoy_key: row::decoy_key(&settings)?,
            engine,
            dialect,
            schema,
        })
    }

    /// The profile of the first users.
    pub(super) fn survey(&self) -> Result<Profile> {
        let sql = format!("{SELECT} ORDER BY realm, name LIMIT {}", Profile::SAMPLE);
        let rows = self.engine.query_blocking(self.bind(&sql, &[]))?.rows;
        // A bad row must fail only its own user's logins.
        let sound = rows
            .iter()
            .filter_map(|found| Some(row::decode(found).ok()?.1));
        Ok(self.profile_of(&sound.collect::<Vec<_>>()))
    }

    /// With no users, it offers what a new user will have.
    pub(super) fn profile_of(&self, users: &[Secrets]) -> Profile {
        let profile = Profile::from_iter(users).expecting(Scheme::SCRAM);
        profile.with_decoy_key(self.decoy_key.clone())
    }

    /// Reads the format along with the user, since a newer release may take the tables over, or a
    /// newer file take this one's place, while we run.
    pub(super) async fn find(&self, user: &User) -> Result<Option<Secrets>> {
        let (test, parameters) = candidates_test(user);
        let sql = format!(
            "SELECT name, value, NULL, NULL FROM saslkit_settings WHERE name = 'format' UNION ALL \
             SELECT realm, name, secrets, 'user' FROM saslkit_users WHERE {test}"
        );
        let rows = match self.engine.query(self.bind(&sql, &parameters)).await {
            Err(error) if ForeignCharacters::are_in(user, &error) => return Ok(None),
            found => found?.rows,
        };
        let is_user = |found: &Row| row::text(found, 3).is_some();
        let (users, settings): (Vec<_>, Vec<_>) = rows.into_iter().partition(is_user);
        row::check_format(&settings)?;
        Ok(row::choose(&users, user)?.map(|(_, secrets)| secrets))
    }

    pub(super) fn close(&self) {
        self.engine.close();
    }

    fn bind(&self, sql: &str, parameters: &[&str]) -> Statement {
        bind(self.dialect, sql, parameters)
    }
}

/// A condition for the rows of [`row::candidates`], and its parameters.
fn candidates_test(user: &User) -> (String, Vec<&str>) {
    let keys: Vec<Key<'_>> = row::candidates(user).collect();
    let test = vec!["(realm = ? AND name = ?)"; keys.len()].join(" OR ");
    (test, keys.into_flattened())
}

/// Each step can be repeated, and the first decoy key stays. Gives the settings.
fn create(engine: &dyn Engine, dialect: Dialect) -> Result<Vec<Row>> {
    let schema = Schema::of(dialect);
    let mut db = engine.begin(Isolation::ReadCommitted)?;
    for sql in schema.create {
        db.execute(bind(dialect, sql, &[]))?;
    }
    let sql = "INSERT INTO saslkit_settings (name, value) VALUES ('decoy_key', ?), ('format', ?)";
    let sql = format!("{sql} {}", schema.or_keep);
    db.execute(bind(
        dialect,
        &sql,
        &[&row::new_decoy_key()?, &FORMAT.to_string()],
    ))?;
    let settings = db.query(bind(dialect, SETTINGS, &[]))?.rows;
    db.commit().map(|()| settings)
}

/// Binds SQL in which every `?` is a parameter.
fn bind(dialect: Dialect, sql: &str, parameters: &[&str]) -> Statement {
    let mut text = String::with_capacity(sql.len());
    for (number, part) in sql.split('?').enumerate() {
        if number > 0 {
            text += &dialect.parameter(number);
        }
        text += part;
    }
    Statement {
        sql: text,
        parameters: parameters.iter().map(|&p| p.to_owned().into()).collect(),
        max_rows: Profile::SAMPLE,
    }
}
