//! Making and recognizing the SQLite file that holds the tables.

use std::fs::{self, OpenOptions};
use std::io;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use sasl_core::{ErrorKind, Result};

use super::schema::{APPLICATION_ID, FORMAT, newer_format};
use super::{IfMissing, OwnTables, bind, row};
use crate::backend::database::engine::Dialect;
use crate::backend::database::engine::sqlite::SqliteEngine;
use crate::error::{file_error, invalid};

/// How long to wait for a writer, which may be finishing a large import.
const PATIENCE: Duration = Duration::from_secs(60);

/// Makes the file before SQLite can, so that it is private from the start. SQLite gives its journal
/// the same mode.
pub(in crate::backend::database) fn create_if_missing(path: &Path) -> Result<()> {
    // Closing a file drops all of this process's locks on it, so no other thread may have gone on
    // to connect by then.
    static CREATING: Mutex<()> = Mutex::new(());
    let _alone = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.write(true).create_new(true).open(path).map(drop) {
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => {
            Err(file_error("create", path, cause))
        }
        _ => Ok(()),
    }
}

/// Opens a store, or makes one of an empty file. Any other file is left untouched.
pub(in crate::backend::database) fn open(path: &Path, if_missing: IfMissing) -> Result<OwnTables> {
    let engine = SqliteEngine::new(path, PATIENCE)?;
    let is_unused = is_unused(&engine)?;
    #[cfg(unix)]
    if is_unused && if_missing == IfMissing::Create {
        fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o600))
            .map_err(|cause| file_error("set the mode of", path, cause))?;
    }
    if !is_unused {
        // A log that a crash leaves behind would override a backup that is put in the file's
        // place, and a process that may only read can't make one.
        engine.leave_wal_mode();
    }
    OwnTables::open(Box::new(engine), Dialect::Sqlite, if_missing)
}

/// Whether the database has nothing in it. Anything else but a store of our format fails.
fn is_unused(engine: &SqliteEngine) -> Result<bool> {
    let path = engine.path();
    let not_a_store = || {
        invalid(format!(
            "{} is not a saslkit store; if it is a sasldb or a users file, import it into a new one",
            path.display()
        ))
    };
    let metadata = fs::metadata(path).map_err(|cause| file_error("open", path, cause))?;
    // SQLite would take a file of one byte, or a device, for an empty database.
    if metadata.len() == 1 || !metadata.is_file() {
        return Err(not_a_store());
    }
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
               FROM pragma_application_id, pragma_user_version";
    let marks = match engine.inspect(&bind(Dialect::Sqlite, sql, &[])) {
        Err(error) if error.kind() == ErrorKind::Config => return Err(not_a_store()),
        marks => marks?.rows,
    };
    let mark = |index| row::text(marks.first()?, index)?.parse::<i32>().ok();
    match [0, 1, 2].map(mark) {
        [Some(0), Some(0), Some(0)] => Ok(true),
        [Some(APPLICATION_ID), Some(FORMAT), _] => Ok(false),
        [Some(APPLICATION_ID), Some(format), _] if format > FORMAT => {
            Err(newer_format(path.display(), format))
        }
        _ => Err(invalid(format!(
            "{} is another program's database; choose a new file",
            path.display()
        ))),
    }
}
