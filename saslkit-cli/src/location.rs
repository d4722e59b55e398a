//! The store that a file's name or a connection string stands for.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use saslkit::store::{Database, Scheme};

use crate::failure::{Failure, Outcome};

const DEFAULT_FOLDER: &str = "/var/lib/saslkit";
const DEFAULT_FILE: &str = "/var/lib/saslkit/users.db";

/// The flag that names a store to list or to change.
#[derive(clap::Args)]
pub(crate) struct LocationFlag {
    /// An SQLite file, or a connection string for PostgreSQL or MySQL [default: $SASLKIT_DB, or else /var/lib/saslkit/users.db]
    #[arg(short = 'f', value_name = "F-OR-URL")]
    pub(crate) file: Option<PathBuf>,
}

/// The flag that chooses what is stored for a password.
#[derive(clap::Args)]
pub(crate) struct LegacyFlag {
    /// Also store the keys of CRAM-MD5 and DIGEST-MD5, with which a thief could log in
    #[arg(long)]
    legacy: bool,
}

impl LegacyFlag {
    pub(crate) fn schemes(&self) -> &'static [Scheme] {
        match self.legacy {
            true => Scheme::WITH_LEGACY,
            false => Scheme::SCRAM,
        }
    }
}

/// A file's name or a connection string. No message may quote the latter, which can have a password
/// in it.
pub(crate) struct StoreLocation(PathBuf);

impl StoreLocation {
    /// The store that is named, or else the default one.
    pub(crate) fn of(name: Option<&Path>) -> Self {
        let from_env = || std::env::var_os("SASLKIT_DB").filter(|name| !name.is_empty());
        let name = name.map(Into::into).or_else(from_env);
        Self(name.unwrap_or_else(|| DEFAULT_FILE.into()).into())
    }

    pub(crate) fn into_name(self) -> PathBuf {
        self.0
    }

    /// The file, unless this is or looks like a connection string.
    pub(crate) fn file(&self) -> Option<&Path> {
        Database::file_path(self.0.as_os_str())
    }

    /// The file, if there is none yet.
    pub(crate) fn missing_file(&self) -> Option<&Path> {
        let is_missing = |file: &&Path| matches!(fs::exists(file), Ok(false));
        self.file().filter(is_missing)
    }

    pub(crate) fn open(&self) -> Outcome<Database> {
        if let Some(file) = self.missing_file() {
            return Err(
                Failure::new(format!("there is no store at {}", file.display()))
                    .hint("check the name, or make one with `saslkit passwd` or `saslkit import`"),
            );
        }
        Ok(Database::open(&self.0)?)
    }

    pub(crate) fn open_or_create(&self) -> Outcome<Database> {
        if self.0 == Path::new(DEFAULT_FILE) {
            let made = DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(DEFAULT_FOLDER);
            made.map_err(|error| {
                Failure::new(format!("can't create {DEFAULT_FOLDER}: {error}"))
                    .hint("name another store with -f, or run as root")
            })?;
        }
        Ok(Database::open_or_create(&self.0)?)
    }
}
