//! Random bytes.

use crate::error::{Error, ErrorKind, Result};

/// Asks the operating system each time: a generator in this process would repeat itself in a
/// forked child.
pub(crate) fn fill(bytes: &mut [u8]) -> Result<()> {
    rand::TryRng::try_fill_bytes(&mut rand::rngs::SysRng, bytes).map_err(|cause| {
        let text = format!("the operating system gave no random bytes: {cause}");
        Error::new(ErrorKind::Temporary, text)
    })
}
