//! What a database does for us, and what is built on that. Everything here blocks.

use sasl_core::{Error, ErrorKind, Result, Secret, User};
use zeroize::Zeroizing;

use crate::secret::Secrets;
use crate::store::WritableStore;
use crate::store::profile::Profile;

/// A way to keep users in tables: ours, or one that templates describe.
pub(super) trait Layout: WritableStore {
    fn profile(&self) -> Profile;
    fn find(&self, user: &User) -> Result<Option<Secrets>>;
}

pub(super) trait Engine: Send + Sync {
    fn query(&self, statement: Statement) -> Result<Vec<Row>>;
    /// Starts a transaction on a host that can be written to.
    fn begin(&self, isolation: Isolation) -> Result<Box<dyn Transaction>>;
}

/// Rolls back on drop.
pub(super) trait Transaction {
    fn query(&mut self, statement: Statement) -> Result<Vec<Row>>;
    /// Gives the number of rows that were changed.
    fn execute(&mut self, statement: Statement) -> Result<u64>;
    fn commit(self: Box<Self>) -> Result<()>;
}

/// `None` is NULL.
pub(super) type Row = Vec<Option<Secret>>;

#[derive(Clone, Copy)]
pub(super) enum Isolation {
    ReadCommitted,
    Serializable,
}

#[derive(Clone)]
pub(super) struct Statement {
    pub(super) sql: String,
    pub(super) parameters: Vec<Zeroizing<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Postgres,
    Mysql,
    Sqlite,
}

impl Dialect {
    /// Reads a URL's scheme, or Cyrus's `sql_engine`.
    pub(crate) fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "postgres" | "postgresql" | "pgsql" => Some(Self::Postgres),
            "mysql" | "mariadb" => Some(Self::Mysql),
            "sqlite" | "sqlite3" => Some(Self::Sqlite),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Postgres => "postgres",
            Self::Mysql => "mysql",
            Self::Sqlite => "sqlite",
        }
    }

    pub(crate) fn default_port(self) -> u16 {
        if self == Self::Postgres { 5432 } else { 3306 }
    }

    /// Binds SQL of our own, in which every `?` is a parameter.
    pub(super) fn statement(self, sql: &str, parameters: &[&str]) -> Statement {
        let mut text = String::with_capacity(sql.len());
        for (number, part) in sql.split('?').enumerate() {
            match self {
                _ if number == 0 => {}
                Self::Postgres => text += &format!("${number}"),
                Self::Mysql | Self::Sqlite => text.push('?'),
            }
            text += part;
        }
        Statement {
            sql: text,
            parameters: parameters.iter().map(|&p| p.to_owned().into()).collect(),
        }
    }

    /// A parameter that equals only the same bytes, whatever the column's type or collation says
    /// of letter case, accents and trailing spaces.
    pub(super) fn exact_parameter(self, number: usize) -> String {
        match self {
            // A database's default collation is always deterministic, and most indexes have it.
            Self::Postgres => format!("(${number}::text COLLATE \"default\")"),
            Self::Mysql => "CAST(? AS BINARY)".into(),
            Self::Sqlite => format!("(?{number} COLLATE BINARY)"),
        }
    }
}

/// The database is there, but will not run a statement.
pub(super) fn refused(reason: impl std::fmt::Display) -> Error {
    let text = format!("the database refused a statement: {reason}");
    Error::new(ErrorKind::Temporary, text)
}
