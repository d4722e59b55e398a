//! Options: the application's callbacks come first, and then `APP.conf`.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, OsStr, OsString, c_int};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::sync::{LazyLock, Mutex};
use std::{env, io};

use saslkit::store::{AppConf, AppConfBuilder};
use saslkit::{Error, Secret};
use zeroize::Zeroizing;

use crate::abi::{Address, id};
use crate::callbacks::Callbacks;
use crate::code::{Code, Result};
use crate::library::LibraryState;
use crate::log::Level;
use crate::{lock, system};

/// The options that are read one at a time.
pub(crate) mod key {
    use std::ffi::CStr;

    pub(crate) const CLIENT_MECH_LIST: &CStr = c"client_mech_list";
    pub(crate) const LOG_LEVEL: &CStr = c"log_level";
    pub(crate) const MECH_LIST: &CStr = c"mech_list";
    pub(crate) const OAUTH_JWKS: &CStr = c"oauth_jwks";
}

/// The options that this library adds to those of [`AppConf`].
const OWN_KEYS: [&str; 7] = [
    "oauth_audience",
    "oauth_ca_file",
    "oauth_issuer",
    "oauth_jwks",
    "oauth_name_claim",
    "password_cache",
    "throttle",
];

/// `SASL_VRFY_CONF`
const CONFIGURATION: c_int = 1;

/// An `APP.conf`, or the lack of one.
#[derive(Default)]
pub(crate) struct ConfigFile {
    conf: Option<AppConf>,
    /// The values that C has been given, each with a NUL.
    given_out: Mutex<BTreeMap<CString, Secret>>,
}

impl ConfigFile {
    /// Reads the first `APP.conf` along a list of folders, or along the usual one.
    pub(crate) fn find(
        app: &CStr,
        path: Option<OsString>,
        callbacks: Callbacks,
    ) -> Result<Option<Self>> {
        let folders = match path.or_else(|| system::trusted_variable("SASL_CONF_PATH")) {
            Some(path) => env::split_paths(&path).collect(),
            None => AppConf::system_folders(),
        };
        for folder in folders.into_iter().filter(|it| !it.as_os_str().is_empty()) {
            let path = [
                &*folder.into_os_string().into_vec(),
                b"/",
                app.to_bytes(),
                b".conf",
            ];
            let path = CString::new(path.concat()).map_err(|_| Code::BADPARAM)?;
            if callbacks.trusts_file(&path, CONFIGURATION)?
                && let Some(file) = Self::read(&path, callbacks)?
            {
                return Ok(Some(file));
            }
        }
        Ok(None)
    }

    /// A file that can't be read is an error, since going on without it might allow more.
    pub(crate) fn read(path: &CStr, callbacks: Callbacks) -> Result<Option<Self>> {
        let path = Path::new(OsStr::from_bytes(path.to_bytes()));
        let is_absent = |error: &Error| {
            let kind = error.find_cause().map(io::Error::kind);
            matches!(
                kind,
                Some(io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
            )
        };
        match builder().file(path).read() {
            Ok(conf) => Ok(Some(Self {
                conf: Some(conf),
                ..Self::default()
            })),
            Err(error) if is_absent(&error) => Ok(None),
            Err(error) => {
                callbacks.log(Level::ERROR, error);
                Err(Code::CONFIGERR)
            }
        }
    }

    pub(crate) fn value(&self, key: &str) -> Option<&str> {
        self.conf.as_ref()?.value(key)
    }

    /// A value as a string that lives as long as this file, and its length.
    pub(crate) fn c_value(&self, key: &CStr) -> Option<(Address, u32)> {
        let value = self.value(key.to_str().ok()?)?.as_bytes();
        let mut given_out = lock(&self.given_out);
        let text = given_out.entry(key.into());
        let text = text.or_insert_with(|| [value, b"\0"].concat().into());
        Some((Address::of(text.expose()), value.len() as u32))
    }

    /// Starts from the file's options, with the application's laid over them.
    pub(crate) fn with(&self, given: &Given) -> AppConfBuilder {
        let base = self.conf.iter().fold(builder(), AppConfBuilder::based_on);
        let given = given.answers.iter();
        given.fold(base, |builder, (key, value)| {
            builder.set(&key.to_string_lossy(), value.as_str())
        })
    }
}

fn builder() -> AppConfBuilder {
    OWN_KEYS
        .into_iter()
        .fold(AppConf::builder(), AppConfBuilder::own_key)
}

/// The options that Cyrus asks for in each login, so that a running program may change them. It asks
/// for the others once, when a plug-in starts.
const LOGIN_KEYS: [&CStr; 7] = [
    c"authdaemond_path",
    c"auto_transition",
    c"auxprop_plugin",
    c"canon_user_plugin",
    c"pwcheck_method",
    c"saslauthd_path",
    c"sasldb_path",
];

/// What the application's callbacks say just now.
#[derive(PartialEq)]
pub(crate) struct Given {
    answers: Vec<(&'static CStr, Zeroizing<String>)>,
    /// Whether every option was asked for.
    is_complete: bool,
}

impl Given {
    /// Asks for as much as tells which stores a login needs. A connection's own callback may give
    /// any option another value than the last connection's did.
    pub(crate) fn for_login(callbacks: Callbacks) -> Self {
        if callbacks.own.iter().any(|it| it.id == id::GETOPT) {
            return Self::complete(callbacks);
        }
        Self {
            answers: ask(callbacks, LOGIN_KEYS.map(|key| (None, key))),
            is_complete: false,
        }
    }

    pub(crate) fn complete(callbacks: Callbacks) -> Self {
        static KEYS: LazyLock<Vec<(Option<&CStr>, CString)>> = LazyLock::new(|| {
            let keys = AppConf::KEYS.iter().copied().chain(OWN_KEYS);
            let entry = |key| Some((plugin_of(key), CString::new(key).ok()?));
            keys.filter_map(entry).collect()
        });
        Self {
            answers: ask(callbacks, KEYS.iter().map(|(it, key)| (*it, &**key))),
            is_complete: true,
        }
    }
}

/// The options that have a value, of those in `keys`, where each stands behind its plug-in.
fn ask<'k>(
    callbacks: Callbacks,
    keys: impl IntoIterator<Item = (Option<&'k CStr>, &'k CStr)>,
) -> Vec<(&'k CStr, Zeroizing<String>)> {
    let answers = keys.into_iter().filter_map(|(plugin, key)| {
        let value = callbacks.option(plugin, key, |it| it.to_string_lossy().into_owned())?;
        (!value.is_empty()).then(|| (key, value.into()))
    });
    answers.collect()
}

/// The plug-in that asks for an option in Cyrus. Cyrus IMAP lets it prefix the option's name.
fn plugin_of(key: &str) -> Option<&'static CStr> {
    match key.split('_').next()? {
        "sql" => Some(c"SQL"),
        "ldapdb" => Some(c"ldapdb"),
        "keytab" => Some(c"GSSAPI"),
        _ => None,
    }
}

impl Callbacks {
    /// One option, which is no secret.
    pub(crate) fn text(self, key: &CStr) -> Option<String> {
        let given = self.option(None, key, |value| value.to_string_lossy().into_owned());
        given.or_else(|| {
            Some(
                LibraryState::current()
                    .file
                    .value(key.to_str().ok()?)?
                    .into(),
            )
        })
    }

    pub(crate) fn log_level(self) -> Level {
        let level = self.text(key::LOG_LEVEL).and_then(|text| text.parse().ok());
        level.map_or(Level::ERROR, Level)
    }
}
