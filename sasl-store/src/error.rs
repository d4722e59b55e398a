//! The errors that every store makes.

use std::io;
use std::path::Path;

use sasl_core::{Error, ErrorKind};

/// A setting, a file or a stored secret is wrong. A login that meets it fails as temporary.
pub(crate) fn invalid(text: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, text.into())
}

pub(crate) fn file_error(action: &str, path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("can't {action} {}", path.display())).with_cause(cause)
}
