//! Random bytes.

use crate::error::{Error, ErrorKind, Result};

/// Asks the operating system each time: a generator in this process would repeat itself in a
/// forked child.
pub(crate) fn fill(bytes: &mut [u8]) -> Result<()> {
    getrandom::fill(bytes).map_err(|cause| {
        let text = format!("the operating system gave no random bytes: {cause}");
        Error::new(ErrorKind::Temporary, text)
    })
}
