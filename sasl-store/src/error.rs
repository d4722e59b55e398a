//! The errors that every store makes.

use std::path::Path;
use std::{fmt, io};

use sasl_core::{Error, ErrorKind, Result, Secret};

/// A setting, a file or a stored secret is wrong.
pub(crate) fn invalid(text: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, text.into())
}

pub(crate) fn check_password(password: &Secret) -> Result<()> {
    if password.is_valid_password() {
        return Ok(());
    }
    Err(invalid(
        "the password is empty (before or after SASLprep), has a NUL, or is over 16 KiB long",
    ))
}

pub(crate) fn file_error(action: &str, path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("can't {action} {}", path.display())).with_cause(cause)
}

/// The cause of an error for a secret that may be sound, but is of a kind that we can't verify.
#[derive(Debug)]
pub(crate) struct Unsupported;

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("saslkit can't verify it, so set the password again")
    }
}

impl std::error::Error for Unsupported {}
