//! Another program's table, through templates.

use sasl_core::{Error, Result, User};

use super::engine::{Dialect, Engine, Isolation, Layout, Row, Statement, Transaction};
use super::template::{Purpose, Template};
use crate::backend::database::row;
use crate::error::invalid;
use crate::secret::{Scheme, Secrets, foreign};
use crate::store::WritableStore;
use crate::store::profile::Profile;

pub(super) const CLEAR: &str = "userPassword";
const SCRAM: &str = "authPassword";

pub(super) struct Table {
    engine: Box<dyn Engine>,
    select: Template,
    /// For a table with a row for each property, where Cyrus may have left SCRAM keys alone.
    select_scram: Option<Template>,
    insert: Option<Template>,
    update: Option<Template>,
}

impl Table {
    pub(super) fn new(
        engine: Box<dyn Engine>,
        dialect: Dialect,
        templates: &[(Purpose, String)],
    ) -> Result<Self> {
        let compile = |purpose, property| {
            let found = templates.iter().find(|(known, _)| *known == purpose);
            let template =
                found.map(|(_, text)| Template::compile(text, purpose, dialect, property));
            template.transpose()
        };
        let select = compile(Purpose::Select, CLEAR)?.ok_or_else(|| missing("a select"))?;
        Ok(Self {
            engine,
            select_scram: compile(Purpose::Select, SCRAM)?.filter(|t| t.property_is_value),
            select,
            insert: compile(Purpose::Insert, CLEAR)?,
            update: compile(Purpose::Update, CLEAR)?,
        })
    }

    fn read(
        &self,
        user: &User,
        mut query: impl FnMut(Statement) -> Result<Vec<Row>>,
    ) -> Result<Option<Secrets>> {
        for select in [&self.select].into_iter().chain(&self.select_scram) {
            if let Some(secrets) = only_row(&query(select.bind(user, ""))?, user)? {
                return Ok(Some(secrets));
            }
        }
        Ok(None)
    }

    /// Reads the secrets back, since nothing else shows that the templates agree with each other.
    fn put(&self, db: &mut dyn Transaction, user: &User, secrets: &Secrets) -> Result<()> {
        // MySQL counts a row twice when an insert replaces it.
        let (template, most) = match db.query(self.select.bind(user, ""))?.is_empty() {
            true => (self.insert.as_ref().ok_or_else(|| missing("an insert"))?, 2),
            false => (self.update.as_ref().ok_or_else(|| missing("an update"))?, 1),
        };
        let changed = db.execute(template.bind(user, &row::encode(secrets)?))?;
        let stored = only_row(&db.query(self.select.bind(user, ""))?, user);
        if changed > most || stored?.as_ref() != Some(secrets) {
            return Err(invalid(format!(
                "the templates do not write just the row that they read for {user:?}, or its \
                 column is too short"
            )));
        }
        Ok(())
    }
}

impl Layout for Table {
    fn profile(&self) -> Profile {
        Profile::new().expecting(&[Scheme::Plain])
    }

    fn find(&self, user: &User) -> Result<Option<Secrets>> {
        self.read(user, |statement| self.engine.query(statement))
    }
}

impl WritableStore for Table {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.set_all(&mut [Ok((user.clone(), secrets.clone()))].into_iter())
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        let mut db = self.engine.begin(Isolation::Serializable)?;
        if self.read(user, |statement| db.query(statement))?.as_ref() != old {
            return Ok(false);
        }
        self.put(&mut *db, user, new)?;
        db.commit().map(|()| true)
    }

    fn remove(&self, _: &User) -> Result<bool> {
        Err(invalid("templates can't delete users; use SQL"))
    }

    fn list(&self, _: &mut dyn FnMut(User, Secrets) -> Result<()>) -> Result<()> {
        Err(invalid("templates can't list users; use SQL"))
    }

    fn set_all(&self, users: &mut dyn Iterator<Item = Result<(User, Secrets)>>) -> Result<()> {
        let mut db = self.engine.begin(Isolation::Serializable)?;
        for item in users {
            let (user, secrets) = item?;
            self.put(&mut *db, &user, &secrets)?;
        }
        db.commit()
    }
}

/// A row with NULL is a user who is known and can't log in.
fn only_row(rows: &[Row], user: &User) -> Result<Option<Secrets>> {
    let parsed = match rows {
        [] => return Ok(None),
        [row] => match row.first() {
            Some(Some(value)) => foreign::parse(value.expose()),
            _ => Ok(Secrets::default()),
        },
        _ => {
            let text = format!("the select template finds more than one row for {user:?}");
            return Err(invalid(text));
        }
    };
    Ok(Some(Secrets::or_locked(parsed, user)))
}

fn missing(which: &str) -> Error {
    invalid(format!("this needs {which} template"))
}
