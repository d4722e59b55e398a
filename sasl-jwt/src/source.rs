//! Where the issuer's keys come from.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sasl_core::{Error, ErrorKind, Result, text};

use crate::https::HttpsResource;
use crate::keys::KeySet;

/// The longest key set, in bytes. Large issuers' sets have about 20 KiB.
const MAX_LEN: usize = 1024 * 1024;

#[derive(Debug)]
pub(crate) enum Source {
    File(PathBuf),
    Https(HttpsResource),
}

impl Source {
    /// Blocks. A set with no usable key is no error, as it withdraws the keys that were in it.
    pub(crate) fn load(&self) -> Result<KeySet> {
        let bytes = match self {
            Self::File(path) => read_file(path),
            Self::Https(resource) => resource.get(MAX_LEN),
        };
        let bytes = bytes.map_err(|cause| self.unusable(cause))?;
        let text = text::decode(&bytes);
        let text = text.ok_or_else(|| self.unusable("it is not text in UTF-8 or UTF-16"))?;
        KeySet::parse(&text).map_err(|cause| self.unusable(cause))
    }

    pub(crate) fn unusable(&self, cause: impl fmt::Display) -> Error {
        let text = format!("can't take the issuer's keys from {self}: {cause}");
        Error::new(ErrorKind::Temporary, text)
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Https(resource) => resource.fmt(f),
        }
    }
}

fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe could wait for ever, and a pipe can't be read again.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    let mut file = File::open(path)?.take(MAX_LEN as u64 + 1);
    if file.read_to_end(&mut bytes)? > MAX_LEN {
        return Err(io::Error::other(format!("it is over {MAX_LEN} bytes long")));
    }
    Ok(bytes)
}
