//! Connecting to an SQLite file, also for a process that may only read it.
//!
//! Nothing here opens the file but through SQLite: closing a descriptor of ours would drop the
//! locks that SQLite holds for other threads.

use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, MAIN_DB, OpenFlags, ffi};

/// Opens for writing if that is allowed, and never makes the file.
pub(super) fn connect(path: &Path, patience: Duration) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let db = Connection::open_with_flags(path, flags)?;
    // SQLite counts milliseconds in 31 bits.
    db.busy_timeout(patience.min(Duration::from_secs(86_400)))?;
    Ok(db)
}

/// Runs work that only reads, and is safe to repeat.
///
/// To read a file in WAL mode, SQLite makes two files beside it. A process that can't do that, or
/// could not remove them again, reads the file alone while there is no log.
pub(super) fn read<T>(
    path: &Path,
    patience: Duration,
    work: impl Fn(&Connection) -> rusqlite::Result<T>,
) -> rusqlite::Result<T> {
    let db = connect(path, patience)?;
    if db.is_readonly(MAIN_DB)? && is_idle_wal(path) {
        return read_without_locks(path, work);
    }
    match work(&db) {
        Err(error) if needs_write_access(&error) && is_idle_wal(path) => {
            read_without_locks(path, work)
        }
        outcome => outcome,
    }
}

/// Fails on a file that is no database, and changes nothing. A usual connection would first play a
/// journal that it finds beside the file into it, whatever the file is.
pub(super) fn check_header(path: &Path) -> rusqlite::Result<()> {
    let probe = |db: Connection| db.execute_batch("PRAGMA schema_version");
    match open_read_only(path, "immutable=1").and_then(probe) {
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::NotADatabase) => Err(error),
        // Any other fault may be one that the journal mends.
        _ => Ok(()),
    }
}

pub(super) fn needs_write_access(error: &rusqlite::Error) -> bool {
    matches!(
        error.sqlite_error_code(),
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly)
    )
}

pub(super) fn log_path(path: &Path) -> PathBuf {
    let mut log = path.canonicalize().unwrap_or(path.into()).into_os_string();
    log.push("-wal");
    log.into()
}

/// Whether the file is in WAL mode and nobody has it open. Without locks, SQLite refuses such a
/// file before it makes anything.
fn is_idle_wal(path: &Path) -> bool {
    let probe = |db: Connection| db.execute_batch("PRAGMA schema_version");
    !log_path(path).exists()
        && open_read_only(path, "nolock=1")
            .is_ok_and(|db| probe(db).is_err_and(|error| needs_write_access(&error)))
}

/// The result counts only if no writer came meanwhile.
fn read_without_locks<T>(
    path: &Path,
    work: impl Fn(&Connection) -> rusqlite::Result<T>,
) -> rusqlite::Result<T> {
    let version = || {
        path.metadata()
            .and_then(|m| Ok((m.modified()?, m.len())))
            .ok()
    };
    let before = version();
    let outcome = work(&open_read_only(path, "immutable=1")?);
    if log_path(path).exists() || version() != before {
        let text = "it was written to while it was read".into();
        return Err(rusqlite::Error::SqliteFailure(
            ffi::Error::new(ffi::SQLITE_BUSY),
            Some(text),
        ));
    }
    outcome
}

fn open_read_only(path: &Path, parameter: &str) -> rusqlite::Result<Connection> {
    let path = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    Connection::open_with_flags(format!("file:{path}?{parameter}"), flags)
}
