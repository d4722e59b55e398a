//! Making, recognizing and connecting to the database file.

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, Transaction, TransactionBehavior};
use sasl_core::{Error, ErrorKind, Result, Secret};
use zeroize::Zeroizing;

use crate::backend::database::row;
use crate::error::{file_error, invalid};

/// "SASL" in ASCII.
const APPLICATION_ID: i32 = 0x5341_534c;
/// How long to wait for another writer, which may be finishing a large import.
const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(super) struct DatabaseFile(PathBuf);

/// What went wrong, before it is told with the file's name.
pub(in crate::backend::database) enum Failure {
    Sqlite(rusqlite::Error),
    Other(Error),
}

pub(super) type Outcome<T> = Result<T, Failure>;

impl DatabaseFile {
    pub(super) fn at(path: &Path) -> Result<Self> {
        let absolute = std::path::absolute(path).map_err(|cause| file_error("open", path, cause));
        absolute.map(Self)
    }

    /// Makes the file before SQLite can, so that it is private from the start. SQLite gives its
    /// side files the same mode.
    pub(super) fn create_if_missing(&self) -> Result<()> {
        // Closing a file drops all of this process's locks on it, so no other thread may have
        // gone on to connect by then.
        static CREATING: Mutex<()> = Mutex::new(());
        let _alone = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        match options.write(true).create_new(true).open(&self.0).map(drop) {
            Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => {
                Err(file_error("create", &self.0, cause))
            }
            _ => Ok(()),
        }
    }

    /// Checks that the file is a store, makes it one if it is empty, and returns its decoy key.
    pub(super) fn prepare(&self) -> Result<Secret> {
        let metadata = fs::metadata(&self.0).map_err(|cause| file_error("open", &self.0, cause))?;
        // SQLite would take a file of one byte, or a device, for an empty database.
        if metadata.len() == 1 || !metadata.is_file() {
            return Err(self.not_a_store());
        }
        let has_log = self.has_log();
        self.with_connection(|db| {
            // Closing would fold a log that someone left behind into a file that may not be ours.
            db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_log)?;
            if self.is_unused(db)? {
                self.initialize(db)?;
            }
            let sql = "SELECT value FROM saslkit_settings WHERE name = 'decoy_key'";
            let key = Zeroizing::<String>::new(db.query_row(sql, [], |row| row.get(0))?);
            Ok(row::decode_decoy_key(&key)?)
        })
    }

    pub(super) fn connect(&self) -> Outcome<Connection> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let db = Connection::open_with_flags(&self.0, flags)?;
        db.busy_timeout(BUSY_TIMEOUT)?;
        db.pragma_update(None, "secure_delete", true)?;
        Ok(db)
    }

    /// Works on a connection of its own, and so holds up no login.
    pub(super) fn with_connection<T>(
        &self,
        work: impl FnOnce(&mut Connection) -> Outcome<T>,
    ) -> Result<T> {
        let outcome = self.connect().and_then(|mut db| work(&mut db));
        outcome.map_err(|failure| self.explain(failure))
    }

    /// Takes the write lock, and makes sure that no newer release has taken the file over.
    pub(super) fn begin<'a>(&self, db: &'a mut Connection) -> Outcome<Transaction<'a>> {
        let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
        self.is_unused(&transaction)?;
        Ok(transaction)
    }

    pub(super) fn explain(&self, failure: Failure) -> Error {
        let path = self.0.display();
        let cause = match failure {
            Failure::Sqlite(cause) => cause,
            Failure::Other(error) => return error,
        };
        let advice = match cause.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => return self.not_a_store(),
            Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly) => {
                "; check that this user may write to the file and its folder"
            }
            Some(ErrorCode::DatabaseCorrupt) => "; restore it from a backup",
            _ => "",
        };
        let text = format!("can't use {path}: {cause}{advice}");
        Error::new(ErrorKind::Temporary, text)
    }

    /// Whether the database has nothing in it. Anything else but a store of our format fails.
    fn is_unused(&self, db: &Connection) -> Outcome<bool> {
        let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                   FROM pragma_application_id, pragma_user_version";
        let marks: (i32, i32, i64) = db.query_row(sql, [], |row| row.try_into())?;
        let path = self.0.display();
        let error = match marks {
            (0, 0, 0) => return Ok(true),
            (APPLICATION_ID, row::FORMAT, _) => return Ok(false),
            (APPLICATION_ID, format, _) if format > row::FORMAT => row::newer_format(path, format),
            _ => invalid(format!(
                "{path} is another program's database; choose a new file"
            )),
        };
        Err(error.into())
    }

    fn initialize(&self, db: &mut Connection) -> Outcome<()> {
        #[cfg(unix)]
        fs::set_permissions(&self.0, std::os::unix::fs::PermissionsExt::from_mode(0o600))
            .map_err(|cause| file_error("set the mode of", &self.0, cause))?;
        use_log(db)?;
        let transaction = self.begin(db)?;
        // Another process may have been quicker.
        if self.is_unused(&transaction)? {
            transaction.execute_batch(include_str!("schema.sql"))?;
            transaction.execute(
                "INSERT INTO saslkit_settings VALUES ('format', ?1), ('decoy_key', ?2)",
                (row::FORMAT, row::new_decoy_key()?.as_str()),
            )?;
            transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
            transaction.pragma_update(None, "user_version", row::FORMAT)?;
        }
        Ok(transaction.commit()?)
    }

    fn not_a_store(&self) -> Error {
        invalid(format!(
            "{} is not a saslkit store; if it is a sasldb or a users file, import it into a new one",
            self.0.display()
        ))
    }

    fn has_log(&self) -> bool {
        let mut log = self.0.clone().into_os_string();
        log.push("-wal");
        fs::metadata(log).is_ok_and(|log| log.len() > 0)
    }
}

/// With a write-ahead log, no writer holds up a login. SQLite does not wait for the lock that the
/// switch needs, so we do.
fn use_log(db: &Connection) -> rusqlite::Result<()> {
    let start = Instant::now();
    loop {
        match db.pragma_update(None, "journal_mode", "WAL") {
            Err(error)
                if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
                    && start.elapsed() < BUSY_TIMEOUT => {}
            result => return result,
        }
        thread::sleep(Duration::from_millis(10));
    }
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<rusqlite::types::FromSqlError> for Failure {
    fn from(error: rusqlite::types::FromSqlError) -> Self {
        Self::Sqlite(error.into())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}
