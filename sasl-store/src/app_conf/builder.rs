//! Reading options from a file and from the program.

use std::fmt;
use std::path::PathBuf;

use sasl_core::Result;
use zeroize::Zeroizing;

use super::options::{KNOWN, Options};
use super::{AppConf, AppConfWarning, AppConfWarningKind, unknown};
use crate::store::fallback_decoy_key::file_key;

/// Reads an [`AppConf`] for a program that has options of its own, as one that gives Cyrus a
/// `GETOPT` callback does.
///
/// ```
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::AppConf;
///
/// let conf = AppConf::builder()
///     .set("pwcheck_method", "saslauthd")
///     .own_key("greeting")
///     .read_with(|key| (key == "greeting").then(|| "hello".into()))?;
/// assert_eq!(conf.value("greeting"), Some("hello"));
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// Needs the feature `app-conf`.
#[derive(Clone, Default)]
#[must_use = "a builder does nothing until `read` is called"]
pub struct AppConfBuilder {
    file: Option<PathBuf>,
    base: Option<AppConf>,
    overrides: Vec<(String, Zeroizing<String>)>,
    own_keys: Vec<String>,
}

impl AppConfBuilder {
    /// Reads this file, which [`AppConf::locate`] can find. With none, the other options have
    /// their defaults.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.file = Some(path.into());
        self
    }

    /// Starts from options that were read earlier, in place of a file, which may be out of reach by
    /// now. Declare the program's own keys again.
    pub fn based_on(mut self, conf: &AppConf) -> Self {
        self.base = Some(conf.clone());
        self
    }

    /// Sets an option, whatever the file says.
    pub fn set(mut self, key: &str, value: impl Into<String>) -> Self {
        self.overrides
            .push((key.to_ascii_lowercase(), value.into().into()));
        self
    }

    /// Declares an option that the program reads with [`AppConf::value`] and applies itself, so
    /// that it is neither a warning nor an error.
    pub fn own_key(mut self, key: &str) -> Self {
        self.own_keys.push(key.to_ascii_lowercase());
        self
    }

    /// Reads the options. It opens no store and starts no thread.
    ///
    /// # Errors
    ///
    /// As [`AppConf::open`].
    pub fn read(self) -> Result<AppConf> {
        self.read_with(|_| None)
    }

    /// Like [`read`](Self::read), but first asks `option` for each key that saslkit knows or the
    /// program has declared. An answer overrides the file, and yields to [`set`](Self::set).
    pub fn read_with(self, mut option: impl FnMut(&str) -> Option<String>) -> Result<AppConf> {
        let mut warnings = Vec::new();
        let (mut options, file, known_key) = match (self.base, self.file) {
            (Some(base), _) => {
                // The other warnings are found again below.
                let is_repeated = |w: &AppConfWarning| w.kind() == AppConfWarningKind::Repeated;
                warnings.extend(base.warnings.into_iter().filter(is_repeated));
                (base.options, None, base.fallback_decoy_key)
            }
            (None, Some(file)) => (Options::read(&file, &mut warnings)?, Some(file), None),
            (None, None) => (Options::none(), None, None),
        };
        for key in KNOWN
            .iter()
            .copied()
            .chain(self.own_keys.iter().map(String::as_str))
        {
            if let Some(value) = option(key).map(Zeroizing::new) {
                options.set(key, &value);
            }
        }
        for (key, value) in &self.overrides {
            options.set(key, value);
        }
        options.check(&self.own_keys, &mut warnings)?;
        unknown::check(&options, &mut warnings)?;
        warnings.sort_by_key(AppConfWarning::line);
        // After a chroot, neither the file nor the machine's ID could be found.
        let file = file.filter(|_| options.get("decoy_key").is_none());
        Ok(AppConf {
            fallback_decoy_key: file.as_deref().map(file_key).transpose()?.or(known_key),
            options,
            warnings,
        })
    }
}

impl fmt::Debug for AppConfBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AppConfBuilder")
            .field("file", &self.file)
            .finish_non_exhaustive()
    }
}
