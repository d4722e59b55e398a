//! Running statements, whichever the database.

#[cfg(feature = "mysql")]
mod mysql;
#[cfg(all(feature = "mysql", unix))]
mod mysql_tunnel;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "postgres")]
mod postgres_tls;
#[cfg(any(feature = "mysql", feature = "postgres"))]
mod server;
#[cfg(feature = "sqlite")]
pub(super) mod sqlite;
#[cfg(feature = "sqlite")]
mod sqlite_connect;
#[cfg(any(feature = "mysql", feature = "postgres"))]
mod tls;

use sasl_core::task::{BoxFuture, run_blocking};
use sasl_core::{Error, ErrorKind, Result, Secret, User};
use zeroize::Zeroizing;

use super::location::Location;
use crate::backend::net::Network;
use crate::error::invalid;

pub(super) trait Engine: Send + Sync {
    /// Runs a statement that only reads.
    fn query(&self, statement: Statement) -> BoxFuture<'_, Result<Rows>>;

    fn query_blocking(&self, statement: Statement) -> Result<Rows> {
        run_blocking(self.query(statement))
    }

    /// Starts a transaction on a host that can be written to. It blocks, as the transaction does.
    fn begin(&self, isolation: Isolation) -> Result<Box<dyn Transaction>>;

    /// As [`Database::close`](crate::Database::close).
    fn close(&self) {}
}

/// Rolls back on drop.
pub(super) trait Transaction {
    fn query(&mut self, statement: Statement) -> Result<Rows>;
    /// Gives the number of rows that were changed.
    fn execute(&mut self, statement: Statement) -> Result<u64>;
    fn commit(self: Box<Self>) -> Result<()>;
}

#[allow(unreachable_patterns, unused_variables, reason = "with some features")]
pub(super) fn open(location: Location, network: Network) -> Result<Box<dyn Engine>> {
    match location.dialect {
        #[cfg(feature = "postgres")]
        Dialect::Postgres => server::engine(location, network, postgres::connector),
        #[cfg(feature = "mysql")]
        Dialect::Mysql => server::engine(location, network, mysql::connector),
        #[cfg(feature = "sqlite")]
        Dialect::Sqlite => {
            let file = sqlite::SqliteEngine::new(location.database.as_ref(), network.query_timeout);
            Ok(Box::new(file?))
        }
        dialect => Err(invalid(format!(
            "this database needs the `{}` feature of saslkit",
            dialect.name()
        ))),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Isolation {
    /// Like `ReadCommitted`, but SQLite takes its write lock only when the file is first written to.
    Deferred,
    ReadCommitted,
    Serializable,
}

#[derive(Clone)]
pub(super) struct Statement {
    pub(super) sql: String,
    pub(super) parameters: Vec<Zeroizing<String>>,
    /// More rows than this are an error.
    pub(super) max_rows: usize,
}

impl Statement {
    /// Call it before keeping each row.
    fn check_room(&self, so_far: &Rows) -> Result<()> {
        let limit = self.max_rows;
        match so_far.rows.len() < limit {
            true => Ok(()),
            false => Err(invalid(format!("a select finds more than {limit} rows"))),
        }
    }
}

#[derive(Default)]
pub(super) struct Rows {
    /// The columns' names. With no rows there may be none.
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Row>,
}

pub(super) type Row = Vec<Cell>;

#[derive(PartialEq)]
pub(super) enum Cell {
    Null,
    /// Text or bytes.
    Text(Secret),
    /// A number, a date or the like.
    Other,
}

impl Cell {
    pub(super) fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(bytes) => str::from_utf8(bytes.expose()).ok(),
            Self::Null | Self::Other => None,
        }
    }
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

    /// A parameter, counted from 1, that the database reads as it would a quoted string.
    pub(super) fn parameter(self, number: usize) -> String {
        match self {
            Self::Postgres => format!("${number}"),
            Self::Mysql | Self::Sqlite => "?".into(),
        }
    }

    /// A parameter that equals only the same bytes, whatever the column's type or collation says
    /// of letter case, accents and trailing spaces.
    pub(super) fn exact_parameter(self, number: usize) -> String {
        match self {
            // A database's default collation is always deterministic.
            Self::Postgres => format!("(${number}::text COLLATE \"default\")"),
            Self::Mysql => "CAST(? AS BINARY)".into(),
            Self::Sqlite => "(? COLLATE BINARY)".into(),
        }
    }

    /// The type that makes any column compare as text. PostgreSQL refuses to compare another.
    pub(super) fn exact_type(self) -> Option<&'static str> {
        match self {
            Self::Postgres => None,
            Self::Mysql => Some("BINARY"),
            Self::Sqlite => Some("TEXT"),
        }
    }
}

/// The cause of an error for a parameter that a column's character set can't hold.
#[derive(Debug)]
pub(super) struct ForeignCharacters;

impl ForeignCharacters {
    /// A name that the column can't even hold is unknown, and no fault of the database's.
    pub(super) fn are_in(user: &User, error: &Error) -> bool {
        !user.qualified_name().is_ascii() && error.find_cause::<Self>().is_some()
    }
}

impl std::fmt::Display for ForeignCharacters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the column's character set can't hold the name")
    }
}

impl std::error::Error for ForeignCharacters {}

/// The database is there, but will not run a statement.
fn refused(reason: impl std::fmt::Display) -> Error {
    let text = format!("the database refused a statement: {reason}");
    Error::new(ErrorKind::Temporary, text)
}
