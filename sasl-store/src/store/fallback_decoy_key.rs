//! Decoy keys for stores that have nowhere to keep one.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, UNIX_EPOCH};

use sasl_core::{Result, Secret};
use sha2::{Digest, Sha256};

use crate::error::file_error;

/// The key of a file that we may not write to.
///
/// The contents stay out. They change with the users, and a salt that depended on a password would
/// let anyone who asks for it guess that password offline.
pub(crate) fn file_key(file: &Path) -> Result<Secret> {
    let location =
        Location::of(file).map_err(|cause| file_error("find the folder of", file, cause))?;
    if location.is_guessable {
        tracing::warn!(
            target: "saslkit::store",
            path = %file.display(),
            "with no machine ID and no time of birth for its folder, the salts of unknown users \
             can be guessed; set a key with `with_decoy_key`, or `decoy_key` in an APP.conf"
        );
    }
    Ok(location.key)
}

/// The key of the running program, unless a remote client could guess it.
pub(crate) fn program_key() -> Option<Secret> {
    static KEY: LazyLock<Option<Secret>> = LazyLock::new(|| {
        let location = Location::of(&env::current_exe().ok()?).ok()?;
        (!location.is_guessable).then_some(location.key)
    });
    KEY.clone()
}

/// Where a file is: the machine's ID, the path, and the folder's inode and time of birth. These
/// outlast restarts and edits, and a remote client can't see them.
struct Location {
    key: Secret,
    is_guessable: bool,
}

impl Location {
    fn of(file: &Path) -> io::Result<Self> {
        // The file itself may be a link that each edit points elsewhere.
        let path = std::path::absolute(file)?;
        let folder = path.parent().unwrap_or(&path).canonicalize()?;
        let metadata = folder.metadata()?;
        let born = metadata.created().ok();
        let born = born.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let born = born.unwrap_or_default();
        let machine_id = machine_id().unwrap_or_default();

        let mut hash = Sha256::new_with_prefix("saslkit decoy key");
        hash.update(born.as_nanos().to_be_bytes());
        #[cfg(unix)]
        hash.update(std::os::unix::fs::MetadataExt::ino(&metadata).to_be_bytes());
        hash.update(&machine_id);
        let path = folder.join(path.file_name().unwrap_or_default());
        hash.update(path.as_os_str().as_encoded_bytes());
        Ok(Self {
            key: hash.finalize().as_slice().into(),
            is_guessable: is_guessable(&machine_id, born),
        })
    }
}

/// An ID has 32 digits and a line ending.
fn machine_id() -> io::Result<Vec<u8>> {
    const MAX_LEN: u64 = 4096;
    let (file, mut id) = (File::open("/etc/machine-id")?, Vec::new());
    file.take(MAX_LEN).read_to_end(&mut id)?;
    Ok(id)
}

/// Images often have an empty ID or the word `uninitialized`, and times in whole seconds.
fn is_guessable(machine_id: &[u8], born: Duration) -> bool {
    machine_id.trim_ascii().len() < 32 && born.subsec_nanos() == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_needs_a_machine_id_or_a_precise_time() {
        let (whole, precise) = (Duration::from_secs(1), Duration::new(1, 7));
        assert!(is_guessable(b"", Duration::ZERO));
        assert!(is_guessable(b"uninitialized\n", whole));
        assert!(!is_guessable(&[b'5'; 32], whole));
        assert!(!is_guessable(b"", precise));
    }
}
