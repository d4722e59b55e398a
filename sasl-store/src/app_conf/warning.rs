//! What an `APP.conf` says that has no effect, or is unsafe.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sasl_core::Rejection;

/// Something in an [`AppConf`](crate::AppConf) that has no effect or is unsafe. It prints as
/// `file:line: text`.
///
/// Needs the feature `app-conf`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppConfWarning {
    pub(super) place: Place,
    pub(super) kind: AppConfWarningKind,
    pub(super) text: String,
    pub(super) rejection: Option<Rejection>,
}

/// What an [`AppConfWarning`] is about.
///
/// Needs the feature `app-conf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AppConfWarningKind {
    /// saslkit has no such option, and ignoring it lets nobody in.
    UnknownOption,
    /// An earlier line has set the option.
    Repeated,
    /// The value, or a part of it, can't be used.
    BadValue,
    /// The option is sound, but the other options leave it nothing to do.
    Unused,
    /// A method or a plug-in is unknown or can't be used, and another checks passwords.
    Unavailable,
    /// A mechanism in `mech_list` is unknown or can't be served.
    MechanismLeftOut,
    /// A store on another machine may be reached without TLS.
    NoTls,
}

/// Where an option was set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) path: Arc<Path>,
    /// 0 if the program has set it, or nobody has.
    pub(super) line: usize,
    pub(super) key: String,
}

impl AppConfWarning {
    /// The file, which is empty if there is none.
    pub fn path(&self) -> &Path {
        &self.place.path
    }

    /// The line, from 1. It is 0 for an option that is not in the file.
    pub fn line(&self) -> usize {
        self.place.line
    }

    /// The option's name, in lower case.
    pub fn key(&self) -> &str {
        &self.place.key
    }

    /// What it is about.
    pub fn kind(&self) -> AppConfWarningKind {
        self.kind
    }

    /// Why a known mechanism is [left out](AppConfWarningKind::MechanismLeftOut).
    pub fn rejection(&self) -> Option<&Rejection> {
        self.rejection.as_ref()
    }
}

impl fmt::Display for AppConfWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.text)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "option {}", self.key),
            line => write!(f, "{}:{line}", self.path.display()),
        }
    }
}
