//! The file at `sasldb_path`: Cyrus's Berkeley DB, a store of ours, or nothing yet.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use saslkit::store::{Chain, Profile, Sasldb, Secrets, Sqlite, Store};
use saslkit::{Error, ErrorKind, LoginContext, Result, User};

use crate::lock;

const USUAL_PATH: &str = "/etc/sasldb2";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Absent,
    Ours,
    Cyrus,
}

/// Each look-up finds out anew what the file is, since an operator makes and converts it while
/// servers run.
pub(crate) struct SasldbFile {
    path: PathBuf,
    is_named: bool,
    open: Mutex<Option<(Format, Chain)>>,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        const SQLITE: &[u8] = b"SQLite format 3\0";
        let mut start = Vec::new();
        let read =
            File::open(path).and_then(|it| it.take(SQLITE.len() as u64).read_to_end(&mut start));
        match read {
            Ok(0) => Ok(Self::Absent),
            Ok(_) if start == SQLITE => Ok(Self::Ours),
            Ok(_) => Ok(Self::Cyrus),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::Absent),
            Err(cause) => {
                let text = format!("can't read {}", path.display());
                Err(Error::new(ErrorKind::Io, text).with_cause(cause))
            }
        }
    }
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
        match Format::of(&self.path)? {
            Format::Absent if !may_create => Ok(None),
            Format::Absent | Format::Ours => Sqlite::open_or_create(&self.path).map(Some),
            Format::Cyrus => {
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
        let format = Format::of(&self.path)?;
        let mut open = lock(&self.open);
        if let Some((_, store)) = open.as_ref().filter(|(known, _)| *known == format) {
            return Ok(store.clone());
        }
        let store = match format {
            Format::Absent => Chain::new(),
            Format::Ours => Chain::new().with(Sqlite::open(&self.path)?),
            Format::Cyrus => Chain::new().with(Sasldb::open(&self.path)?),
        };
        *open = Some((format, store.clone()));
        Ok(store)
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

    /// Most machines have a sasldb at the usual path that their services neither use nor may read.
    async fn is_locked(&self, user: &User, context: &LoginContext) -> Result<Option<bool>> {
        match self.current() {
            Ok(store) => store.is_locked(user, context).await,
            Err(_) if !self.is_named => Ok(None),
            Err(error) => Err(error),
        }
    }
}
