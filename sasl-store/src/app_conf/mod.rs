//! Cyrus SASL's `APP.conf`.

#[cfg(feature = "ldap")]
mod ldapdb;
mod options;
mod plugins;
#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
mod sql;
mod stores;

use std::path::{Path, PathBuf};
use std::{env, fmt};

use sasl_core::{Builder, Result, Server};

pub use self::options::AppConfWarning;
use self::options::{Options, Setting};
use crate::error::{file_error, invalid};

/// Where Linux distributions and the BSDs have Cyrus look.
const SYSTEM_FOLDERS: &[&str] = &[
    "/etc/sasl2",
    "/etc/sasl",
    "/usr/lib64/sasl2",
    "/usr/lib/sasl2",
    "/usr/local/etc/sasl2",
    "/usr/local/lib/sasl2",
];

/// A Cyrus SASL configuration file, such as `smtpd.conf`, from which to set a server up.
///
/// ```no_run
/// # fn run(builder: sasl_core::Builder<sasl_core::Server>) -> sasl_core::Result<()> {
/// use sasl_store::AppConf;
///
/// let (builder, warnings) = AppConf::find("smtpd")?.configure(builder)?;
/// for warning in warnings {
///     eprintln!("{warning}");
/// }
/// let server = builder.build()?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct AppConf {
    options: Options,
    warnings: Vec<AppConfWarning>,
}

impl AppConf {
    /// Reads the first `APP.conf` along `SASL_CONF_PATH`, or if that is not set, in the system's
    /// `sasl2` folders. A set-user-ID program should use [`find_in`](Self::find_in).
    ///
    /// # Errors
    ///
    /// As [`find_in`](Self::find_in).
    pub fn find(app: &str) -> Result<Self> {
        match env::var_os("SASL_CONF_PATH").filter(|list| !list.is_empty()) {
            Some(list) => Self::find_in(app, env::split_paths(&list)),
            None => Self::find_in(app, SYSTEM_FOLDERS),
        }
    }

    /// Reads the first `APP.conf` in these folders.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) if there is none, and as [`open`](Self::open).
    pub fn find_in(app: &str, folders: impl IntoIterator<Item: Into<PathBuf>>) -> Result<Self> {
        let mut tried = Vec::new();
        let folders = folders.into_iter().map(Into::<PathBuf>::into);
        for folder in folders.filter(|folder| !folder.as_os_str().is_empty()) {
            let path = folder.join(format!("{app}.conf"));
            // A file that we may not see must not yield to a later one, which may ask for less.
            if path
                .try_exists()
                .map_err(|e| file_error("open", &path, e))?
            {
                return Self::open(path);
            }
            tried.push(folder.display().to_string());
        }
        let tried = tried.join(", ");
        Err(invalid(format!("there is no {app}.conf in: {tried}")))
    }

    /// Reads a file of up to 1 MiB, in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io) if it can't be read.
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for one that is not `key: value`,
    /// and for an option that we lack and whose absence may weaken checking.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut warnings = Vec::new();
        let options = Options::read(path.as_ref(), &mut warnings)?;
        Ok(Self { options, warnings })
    }

    /// The file that was read.
    pub fn path(&self) -> &Path {
        self.options.path()
    }

    /// The option `keytab`. For Kerberos, give it to the builder before
    /// [`configure`](Self::configure).
    pub fn keytab(&self) -> Option<&Path> {
        let value = self.options.get("keytab")?.value();
        Some(Path::new(value.strip_prefix("FILE:").unwrap_or(value)))
    }

    /// The option `log_level`, from 0 to 7, for you to set your `tracing` filter by.
    pub fn log_level(&self) -> Option<u8> {
        self.options.get("log_level")?.value().parse().ok()
    }

    /// Gives a server the file's stores and mechanisms, and returns all that could not be done as
    /// the file says. It may block, so async code calls it inside
    /// [`unblock`](sasl_core::task::unblock).
    ///
    /// As in Cyrus, a server that has no realm yet gets its host name as one.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for a bad value, a back end that is
    /// unknown or whose feature is off, and a `mech_list` of which nothing is left. Otherwise those
    /// of opening each store.
    pub fn configure(
        &self,
        builder: Builder<Server>,
    ) -> Result<(Builder<Server>, Vec<AppConfWarning>)> {
        let realm = builder.default_realm().map(str::to_owned);
        let mut warnings = self.warnings.clone();
        let mut builder = stores::attach(&self.options, builder, realm.is_some(), &mut warnings)?;
        if let Some(list) = self.options.get("mech_list") {
            builder = restrict(builder, list, &mut warnings)?;
        }
        builder.clone().build()?;
        warnings.sort_by_key(AppConfWarning::line);
        let realm = realm.unwrap_or_else(|| builder.host().to_owned());
        Ok((builder.realm(realm), warnings))
    }
}

impl fmt::Debug for AppConf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AppConf").field(&self.path()).finish()
    }
}

/// Cyrus passes over a listed mechanism that it can't serve, where our builder would fail.
fn restrict(
    builder: Builder<Server>,
    list: &Setting,
    warnings: &mut Vec<AppConfWarning>,
) -> Result<Builder<Server>> {
    let (mut kept, mut problems) = (Vec::new(), Vec::new());
    for name in list.words() {
        let name = name.to_ascii_uppercase();
        match builder.clone().mechanisms(&name).build() {
            Ok(_) => kept.push(name),
            Err(_) if builder.registry().get(&name).is_none() => {
                problems.push(format!("there is no mechanism {name:?} here"));
            }
            Err(error) => match error.rejections() {
                [why, ..] => problems.push(format!("{name} is left out, as it {}", why.reason())),
                [] => return Err(error),
            },
        }
    }
    if kept.is_empty() {
        problems.insert(0, "mech_list leaves no mechanism".into());
        return Err(list.error(problems.join("; ")));
    }
    warnings.extend(problems.into_iter().map(|problem| list.warning(problem)));
    Ok(builder.mechanisms(&kept.join(" ")))
}
