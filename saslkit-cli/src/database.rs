//! The store that a file's name or a URL stands for.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use saslkit::prelude::*;
use saslkit::store::{Database, Sasldb, Scheme};
use saslkit::{Builder, Server};

use crate::failure::{Failure, Outcome};

const DEFAULT_FOLDER: &str = "/var/lib/saslkit";
const DEFAULT_FILE: &str = "/var/lib/saslkit/users.db";

/// The flag that names a store to list or to change.
#[derive(clap::Args)]
pub(crate) struct StoreFlag {
    /// An SQLite file, or a postgres:// or mysql:// URL [default: $SASLKIT_DB, or else /var/lib/saslkit/users.db]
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

/// A file's name or a URL. No message may quote a URL, which can have a password in it.
pub(crate) struct Place(PathBuf);

impl Place {
    /// The store that is named, or else the default one.
    pub(crate) fn of(name: Option<&Path>) -> Self {
        let from_env = || std::env::var_os("SASLKIT_DB").filter(|name| !name.is_empty());
        let name = name.map(Into::into).or_else(from_env);
        Self(name.unwrap_or_else(|| DEFAULT_FILE.into()).into())
    }

    /// Whether this is surely no URL, and no such file exists.
    pub(crate) fn is_missing(&self) -> bool {
        !self.0.to_string_lossy().contains(':') && matches!(fs::exists(&self.0), Ok(false))
    }

    pub(crate) fn open(&self) -> Outcome<Database> {
        if self.is_missing() {
            return Err(
                Failure::new(format!("there is no store at {}", self.0.display()))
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

    /// Gives the store to a server, which may also read a sasldb in place.
    pub(crate) fn serve(&self, builder: Builder<Server>) -> Outcome<Builder<Server>> {
        let as_sasldb = match Sasldb::open(&self.0) {
            Ok(sasldb) => return Ok(builder.store(sasldb)),
            Err(error) => error,
        };
        match self.open() {
            Ok(database) => Ok(builder.store(database)),
            // For a file only: the error quotes the name, and a URL may hold a password.
            Err(failure) if self.0.is_file() => Err(failure.hint(as_sasldb)),
            Err(failure) => Err(failure),
        }
    }
}
