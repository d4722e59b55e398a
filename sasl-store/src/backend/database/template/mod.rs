//! Another program's table, through Cyrus's SQL templates.

mod check;
mod columns;
mod compile;
mod conditions;
mod rows;
mod tokens;

use sasl_core::{Error, Result, User};

pub(crate) use self::compile::Purpose;
use self::compile::{Reading, Template};
use super::engine::{Dialect, Engine, ForeignCharacters, Isolation, Transaction};
use super::format1::encode;
use crate::error::invalid;
use crate::secret::Secrets;
use crate::store::WritableStore;

const CLEAR: &str = "userPassword";
const SCRAM: &str = "authPassword";

pub(super) struct ForeignTable {
    engine: Box<dyn Engine>,
    select: Template,
    /// For a table with a row for each property, where Cyrus may have left SCRAM keys alone.
    select_scram: Option<Template>,
    insert: Option<Template>,
    update: Option<Template>,
}

/// Checks a template alone, so that its fault can be told with its line.
pub(crate) fn check_template(text: &str, purpose: Purpose, dialect: Dialect) -> Result<()> {
    Template::compile(text, purpose, dialect, CLEAR).map(drop)
}

impl ForeignTable {
    pub(super) fn new(
        engine: Box<dyn Engine>,
        dialect: Dialect,
        templates: &[(Purpose, String)],
        holds_hashes: bool,
    ) -> Result<Self> {
        let compile = |purpose, property| {
            let found = templates.iter().find(|(known, _)| *known == purpose);
            let template =
                found.map(|(_, text)| Template::compile(text, purpose, dialect, property));
            template.transpose()
        };
        let mut select = compile(Purpose::Select, CLEAR)?.ok_or_else(|| missing("a select"))?;
        select.holds_hashes = holds_hashes;
        Ok(Self {
            engine,
            select_scram: compile(Purpose::Select, SCRAM)?.filter(|t| t.property_is_value),
            select,
            insert: compile(Purpose::Insert, CLEAR)?,
            update: compile(Purpose::Update, CLEAR)?,
        })
    }

    pub(super) async fn find(&self, user: &User) -> Result<Option<Secrets>> {
        for select in self.selects() {
            let run = |reading| self.engine.query(select.bind(reading, user, ""));
            let exact = match run(Reading::Exact).await {
                Err(error) if ForeignCharacters::are_in(user, &error) => continue,
                exact => exact?,
            };
            let native = match run(Reading::Native).await {
                Err(error) if exact.rows.is_empty() && ForeignCharacters::are_in(user, &error) => {
                    continue;
                }
                native => native?,
            };
            if let Some(secrets) = rows::judge(select, &exact, &native, user)? {
                return Ok(Some(secrets));
            }
        }
        Ok(None)
    }

    pub(super) fn close(&self) {
        self.engine.close();
    }

    /// As [`find`](Self::find), inside a transaction.
    fn find_in(&self, db: &mut dyn Transaction, user: &User) -> Result<Option<Secrets>> {
        for select in self.selects() {
            let exact = db.query(select.bind(Reading::Exact, user, ""))?;
            let native = db.query(select.bind(Reading::Native, user, ""))?;
            if let Some(secrets) = rows::judge(select, &exact, &native, user)? {
                return Ok(Some(secrets));
            }
        }
        Ok(None)
    }

    fn selects(&self) -> impl Iterator<Item = &Template> {
        [&self.select].into_iter().chain(&self.select_scram)
    }

    /// Reads the secrets back, since nothing else shows that the templates agree with each other.
    fn put(&self, db: &mut dyn Transaction, user: &User, secrets: &Secrets) -> Result<()> {
        let select = || self.select.bind(Reading::Exact, user, "");
        // MySQL counts a row twice when an insert replaces it.
        let (template, most) = match db.query(select())?.rows.is_empty() {
            true => (self.insert.as_ref().ok_or_else(|| missing("an insert"))?, 2),
            false => (self.update.as_ref().ok_or_else(|| missing("an update"))?, 1),
        };
        let changed = db.execute(template.bind(Reading::Exact, user, &encode(secrets)?))?;
        let stored = rows::secrets_in(&self.select, &db.query(select())?, user);
        if changed > most || stored?.as_ref() != Some(secrets) {
            return Err(invalid(format!(
                "the templates do not write just the row that they read for {user:?}, or its \
                 column is too short"
            )));
        }
        Ok(())
    }
}

impl WritableStore for ForeignTable {
    fn set(&self, user: &User, secrets: &Secrets) -> Result<()> {
        self.set_all(&mut [Ok((user.clone(), secrets.clone()))].into_iter())
    }

    fn replace(&self, user: &User, old: Option<&Secrets>, new: &Secrets) -> Result<bool> {
        let mut db = self.engine.begin(Isolation::Serializable)?;
        if self.find_in(&mut *db, user)?.as_ref() != old {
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

fn missing(which: &str) -> Error {
    invalid(format!("this needs {which} template"))
}
