//! A decoy key for a file that we may not write to.

use std::fs;
use std::path::Path;
use std::time::UNIX_EPOCH;

use sasl_core::{Result, Secret};
use sha2::{Digest, Sha256};

use crate::error::file_error;

/// Derives a key from where a file is: the machine's ID, the path, and the folder's inode and time
/// of birth. These outlast restarts and edits, and a remote client can't see them.
///
/// The contents stay out. They change with the users, and a salt that depended on a password would
/// let anyone who asks for it guess that password offline.
pub(crate) fn site_key(file: &Path) -> Result<Secret> {
    let failed = |cause| file_error("find the folder of", file, cause);
    // The file itself may be a link that each edit points elsewhere.
    let path = std::path::absolute(file).map_err(failed)?;
    let folder = path.parent().unwrap_or(&path);
    let folder = folder.canonicalize().map_err(failed)?;
    let metadata = folder.metadata().map_err(failed)?;

    let born = metadata.created().ok();
    let born = born.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    let mut hash = Sha256::new_with_prefix("saslkit decoy key");
    hash.update(born.unwrap_or_default().as_nanos().to_be_bytes());
    #[cfg(unix)]
    hash.update(std::os::unix::fs::MetadataExt::ino(&metadata).to_be_bytes());
    hash.update(fs::read("/etc/machine-id").unwrap_or_default());
    let path = folder.join(path.file_name().unwrap_or_default());
    hash.update(path.as_os_str().as_encoded_bytes());
    Ok(hash.finalize().as_slice().into())
}
