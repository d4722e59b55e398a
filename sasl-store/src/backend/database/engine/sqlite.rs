//! The engine for an SQLite file, ours or another program's.
//!
//! Each use opens the file anew. So a file that is moved or copied into place counts at once, a
//! server may fork at any time, and an idle server holds nothing open.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, MAIN_DB, Params, params_from_iter};
use sasl_core::task::{BoxFuture, unblock};
use sasl_core::{Error, ErrorKind, Result};

use super::sqlite_connect::{check_header, connect, log_path, needs_write_access, read};
use super::{Cell, Engine, Isolation, Rows, Statement, Transaction};
use crate::error::{file_error, invalid};

/// How long `close` waits for work in progress.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);
/// How many of SQLite's steps pass between two looks at the clock.
const STEPS: i32 = 10_000;

#[derive(Clone)]
pub(in crate::backend::database) struct SqliteEngine(Arc<Shared>);

struct Shared {
    path: PathBuf,
    /// How long to wait for a lock, and how long a look-up may run.
    patience: Duration,
    usage: Mutex<Usage>,
    ended: Condvar,
}

#[derive(Default)]
struct Usage {
    connections: usize,
    is_closed: bool,
}

impl SqliteEngine {
    pub(in crate::backend::database) fn new(path: &Path, patience: Duration) -> Result<Self> {
        let absolute = path.metadata().and_then(|_| std::path::absolute(path));
        Ok(Self(Arc::new(Shared {
            path: absolute.map_err(|cause| file_error("open", path, cause))?,
            patience,
            usage: Mutex::default(),
            ended: Condvar::new(),
        })))
    }

    pub(in crate::backend::database) fn path(&self) -> &Path {
        &self.0.path
    }

    /// Reads a file that may not be ours, without folding in a log that someone left behind.
    pub(in crate::backend::database) fn inspect(&self, statement: &Statement) -> Result<Rows> {
        check_header(self.path()).map_err(|cause| self.explain(cause))?;
        let has_log = log_path(self.path())
            .metadata()
            .is_ok_and(|log| log.len() > 0);
        self.read(statement, has_log)
    }

    /// Changes a file from WAL mode to a rollback journal, if we may write to it and nobody else
    /// has it open. It works in either mode, so a failure is no error.
    pub(in crate::backend::database) fn leave_wal_mode(&self) {
        let _ =
            connect(self.path(), Duration::ZERO).and_then(|db| match db.is_readonly(MAIN_DB)? {
                true => Ok(()),
                false => db.pragma_update(None, "journal_mode", "DELETE"),
            });
    }

    fn read(&self, statement: &Statement, keeps_log: bool) -> Result<Rows> {
        let _in_use = self.enter()?;
        let (patience, start) = (self.0.patience, Instant::now());
        let outcome = read(self.path(), patience, |db| {
            db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, keeps_log)?;
            db.progress_handler(STEPS, Some(move || start.elapsed() > patience))?;
            select(db, statement)
        });
        outcome.map_err(|cause| self.explain(cause))?
    }

    fn enter(&self) -> Result<InUse> {
        let mut usage = self.usage();
        if usage.is_closed {
            return Err(Error::new(ErrorKind::Temporary, "the store is closed"));
        }
        usage.connections += 1;
        Ok(InUse(self.clone()))
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.0.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn explain(&self, cause: rusqlite::Error) -> Error {
        let path = self.path().display();
        let advice = match cause.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => {
                return invalid(format!("{path} is not an SQLite database"));
            }
            Some(ErrorCode::DatabaseCorrupt) => "; restore it from a backup",
            Some(ErrorCode::OperationInterrupted) => ", as the statement ran for too long",
            _ if needs_write_access(&cause) => {
                "; a login must be able to read the file, and a change to write to it and its folder"
            }
            _ => "",
        };
        Error::new(
            ErrorKind::Temporary,
            format!("can't use {path}: {cause}{advice}"),
        )
    }
}

impl Engine for SqliteEngine {
    fn query(&self, statement: Statement) -> BoxFuture<'_, Result<Rows>> {
        let this = self.clone();
        Box::pin(unblock(move || this.read(&statement, false)))
    }

    fn begin(&self, isolation: Isolation) -> Result<Box<dyn Transaction>> {
        let in_use = self.enter()?;
        let begin = |db: Connection| {
            db.pragma_update(None, "secure_delete", true)?;
            db.execute_batch(match isolation {
                Isolation::Deferred => "BEGIN",
                Isolation::ReadCommitted | Isolation::Serializable => "BEGIN IMMEDIATE",
            })?;
            Ok(db)
        };
        let db = connect(self.path(), self.0.patience).and_then(begin);
        let db = db.map_err(|cause| self.explain(cause))?;
        Ok(Box::new(SqliteTransaction { db, in_use }))
    }

    fn close(&self) {
        let mut usage = self.usage();
        usage.is_closed = true;
        let is_busy = |usage: &mut Usage| usage.connections > 0;
        drop(
            self.0
                .ended
                .wait_timeout_while(usage, CLOSE_TIMEOUT, is_busy),
        );
    }
}

/// Makes `close` wait. It must outlive the connection that it counts.
struct InUse(SqliteEngine);

impl Drop for InUse {
    fn drop(&mut self) {
        self.0.usage().connections -= 1;
        self.0.0.ended.notify_all();
    }
}

struct SqliteTransaction {
    db: Connection,
    in_use: InUse,
}

impl SqliteTransaction {
    fn explain<T>(&self, outcome: rusqlite::Result<T>) -> Result<T> {
        outcome.map_err(|cause| self.in_use.0.explain(cause))
    }
}

impl Transaction for SqliteTransaction {
    fn query(&mut self, statement: Statement) -> Result<Rows> {
        self.explain(select(&self.db, &statement))?
    }

    fn execute(&mut self, statement: Statement) -> Result<u64> {
        let prepared = self.db.prepare_cached(&statement.sql);
        let count = prepared.and_then(|mut prepared| prepared.execute(parameters(&statement)));
        Ok(self.explain(count)? as u64)
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.explain(self.db.execute_batch("COMMIT"))
    }
}

/// The inner error is for too many rows.
fn select(db: &Connection, statement: &Statement) -> rusqlite::Result<Result<Rows>> {
    let mut prepared = db.prepare(&statement.sql)?;
    let mut found = Rows::default();
    found
        .columns
        .extend(prepared.column_names().into_iter().map(str::to_owned));
    let mut rows = prepared.query(parameters(statement))?;
    while let Some(row) = rows.next()? {
        if let Err(error) = statement.check_room(&found) {
            return Ok(Err(error));
        }
        let cells = (0..found.columns.len()).map(|index| row.get_ref(index).map(cell));
        found.rows.push(cells.collect::<rusqlite::Result<_>>()?);
    }
    Ok(Ok(found))
}

fn cell(value: ValueRef<'_>) -> Cell {
    match value {
        ValueRef::Null => Cell::Null,
        // A column with no type keeps a password of digits as a number.
        ValueRef::Integer(number) => Cell::Text(number.to_string().into()),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Cell::Text(bytes.into()),
        ValueRef::Real(_) => Cell::Other,
    }
}

fn parameters(statement: &Statement) -> impl Params {
    params_from_iter(statement.parameters.iter().map(|text| text.as_str()))
}
