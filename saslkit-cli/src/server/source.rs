//! Where a server finds its users: `--users`, `--db`, `--config`, `--pam` or `--shadow`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use saslkit::mechanism::Side;
use saslkit::prelude::*;
use saslkit::store::{AppConf, AppConfStores, AppConfWarning, Chain, Database};
use saslkit::store::{Sasldb, Scheme, UsersFile};
use saslkit::{Builder, Connection, Obstacle, Server};

use crate::advice::{self, Tls};
use crate::failure::Outcome;
use crate::location::StoreLocation;
use crate::{output, system_accounts};

#[derive(clap::Args)]
pub(crate) struct SourceFlags {
    /// A file with lines of name:{SCHEME}secret, as `saslkit hash` makes them
    #[arg(long, value_name = "F", group = "source")]
    pub(crate) users: Option<PathBuf>,
    /// A store that `saslkit passwd` keeps, in a file or on an SQL server; or a sasldb
    #[arg(long, value_name = "F-OR-URL", group = "source")]
    pub(crate) db: Option<PathBuf>,
    /// A Cyrus SASL configuration file, such as smtpd.conf
    #[arg(long, value_name = "F", group = "source")]
    pub(crate) config: Option<PathBuf>,
    /// Have PAM check each password and account, under the service's name, such as smtp
    #[arg(long, group = "source")]
    pub(crate) pam: bool,
    /// The machine's accounts, by their hashes in /etc/shadow
    #[arg(long, group = "source")]
    pub(crate) shadow: bool,
}

/// An open source of users. Clones share it.
#[derive(Clone)]
pub(super) enum Source {
    UsersFile(UsersFile, PathBuf),
    Database(Database),
    Sasldb(Sasldb),
    Config(Box<AppConf>, AppConfStores),
    SystemAccounts(Chain),
}

impl SourceFlags {
    pub(crate) fn is_given(&self) -> bool {
        let files = [&self.users, &self.db, &self.config];
        files.iter().any(|file| file.is_some()) || self.pam || self.shadow
    }

    pub(super) fn open(&self, mechanisms_flag: Option<&str>) -> Outcome<Option<Source>> {
        Ok(Some(if let Some(path) = &self.users {
            let file = UsersFile::builder(path).lenient().following().open()?;
            Source::UsersFile(file, path.clone())
        } else if let Some(name) = &self.db {
            open_db(&StoreLocation::of(Some(name)))?
        } else if let Some(path) = &self.config {
            let config = open_config(path, mechanisms_flag.unwrap_or_default())?;
            let stores = config.open_stores()?;
            Source::Config(Box::new(config), stores)
        } else if self.pam {
            Source::SystemAccounts(system_accounts::pam(None)?)
        } else if self.shadow {
            Source::SystemAccounts(system_accounts::shadow()?)
        } else {
            return Ok(None);
        }))
    }
}

impl Source {
    pub(super) fn config(&self) -> Option<&AppConf> {
        match self {
            Self::Config(config, _) => Some(config),
            _ => None,
        }
    }

    /// Gives a server this source's [store](Self::store), which the caller may have wrapped. A
    /// configuration file is checked against the builder's policy, keytab and tokens.
    pub(super) fn attach(
        &self,
        builder: Builder<Server>,
        store: Chain,
    ) -> Outcome<Builder<Server>> {
        let Self::Config(config, stores) = self else {
            return Ok(builder.store(store));
        };
        let (builder, warnings) = stores.configure_with(builder, store)?;
        for warning in warnings {
            warn_of_config(config, &warning);
        }
        Ok(builder)
    }

    /// Clients pick the strongest mechanism on offer, and don't try another when it fails.
    pub(super) fn warn_of_users_left_out(&self, server: &Server, has_mechanisms_flag: bool) {
        let profile = self.store().profile();
        let mut by_count: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &scheme in Scheme::WITH_LEGACY {
            let count = profile.users_unable(scheme);
            if count > 0 && offers(server, scheme.name()) {
                by_count.entry(count).or_default().push(scheme.name());
            }
        }
        let cure = match has_mechanisms_flag {
            true => "take that out of --mechanisms",
            false => "--offer-common offers only what every user can use",
        };
        for (count, names) in by_count {
            let (all, names) = (profile.user_count(), names.join(", "));
            tracing::warn!(
                "{count} of {all} users can't log in with {names}, which their clients may pick; \
                 {cure}"
            );
        }
    }

    /// Reads a users file again, and logs the result. The other stores have no copy to go stale.
    pub(super) fn reload(&self) {
        match self {
            Self::UsersFile(file, path) => match file.reload() {
                Ok(()) => tracing::info!("reloaded the users in {}", path.display()),
                Err(error) => tracing::warn!(
                    "can't reload the users, so their logins fail as temporary: {error}"
                ),
            },
            Self::Config(config, _) => {
                tracing::info!("{} is read only at the start", config.path().display());
            }
            Self::Database(_) | Self::Sasldb(_) | Self::SystemAccounts(_) => {}
        }
    }

    /// Waits for any write to end, so that an SQLite store is one whole file.
    pub(super) fn close(&self) {
        match self {
            Self::Database(database) => database.close(),
            Self::Config(_, stores) => stores.close(),
            Self::UsersFile(..) | Self::Sasldb(_) | Self::SystemAccounts(_) => {}
        }
    }

    pub(super) fn store(&self) -> Chain {
        match self.clone() {
            Self::UsersFile(file, _) => Chain::new().with(file),
            Self::Database(database) => Chain::new().with(database),
            Self::Sasldb(sasldb) => Chain::new().with(sasldb),
            Self::Config(_, stores) => Chain::new().with(stores),
            Self::SystemAccounts(store) => store,
        }
    }
}

/// `mech_list` decides whether plug-ins are asked for their locks, so it must name all that is offered.
fn open_config(path: &Path, mechanisms_flag: &str) -> saslkit::Result<AppConf> {
    let config = AppConf::open(path)?;
    let names = |list: &str| -> BTreeSet<String> {
        let words = list.split(',').flat_map(str::split_whitespace);
        words.map(str::to_ascii_uppercase).collect()
    };
    match config.value("mech_list") {
        Some(listed) if !names(mechanisms_flag).is_subset(&names(listed)) => AppConf::builder()
            .based_on(&config)
            .set("mech_list", format!("{listed} {mechanisms_flag}"))
            .read(),
        _ => Ok(config),
    }
}

/// A server also reads a sasldb in place.
fn open_db(location: &StoreLocation) -> Outcome<Source> {
    let file = location.file().filter(|file| file.is_file());
    match file.map(Sasldb::open) {
        Some(Ok(sasldb)) => Ok(Source::Sasldb(sasldb)),
        Some(Err(as_sasldb)) => match location.open() {
            Ok(database) => Ok(Source::Database(database)),
            Err(failure) => Err(failure.hint(as_sasldb)),
        },
        None => location.open().map(Source::Database),
    }
}

fn warn_of_config(config: &AppConf, warning: &AppConfWarning) {
    let Some(rejection) = warning.rejection() else {
        return output::warning(warning);
    };
    let place = match warning.line() {
        0 => "--mechanisms or mech_list".into(),
        line => format!("{}:{line}", config.path().display()),
    };
    let why = advice::for_rejection(rejection, Side::Server, Tls::Unknown);
    let name = rejection.mechanism();
    output::warning(format_args!("{place}: {name} is left out: {why}"));
}

/// Whether a mechanism or its -PLUS form is on offer, on some connection or other.
fn offers(server: &Server, mechanism: &str) -> bool {
    let is_it = |name: &str| name.strip_suffix("-PLUS").unwrap_or(name) == mechanism;
    let connection = Connection::cleartext().with_layer_support();
    let needs_tls = |obstacle| matches!(obstacle, Obstacle::TooWeak { .. } | Obstacle::NoBinding);
    let mut rejections = server.rejections(&connection).into_iter();
    server.mechanisms(&connection).into_iter().any(is_it)
        || rejections.any(|it| is_it(it.mechanism()) && it.obstacle().is_some_and(needs_tls))
}
