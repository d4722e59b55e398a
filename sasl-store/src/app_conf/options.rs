//! The lines of an `APP.conf`. Values may be passwords, so they are wiped, and never quoted here.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use sasl_core::text::LineReader;
use sasl_core::{Error, Result};
use zeroize::Zeroizing;

use super::warning::{AppConfWarning, AppConfWarningKind as Kind, Place};
use crate::error::invalid;

const MAX_SIZE: u64 = 1 << 20;

pub(crate) const KNOWN: &[&str] = &[
    "authdaemond_path",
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
    "ldapdb_rc",
    "ldapdb_starttls",
    "ldapdb_uri",
    "log_level",
    "mech_list",
    "password_format",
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
    "sql_statement",
    "sql_update",
    "sql_user",
    "sql_usessl",
];

/// The options whose value is one word of a few, and so has no `#` of its own.
const CHOICES: [&str; 7] = [
    "auto_transition",
    "ldapdb_starttls",
    "log_level",
    "password_format",
    "saslauthd_split_realms",
    "sql_engine",
    "sql_usessl",
];

/// Cyrus knows no comment after a value, and would take these words in one for names. So would it
/// a word with a hyphen, which most mechanisms have.
const NAMES: [&str; 13] = [
    "alwaystrue",
    "anonymous",
    "authdaemond",
    "auxprop",
    "external",
    "gssapi",
    "ldapdb",
    "login",
    "ntlm",
    "plain",
    "saslauthd",
    "sasldb",
    "sql",
];

#[derive(Clone)]
pub(super) struct Options {
    path: Arc<Path>,
    settings: BTreeMap<String, Setting>,
}

#[derive(Clone)]
pub(crate) struct Setting {
    place: Place,
    value: Zeroizing<String>,
    /// Whether neither saslkit nor the program knows the key.
    pub(super) is_unknown: bool,
}

impl Options {
    pub(super) fn none() -> Self {
        Self {
            path: Path::new("").into(),
            settings: BTreeMap::new(),
        }
    }

    pub(super) fn read(path: &Path, warnings: &mut Vec<AppConfWarning>) -> Result<Self> {
        let mut this = Self {
            path: path.into(),
            ..Self::none()
        };
        for setting in Setting::read_all(path)? {
            let key = setting.key().to_owned();
            if let Some(first) = this.settings.get(&key) {
                let text = format!("{key} is ignored, as line {} has set it", first.place.line);
                warnings.push(setting.warning(Kind::Repeated, text));
            } else {
                this.settings.insert(key, setting);
            }
        }
        Ok(this)
    }

    /// Sets an option for the program, in place of the file's.
    pub(super) fn set(&mut self, key: &str, value: &str) {
        let setting = self.setting(key, value, 0);
        self.settings.insert(key.into(), setting);
    }

    /// Checks what each value can be checked for alone.
    pub(super) fn check(
        &mut self,
        own_keys: &[String],
        warnings: &mut Vec<AppConfWarning>,
    ) -> Result<()> {
        for (key, setting) in &mut self.settings {
            let is_known = KNOWN.contains(&key.as_str());
            setting.is_unknown = !is_known && !own_keys.contains(key);
            if is_known {
                warnings.extend(setting.check()?);
            }
        }
        Ok(())
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn get(&self, key: &str) -> Option<&Setting> {
        self.settings.get(key)
    }

    pub(super) fn value(&self, key: &str) -> Option<&str> {
        self.get(key).map(Setting::value)
    }

    /// Whether an option's list has this word.
    pub(super) fn lists(&self, key: &str, word: &str) -> bool {
        self.get(key)
            .is_some_and(|list| list.words().any(|w| w.eq_ignore_ascii_case(word)))
    }

    pub(super) fn unknown(&self) -> impl Iterator<Item = &Setting> {
        self.settings.values().filter(|setting| setting.is_unknown)
    }

    /// An option that a back end can't do without.
    pub(super) fn require(&self, key: &str, by: &str) -> Result<&Setting> {
        let missing = || self.error(None, format!("{by} needs the option {key}"));
        self.get(key).ok_or_else(missing)
    }

    /// The first known option whose key starts so.
    pub(super) fn first_of(&self, prefix: &str) -> Option<&Setting> {
        let fits = |s: &&Setting| KNOWN.contains(&s.key()) && s.key().starts_with(prefix);
        self.settings
            .values()
            .filter(fits)
            .min_by_key(|setting| setting.place.line)
    }

    /// An error at a setting's line, or else of the whole file.
    pub(super) fn error(&self, at: Option<&Setting>, problem: impl Display) -> Error {
        match at {
            Some(setting) => setting.error(problem),
            None if self.path.as_os_str().is_empty() => invalid(problem.to_string()),
            None => invalid(format!("{}: {problem}", self.path.display())),
        }
    }

    /// A warning about an option, even if it has only its default.
    pub(super) fn warning(&self, key: &str, kind: Kind, text: impl Display) -> AppConfWarning {
        match self.get(key) {
            Some(setting) => setting.warning(kind, text),
            None => self.setting(key, "", 0).warning(kind, text),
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
        let Some(setting) = self.get(key) else {
            return Ok(false);
        };
        setting
            .as_bool()
            .ok_or_else(|| setting.error(format!("{key} must be yes or no")))
    }

    fn setting(&self, key: &str, value: &str, line: usize) -> Setting {
        Setting::new(&self.path, line, key, value)
    }
}

impl Setting {
    /// The `key: value` lines of a file, in order, with their keys in lower case.
    pub(crate) fn read_all(path: &Path) -> Result<Vec<Self>> {
        let mut file = LineReader::open(path, MAX_SIZE)?;
        let (path, mut settings) = (Arc::from(path), Vec::new());
        while let Some(line) = file.next_line()? {
            let (key, value) = line.text().split_once(':').unwrap_or_default();
            let key = key.trim_end().to_ascii_lowercase();
            if key.is_empty()
                || key.contains(|c: char| !c.is_ascii_alphanumeric() && !"_-".contains(c))
            {
                return Err(line.error("expected key: value"));
            }
            settings.push(Self::new(&path, line.number(), &key, value.trim_start()));
        }
        Ok(settings)
    }

    fn new(path: &Arc<Path>, line: usize, key: &str, value: &str) -> Self {
        Self {
            place: Place {
                path: Arc::clone(path),
                line,
                key: key.into(),
            },
            value: value.to_owned().into(),
            is_unknown: false,
        }
    }

    /// Drops a `#` and what follows it.
    pub(crate) fn drop_comment(&mut self) {
        let kept = self.value.split('#').next().unwrap_or_default();
        let len = kept.trim_end().len();
        self.value.truncate(len);
    }

    /// A copy without what other formats put round a value: a comment, a `;` and quotes.
    pub(super) fn bare(&self) -> Self {
        let mut bare = self.clone();
        bare.drop_comment();
        let value = bare.value.trim_end_matches(';').trim_matches(['"', '\'']);
        bare.value = value.to_owned().into();
        bare
    }

    pub(crate) fn key(&self) -> &str {
        &self.place.key
    }

    pub(crate) fn value(&self) -> &str {
        &self.value
    }

    pub(crate) fn is(&self, word: &str) -> bool {
        self.value.eq_ignore_ascii_case(word)
    }

    pub(crate) fn words(&self) -> impl Iterator<Item = &str> {
        words(&self.value)
    }

    pub(crate) fn as_bool(&self) -> Option<bool> {
        match self.value.to_ascii_lowercase().as_str() {
            "yes" | "y" | "on" | "true" | "t" | "1" => Some(true),
            "no" | "n" | "off" | "false" | "f" | "0" => Some(false),
            _ => None,
        }
    }

    pub(crate) fn warning(&self, kind: Kind, text: impl Display) -> AppConfWarning {
        AppConfWarning {
            place: self.place.clone(),
            kind,
            text: text.to_string(),
            rejection: None,
        }
    }

    pub(crate) fn error(&self, problem: impl Display) -> Error {
        invalid(format!("{}: {problem}", self.place))
    }

    fn check(&mut self) -> Result<Option<AppConfWarning>> {
        let is_list = matches!(
            self.key(),
            "auxprop_plugin" | "mech_list" | "pwcheck_method"
        );
        let mut warning = None;
        if let Some(at) = self
            .value
            .find('#')
            .filter(|_| is_list || CHOICES.contains(&self.key()))
        {
            let is_name = |word: &str| {
                word.contains('-') || NAMES.iter().any(|n| n.eq_ignore_ascii_case(word))
            };
            let text = "a comment must have a line of its own";
            if is_list && words(&self.value[at + 1..]).any(is_name) {
                return Err(self.error(text));
            }
            warning = Some(self.warning(Kind::BadValue, text));
            self.drop_comment();
        }
        match self.key() {
            "sql_passwd" => Ok(None),
            key if self.value.is_empty() || (is_list && self.words().next().is_none()) => {
                Err(self.error(format!("{key} has no value")))
            }
            "log_level" if !matches!(self.value.parse(), Ok(0..=7_u8)) => Ok(Some(
                self.warning(Kind::BadValue, "log_level is not a number from 0 to 7"),
            )),
            _ => Ok(warning),
        }
    }
}

fn words(list: &str) -> impl Iterator<Item = &str> {
    let words = list.split(|c: char| c == ',' || c.is_whitespace());
    words.filter(|word| !word.is_empty())
}
