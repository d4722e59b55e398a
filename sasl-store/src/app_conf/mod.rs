//! Cyrus SASL's `APP.conf`.

mod builder;
mod crypt;
#[cfg(feature = "ldap")]
mod ldapdb;
#[cfg(feature = "ldap")]
pub(crate) mod ldaprc;
mod mechanisms;
mod methods;
pub(crate) mod options;
mod plugins;
#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
mod sql;
mod stores;
mod unknown;
mod warning;

use std::path::{Path, PathBuf};
use std::{env, fmt};

use sasl_core::{Builder, Result, Secret, Server};

pub use self::builder::AppConfBuilder;
use self::options::Options;
pub use self::stores::AppConfStores;
pub use self::warning::{AppConfWarning, AppConfWarningKind};
use crate::error::{file_error, invalid};
use crate::store::chain::Chain;

/// A Cyrus SASL configuration file, such as `smtpd.conf`, from which to set a server up.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// # fn run(builder: saslkit::Builder<saslkit::Server>) -> saslkit::Result<()> {
/// use saslkit::store::AppConf;
///
/// let (builder, warnings) = AppConf::find("smtpd")?.configure(builder)?;
/// for warning in warnings {
///     eprintln!("{warning}");
/// }
/// let server = builder.build()?;
/// # Ok(()) }
/// ```
///
/// Reading it opens no store and starts no thread. So a program can read it as root, and then
/// fork, change its root and drop its rights before it [opens the stores](Self::open_stores).
///
/// Needs the feature `app-conf`.
#[derive(Clone)]
pub struct AppConf {
    options: Options,
    warnings: Vec<AppConfWarning>,
    fallback_decoy_key: Option<Secret>,
}

impl AppConf {
    /// The options that saslkit knows.
    pub const KEYS: &[&str] = options::KNOWN;

    /// Reads the first `APP.conf` along `SASL_CONF_PATH`, or if that is not set, in the
    /// [system's folders](Self::system_folders) and then in Postfix's. A set-user-ID program should
    /// use [`find_in`](Self::find_in).
    ///
    /// # Errors
    ///
    /// As [`find_in`](Self::find_in).
    pub fn find(app: &str) -> Result<Self> {
        if let Some(list) = env::var_os("SASL_CONF_PATH").filter(|list| !list.is_empty()) {
            return Self::find_in(app, env::split_paths(&list));
        }
        let postfix = (app == "smtpd").then(|| "/etc/postfix/sasl".into());
        Self::find_in(app, Self::system_folders().into_iter().chain(postfix))
    }

    /// Reads the first `APP.conf` in these folders.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) if there is none, and as [`open`](Self::open).
    pub fn find_in(app: &str, folders: impl IntoIterator<Item: Into<PathBuf>>) -> Result<Self> {
        let mut folders: Vec<PathBuf> = folders.into_iter().map(Into::into).collect();
        folders.retain(|folder| !folder.as_os_str().is_empty());
        let Some(path) = Self::locate(app, &folders)? else {
            let tried: Vec<_> = folders
                .iter()
                .map(|folder| folder.to_string_lossy())
                .collect();
            return Err(invalid(format!(
                "there is no {app}.conf in: {}",
                tried.join(", ")
            )));
        };
        Self::open(path)
    }

    /// The path of the first `APP.conf` in these folders, if there is one.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io) for a folder that we may not look into: a file there must
    /// not yield to a later one, which may ask for less.
    pub fn locate(
        app: &str,
        folders: impl IntoIterator<Item: AsRef<Path>>,
    ) -> Result<Option<PathBuf>> {
        for folder in folders
            .into_iter()
            .filter(|folder| folder.as_ref() != Path::new(""))
        {
            let path = folder.as_ref().join(format!("{app}.conf"));
            if path
                .try_exists()
                .map_err(|cause| file_error("open", &path, cause))?
            {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }

    /// Where Linux distributions and the BSDs have Cyrus look, in order.
    pub fn system_folders() -> Vec<PathBuf> {
        let debian = match env::consts::ARCH {
            "arm" => "arm-linux-gnueabihf".into(),
            "powerpc64" => "powerpc64le-linux-gnu".into(),
            "x86" => "i386-linux-gnu".into(),
            other => format!("{other}-linux-gnu"),
        };
        let folders = [
            "/etc/sasl2",
            "/etc/sasl",
            &format!("/usr/lib/{debian}/sasl2"),
            "/usr/lib64/sasl2",
            "/usr/lib/sasl2",
            "/usr/local/etc/sasl2",
            "/usr/local/lib/sasl2",
        ];
        folders.map(PathBuf::from).into()
    }

    /// Reads a file of up to 1 MiB, in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io) if it can't be read.
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for one that is not `key: value`,
    /// and for an option that we lack and whose absence may let someone in.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().file(path.as_ref()).read()
    }

    /// Starts to read options that come from the program, as well as from a file or instead.
    pub fn builder() -> AppConfBuilder {
        AppConfBuilder::default()
    }

    /// The file that was read. The path is empty if there is none.
    pub fn path(&self) -> &Path {
        self.options.path()
    }

    /// The value of any option that is set, known or not. It may be a password.
    pub fn value(&self, key: &str) -> Option<&str> {
        self.options.value(&key.to_ascii_lowercase())
    }

    /// The option `keytab`. For Kerberos, give it to the builder before
    /// [`configure`](Self::configure).
    pub fn keytab(&self) -> Option<&Path> {
        let value = self.value("keytab")?;
        Some(Path::new(value.strip_prefix("FILE:").unwrap_or(value)))
    }

    /// The option `log_level`, from 0 to 7, for you to set your `tracing` filter by.
    pub fn log_level(&self) -> Option<u8> {
        self.value("log_level")?.parse().ok()
    }

    /// The warnings that reading alone has given. [`configure`](Self::configure) returns these too.
    pub fn warnings(&self) -> &[AppConfWarning] {
        &self.warnings
    }

    /// Gives a server the file's stores and mechanisms, and returns all that could not be done as
    /// the file says. It may block, so async code calls it inside
    /// [`unblock`](sasl_core::task::unblock).
    ///
    /// As in Cyrus, a server that has no realm yet gets its host name as one.
    ///
    /// # Errors
    ///
    /// As [`open_stores`](Self::open_stores) and [`AppConfStores::configure`].
    pub fn configure(
        &self,
        builder: Builder<Server>,
    ) -> Result<(Builder<Server>, Vec<AppConfWarning>)> {
        self.open_stores()?.configure(builder)
    }

    /// Opens the stores, for a program that wraps them, closes them or shares them between servers.
    /// It may block.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for a bad value, or if nothing is
    /// left that can check a password. Otherwise those of opening each store.
    pub fn open_stores(&self) -> Result<AppConfStores> {
        self.open_stores_with([])
    }

    /// Like [`open_stores`](Self::open_stores), with auxprop plug-ins of the program's own, which
    /// `auxprop_plugin` can name. Without that option they come first.
    pub fn open_stores_with(
        &self,
        plugins: impl IntoIterator<Item = (String, Chain)>,
    ) -> Result<AppConfStores> {
        AppConfStores::open(self, &Vec::from_iter(plugins))
    }
}

impl fmt::Debug for AppConf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AppConf").field(&self.path()).finish()
    }
}
