//! The lines of an `APP.conf`. Values may be passwords, so they are wiped, and never quoted here.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::path::Path;
use std::sync::Arc;

use sasl_core::{Error, Result};
use zeroize::Zeroizing;

use crate::error::invalid;
use crate::text::TextFile;

const MAX_SIZE: u64 = 1 << 20;

const KNOWN: &[&str] = &[
    "auto_transition",
    "auxprop_plugin",
    "canon_user_plugin",
    "decoy_key",
    "keytab",
    "ldapdb_ca_file",
    "ldapdb_canon_attr",
    "ldapdb_id",
    "ldapdb_mech",
    "ldapdb_pw",
    "ldapdb_starttls",
    "ldapdb_uri",
    "log_level",
    "mech_list",
    "pwcheck_method",
    "saslauthd_path",
    "saslauthd_split_realms",
    "sasldb_path",
    "sql_ca_file",
    "sql_database",
    "sql_engine",
    "sql_hostnames",
    "sql_insert",
    "sql_passwd",
    "sql_select",
    "sql_update",
    "sql_user",
    "sql_usessl",
];

/// An unknown option with one of these in its name restricts logins or protects a connection, or
/// is a misspelling of one that does.
const GUARDING: &[&str] = &[
    "allow",
    "auxprop",
    "binding",
    "cert",
    "layer",
    "ldapdb_rc",
    "mech",
    "plaintext",
    "plugin_list",
    "pwcheck",
    "require",
    "sec_props",
    "secprops",
    "ssf",
    "ssl",
    "tls",
];

#[derive(Clone)]
pub(super) struct Options {
    path: Arc<Path>,
    settings: BTreeMap<String, Setting>,
}

#[derive(Clone)]
pub(super) struct Setting {
    path: Arc<Path>,
    line: usize,
    key: String,
    value: Zeroizing<String>,
}

/// Something in an [`AppConf`](crate::AppConf) that has no effect or is unsafe. It prints as
/// `file:line: text`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppConfWarning {
    path: Arc<Path>,
    line: usize,
    text: String,
}

impl AppConfWarning {
    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line, from 1.
    pub fn line(&self) -> usize {
        self.line
    }
}

impl Display for AppConfWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.path.display(), self.line, self.text)
    }
}

impl Options {
    pub(super) fn read(path: &Path, warnings: &mut Vec<AppConfWarning>) -> Result<Self> {
        let mut file = TextFile::open(path, MAX_SIZE)?;
        let (path, mut settings) = (Arc::from(path), BTreeMap::<_, Setting>::new());
        while let Some(line) = file.next_line()? {
            let (key, value) = line.text.split_once(':').unwrap_or_default();
            let key = key.trim_end().to_ascii_lowercase();
            if key.is_empty()
                || key.contains(|c: char| !c.is_ascii_alphanumeric() && !"_-".contains(c))
            {
                return Err(line.error("expected key: value"));
            }
            let setting = Setting {
                path: Arc::clone(&path),
                line: line.number,
                key: key.clone(),
                value: value.trim_start().to_owned().into(),
            };
            if let Some(first) = settings.get(&key) {
                let text = format!("{key} is ignored, as line {} has set it", first.line);
                warnings.push(setting.warning(text));
            } else if KNOWN.contains(&key.as_str()) {
                warnings.extend(setting.check()?);
                settings.insert(key, setting);
            } else if key != "client_mech_list" && GUARDING.iter().any(|part| key.contains(part)) {
                return Err(setting.error(format!(
                    "saslkit has no option {key}, and ignoring it may weaken checking; correct it, \
                     or remove it and set the server's policy instead"
                )));
            } else {
                warnings
                    .push(setting.warning(format!("saslkit has no option {key}; it is ignored")));
            }
        }
        Ok(Self { path, settings })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn get(&self, key: &str) -> Option<&Setting> {
        debug_assert!(KNOWN.contains(&key));
        self.settings.get(key)
    }

    pub(super) fn value(&self, key: &str) -> Option<&str> {
        self.get(key).map(Setting::value)
    }

    /// An option that a back end can't do without.
    pub(super) fn require(&self, key: &str, by: &str) -> Result<&Setting> {
        let missing = || self.error(None, format!("{by} needs the option {key}"));
        self.get(key).ok_or_else(missing)
    }

    /// The first line whose key starts so.
    pub(super) fn first_of(&self, prefix: &str) -> Option<&Setting> {
        let settings = self.settings.values().filter(|s| s.key.starts_with(prefix));
        settings.min_by_key(|setting| setting.line)
    }

    /// An error at a setting's line, or else of the whole file.
    pub(super) fn error(&self, at: Option<&Setting>, problem: impl Display) -> Error {
        match at {
            Some(setting) => setting.error(problem),
            None => invalid(format!("{}: {problem}", self.path.display())),
        }
    }

    /// Puts the first line that has such a key before an error, and keeps its kind.
    pub(super) fn locate(&self, prefix: &str) -> impl FnOnce(Error) -> Error {
        move |error| {
            let placed = self.error(self.first_of(prefix), &error);
            Error::new(error.kind(), placed.to_string())
        }
    }

    pub(super) fn is_on(&self, key: &str) -> Result<bool> {
        self.get(key).map_or(Ok(false), Setting::is_on)
    }
}

impl Setting {
    pub(super) fn value(&self) -> &str {
        &self.value
    }

    pub(super) fn is(&self, word: &str) -> bool {
        self.value.eq_ignore_ascii_case(word)
    }

    pub(super) fn words(&self) -> impl Iterator<Item = &str> {
        let words = self.value.split(|c: char| c == ',' || c.is_whitespace());
        words.filter(|word| !word.is_empty())
    }

    pub(super) fn is_on(&self) -> Result<bool> {
        match self.value.to_ascii_lowercase().as_str() {
            "yes" | "y" | "on" | "true" | "t" | "1" => Ok(true),
            "no" | "n" | "off" | "false" | "f" | "0" => Ok(false),
            _ => Err(self.error(format!("{} must be yes or no", self.key))),
        }
    }

    pub(super) fn warning(&self, text: impl Display) -> AppConfWarning {
        AppConfWarning {
            path: Arc::clone(&self.path),
            line: self.line,
            text: text.to_string(),
        }
    }

    pub(super) fn error(&self, problem: impl Display) -> Error {
        invalid(self.warning(problem).to_string())
    }

    fn check(&self) -> Result<Option<AppConfWarning>> {
        let key = self.key.as_str();
        let is_list = matches!(key, "auxprop_plugin" | "mech_list" | "pwcheck_method");
        match key {
            "sql_passwd" => Ok(None),
            _ if self.value.is_empty() || (is_list && self.words().next().is_none()) => {
                Err(self.error(format!("{key} has no value")))
            }
            // What was meant as a comment could name PLAIN, and so allow it.
            _ if is_list && self.value.contains('#') => {
                Err(self.error("a comment must have a line of its own"))
            }
            "log_level" if !matches!(self.value.parse(), Ok(0..=7_u8)) => {
                Ok(Some(self.warning("log_level is not a number from 0 to 7")))
            }
            _ => Ok(None),
        }
    }
}
