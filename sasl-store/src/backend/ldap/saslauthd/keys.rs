//! The lines of a `saslauthd.conf`. Whoever acts on a key takes it, so that none is overlooked.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use sasl_core::{Error, Result};

use crate::app_conf::options::{self, Setting};
use crate::app_conf::{AppConfWarning, AppConfWarningKind as Kind};
use crate::error::invalid;

/// Second names of keys.
const ALIASES: [(&str, &str); 6] = [
    ("ldap_bind_pw", "ldap_password"),
    ("ldap_default_domain", "ldap_default_realm"),
    ("ldap_sasl_authc_id", "ldap_id"),
    ("ldap_sasl_authz_id", "ldap_authz_id"),
    ("ldap_sasl_mech", "ldap_mech"),
    ("ldap_sasl_realm", "ldap_realm"),
];

/// Keys of old versions of saslauthd, and keys that tune only OpenLDAP's library.
const WITHOUT_EFFECT: [&str; 5] = [
    "ldap_cache_mem",
    "ldap_cache_ttl",
    "ldap_debug",
    "ldap_restart",
    "ldap_version",
];

/// With one of these in its name, an unknown key may be meant to keep someone out.
const SUSPECT: [&str; 11] = [
    "allow", "base", "deny", "filter", "group", "ldap", "member", "require", "restrict", "ssl",
    "tls",
];

pub(super) struct Keys {
    path: PathBuf,
    settings: BTreeMap<String, Setting>,
    warnings: Vec<AppConfWarning>,
}

impl Keys {
    /// As in saslauthd, the last line for a key counts.
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut this = Self {
            path: path.into(),
            settings: BTreeMap::new(),
            warnings: Vec::new(),
        };
        for setting in Setting::read_all(path)? {
            let key = setting.key();
            if setting.value().is_empty() {
                return Err(setting.error(format!("{key} has no value")));
            }
            let alias = ALIASES.iter().find(|(alias, _)| *alias == key);
            let key = alias.map_or(key, |(_, key)| key).to_owned();
            if let Some(earlier) = this.settings.insert(key, setting) {
                let text = format!("{} is ignored, as a later line sets it", earlier.key());
                this.warn(&earlier, Kind::Repeated, text);
            }
        }
        if this.settings.is_empty() {
            return Err(this.error("the file has no settings; set ldap_search_base at least"));
        }
        Ok(this)
    }

    /// A setting whose value is free text, in which a `#` is a character like any other.
    pub(super) fn take(&mut self, key: &str) -> Option<Setting> {
        let setting = self.settings.remove(key)?;
        let mut later_words = setting.value().split_whitespace().skip(1);
        // A warning would tell something of the password.
        if key != "ldap_password" && later_words.any(|word| word.starts_with('#')) {
            let text = "the # is part of the value; a comment must have a line of its own";
            self.warn(&setting, Kind::BadValue, text);
        }
        Some(setting)
    }

    pub(super) fn text(&mut self, key: &str) -> Option<String> {
        self.take(key).map(|setting| setting.value().into())
    }

    /// A setting whose value is one word, which a comment may follow.
    pub(super) fn word(&mut self, key: &str) -> Option<Setting> {
        let mut setting = self.settings.remove(key)?;
        setting.drop_comment();
        Some(setting)
    }

    /// The setting, if it says `wanted`.
    pub(super) fn switch(&mut self, key: &str, wanted: bool) -> Result<Option<Setting>> {
        let Some(setting) = self.word(key) else {
            return Ok(None);
        };
        match setting.as_bool() {
            Some(value) => Ok((value == wanted).then_some(setting)),
            None => Err(setting.error(format!("{key} must be yes or no"))),
        }
    }

    pub(super) fn number(&mut self, key: &str, default: u32) -> Result<u32> {
        let Some(setting) = self.word(key) else {
            return Ok(default);
        };
        let number = setting.value().parse();
        number.map_err(|_| setting.error(format!("{key} must be a whole number, from 0")))
    }

    /// The first choice is the default.
    pub(super) fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let Some(setting) = self.word(key) else {
            return Ok(choices[0].1);
        };
        let chosen = choices.iter().find(|(word, _)| setting.is(word));
        chosen.map(|(_, value)| *value).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            setting.error(format!("{key} must be one of: {}", words.join(", ")))
        })
    }

    /// Takes keys that the other settings leave nothing to do.
    pub(super) fn unused(&mut self, keys: &[&str], when: &str) {
        for key in keys {
            if let Some(setting) = self.settings.remove(*key) {
                let text = format!("{} has no effect {when}", setting.key());
                self.warn(&setting, Kind::Unused, text);
            }
        }
    }

    pub(super) fn warn(&mut self, setting: &Setting, kind: Kind, text: impl Display) {
        self.warnings.push(setting.warning(kind, text));
    }

    /// An error of the whole file.
    pub(super) fn error(&self, problem: impl Display) -> Error {
        invalid(format!("{}: {problem}", self.path.display()))
    }

    /// Judges the keys that nobody has taken, and gives all warnings.
    pub(super) fn finish(mut self) -> Result<Vec<AppConfWarning>> {
        self.unused(&WITHOUT_EFFECT, "in saslkit");
        for (key, setting) in &self.settings {
            // The file may be an application's APP.conf as well.
            let is_harmless = options::KNOWN.contains(&key.as_str())
                || (setting.as_bool() == Some(false) && !key.contains("allow"));
            if !is_harmless && SUSPECT.iter().any(|part| key.contains(part)) {
                return Err(setting.error(format!(
                    "saslauthd has no option {key}, and ignoring it may weaken checking; correct \
                     it or remove it"
                )));
            }
            let text = format!("saslauthd has no option {key}; it is ignored");
            self.warnings
                .push(setting.warning(Kind::UnknownOption, text));
        }
        self.warnings.sort_by_key(AppConfWarning::line);
        Ok(self.warnings)
    }
}
