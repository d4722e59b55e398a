//! The file at `sasldb_path`: Cyrus's Berkeley DB, a store of ours, or nothing yet.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustix::fs::{Access, AtFlags, CWD, accessat};
use saslkit::store::{Chain, Profile, Sasldb, Secrets, Sqlite, Store};
use saslkit::{Error, ErrorKind, LoginContext, Result, User};

use crate::lock;

const USUAL_PATH: &str = "/etc/sasldb2";

/// What a file at `sasldb_path` turns out to be.
pub(crate) enum Contents {
    Absent,
    Ours(Sqlite),
    Cyrus,
}

/// Look-ups follow what the file is, since an operator makes and converts it while servers run.
pub(crate) struct SasldbFile {
    path: PathBuf,
    is_named: bool,
    open: Mutex<Option<(Version, Chain)>>,
}

/// A file's inode, its length and the time of its last change, unless it is absent or empty.
type Version = Option<(u64, u64, i64, i64)>;

impl Contents {
    /// SQLite looks first. Closing a descriptor of our own would drop the locks that it holds on
    /// the file for other threads, and two writers would then undo each other's changes.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        if version(path)?.is_none() {
            return Ok(Self::Absent);
        }
        match Sqlite::open(path) {
            Ok(store) => Ok(Self::Ours(store)),
            Err(error) if error.kind() == ErrorKind::Config && !is_sqlite(path)? => Ok(Self::Cyrus),
            Err(error) => Err(error),
        }
    }
}

fn version(path: &Path) -> Result<Version> {
    match path.metadata() {
        Ok(it) => Ok((it.len() > 0).then(|| (it.ino(), it.len(), it.ctime(), it.ctime_nsec()))),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(unreadable(path, cause)),
    }
}

fn is_sqlite(path: &Path) -> Result<bool> {
    const SQLITE: &[u8] = b"SQLite format 3\0";
    let mut start = Vec::new();
    let read = File::open(path).and_then(|it| it.take(SQLITE.len() as u64).read_to_end(&mut start));
    read.map_err(|cause| unreadable(path, cause))?;
    Ok(start == SQLITE)
}

fn may_read(path: &Path) -> bool {
    accessat(CWD, path, Access::READ_OK, AtFlags::EACCESS) != Err(rustix::io::Errno::ACCESS)
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("can't read {}", path.display())).with_cause(cause)
}

impl SasldbFile {
    pub(super) fn new(path: Option<&str>) -> Self {
        Self {
            path: path.unwrap_or(USUAL_PATH).into(),
            is_named: path.is_some(),
            open: Mutex::default(),
        }
    }

    /// The store to write to, which `may_create` allows to be a new one.
    pub(crate) fn writable(&self, may_create: bool) -> Result<Option<Sqlite>> {
        match Contents::of(&self.path)? {
            Contents::Absent if !may_create => Ok(None),
            Contents::Absent => Sqlite::open_or_create(&self.path).map(Some),
            Contents::Ours(store) => Ok(Some(store)),
            Contents::Cyrus => {
                let path = self.path.display();
                Err(Error::new(
                    ErrorKind::Config,
                    format!(
                        "{path} is Cyrus SASL's database, which saslkit only reads; convert it with \
                         `saslkit import {path} -f {path}.new --legacy`, and move the \
                         new file into its place"
                    ),
                ))
            }
        }
    }

    fn current(&self) -> Result<Chain> {
        let version = version(&self.path)?;
        if let Some((known, store)) = &*lock(&self.open)
            && *known == version
        {
            return Ok(store.clone());
        }
        // Opening may wait for a writer, so it holds no lock for other logins to queue behind.
        let store = match Contents::of(&self.path)? {
            Contents::Absent => Chain::new(),
            Contents::Ours(store) => Chain::new().with(store),
            Contents::Cyrus => Chain::new().with(Sasldb::open(&self.path)?),
        };
        *lock(&self.open) = Some((version, store.clone()));
        Ok(store)
    }

    /// Most machines have a sasldb at the usual path that their services neither use nor may read.
    /// Only a store of ours has locks, so only its failure stops a login that needs no secret.
    fn holding_locks(&self) -> Result<Chain> {
        if self.is_named {
            return self.current();
        }
        if self.path.is_dir() || !may_read(&self.path) {
            return Ok(Chain::new());
        }
        match self.current() {
            Err(error) if error.kind() != ErrorKind::Temporary && !is_sqlite(&self.path)? => {
                Ok(Chain::new())
            }
            store => store,
        }
    }
}

impl Store for SasldbFile {
    fn profile(&self) -> Profile {
        self.current().unwrap_or_default().profile()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        let store = self.current()?;
        Ok(store
            .lookup(user)
            .await?
            .map(|it| Cow::Owned(it.into_owned())))
    }

    async fn is_locked(&self, user: &User, context: &LoginContext) -> Result<Option<bool>> {
        self.holding_locks()?.is_locked(user, context).await
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use saslkit::store::WritableStore;
    use saslkit::task::run_blocking;

    use super::*;

    #[test]
    fn a_store_at_the_usual_path_that_fails_lets_no_locked_user_in() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("sasldb2");
        let file = SasldbFile {
            path: path.clone(),
            ..SasldbFile::new(None)
        };
        let eve = User::new("eve", None).unwrap();
        let is_locked = || -> Result<_> {
            let store = file.holding_locks()?;
            Ok(run_blocking(store.lookup(&eve))?.map(|it| it.is_empty()))
        };
        let store = file.writable(true).unwrap().unwrap();
        store.set(&eve, &Secrets::default()).unwrap();
        assert_eq!(is_locked().unwrap(), Some(true));

        let whole = std::fs::read(&path).unwrap();
        let db = rusqlite::Connection::open(&path).unwrap();
        db.pragma_update(None, "user_version", 2).unwrap();
        assert!(is_locked().is_err(), "a newer format");
        std::fs::write(&path, &whole[..whole.len() / 2]).unwrap();
        assert!(is_locked().is_err(), "cut short");
        std::fs::write(&path, "a sasldb of another system, in GDBM's format").unwrap();
        assert_eq!(is_locked().unwrap(), None);
        // Docker makes a folder when it is told to mount a file that is missing.
        std::fs::remove_file(&path).unwrap();
        std::fs::create_dir(&path).unwrap();
        assert_eq!(is_locked().unwrap(), None);
    }

    #[test]
    fn a_store_that_may_not_be_read_is_passed_over_unless_it_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("sasldb2");
        let named = SasldbFile::new(path.to_str());
        let usual = SasldbFile {
            path: path.clone(),
            ..SasldbFile::new(None)
        };
        named.writable(true).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o000)).unwrap();
        let without_rights = std::thread::spawn(move || {
            // It is refused unless this is root, who may read any file.
            let _ = rustix::thread::set_thread_uid(rustix::fs::Uid::from_raw(65_534));
            (named.holding_locks().is_ok(), usual.holding_locks().is_ok())
        });
        assert_eq!(without_rights.join().unwrap(), (false, true));
    }

    #[test]
    fn a_look_up_leaves_another_threads_lock_on_the_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("users");
        let file = SasldbFile::new(path.to_str());
        file.writable(true).unwrap();
        let writer = rusqlite::Connection::open(&path).unwrap();
        writer.execute_batch("BEGIN IMMEDIATE").unwrap();

        let ann = User::new("ann", None).unwrap();
        assert!(run_blocking(file.lookup(&ann)).unwrap().is_none());
        assert!(file.writable(false).unwrap().is_some());
        let locks = std::fs::read_to_string("/proc/locks").unwrap();
        let inode = format!(":{} ", path.metadata().unwrap().ino());
        let is_writers = |line: &str| line.contains("WRITE") && line.contains(&inode);
        assert!(locks.lines().any(is_writers), "{locks}");
    }
}
