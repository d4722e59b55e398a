//! Another program's SQLite file, for templates.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Params, params_from_iter};
use sasl_core::{Error, ErrorKind, Result};

use super::engine::{Engine, Isolation, Row, Statement, Transaction, refused};
use crate::error::file_error;

/// Opens the file for each use, since such files are often rebuilt and moved into place.
struct File {
    path: PathBuf,
    busy_timeout: Duration,
}

pub(super) fn engine(path: &str, timeout: Duration) -> Result<Box<dyn Engine>> {
    let failed = |cause| file_error("open", Path::new(path), cause);
    Ok(Box::new(File {
        path: Path::new(path)
            .metadata()
            .and_then(|_| std::path::absolute(path))
            .map_err(failed)?,
        // SQLite counts milliseconds in 31 bits.
        busy_timeout: timeout.min(Duration::from_secs(86_400)),
    }))
}

impl File {
    fn connect(&self) -> Result<Connection> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let db = Connection::open_with_flags(&self.path, flags).map_err(|cause| {
            let text = format!("can't open {}", self.path.display());
            Error::new(ErrorKind::Temporary, text).with_cause(cause)
        })?;
        db.busy_timeout(self.busy_timeout).map_err(refused)?;
        Ok(db)
    }
}

impl Engine for File {
    fn query(&self, statement: Statement) -> Result<Vec<Row>> {
        Transaction::query(&mut self.connect()?, statement)
    }

    fn begin(&self, _: Isolation) -> Result<Box<dyn Transaction>> {
        let db = self.connect()?;
        db.execute_batch("BEGIN IMMEDIATE").map_err(refused)?;
        Ok(Box::new(db))
    }
}

impl Transaction for Connection {
    fn query(&mut self, statement: Statement) -> Result<Vec<Row>> {
        let mut select = self.prepare(&statement.sql).map_err(refused)?;
        let width = select.column_count();
        let read = |row: &rusqlite::Row<'_>| {
            let column = |index| match row.get_ref(index)? {
                // A column with no type keeps a password of digits as a number.
                ValueRef::Integer(number) => Ok(Some(number.to_string().into())),
                value => Ok(value.as_bytes_or_null()?.map(Into::into)),
            };
            (0..width).map(column).collect()
        };
        let rows = select.query_map(parameters(&statement), read);
        rows.and_then(Iterator::collect).map_err(refused)
    }

    fn execute(&mut self, statement: Statement) -> Result<u64> {
        let count = Connection::execute(self, &statement.sql, parameters(&statement));
        Ok(count.map_err(refused)? as u64)
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.execute_batch("COMMIT").map_err(refused)
    }
}

fn parameters(statement: &Statement) -> impl Params {
    params_from_iter(statement.parameters.iter().map(|text| text.as_str()))
}
