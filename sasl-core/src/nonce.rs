//! Fresh nonces, without a system call for each.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::error::Result;
use crate::random;

/// The random bytes in one nonce.
const BYTES: usize = 18;
/// The same in base64.
const CHARS: usize = BYTES / 3 * 4;
/// How many nonces one call to the operating system yields.
const BATCH: usize = 32;
/// A copy of a virtual machine can't be detected as a fork can, so a batch is not kept for long.
const LIFETIME: Duration = Duration::from_millis(50);

thread_local! {
    static UNUSED: RefCell<Option<Batch>> = const { RefCell::new(None) };
}

/// Bytes from the operating system, in base64. No generator of our own stretches them.
struct Batch {
    text: String,
    expires: Instant,
    /// A forked child must not use what its parent will.
    fork: forkguard::Guard,
}

pub(crate) fn fresh() -> Result<String> {
    // While a thread is ending, its batch may be gone already.
    UNUSED
        .try_with(|batch| take(&mut batch.borrow_mut()))
        .unwrap_or_else(|_| take(&mut None))
}

fn take(unused: &mut Option<Batch>) -> Result<String> {
    let now = Instant::now();
    unused.take_if(|batch| {
        batch.fork.detected_fork() || batch.text.is_empty() || now > batch.expires
    });
    let batch = match unused {
        Some(batch) => batch,
        None => {
            let Ok(fork) = forkguard::Guard::try_new() else {
                return draw::<BYTES>();
            };
            unused.insert(Batch {
                text: draw::<{ BATCH * BYTES }>()?,
                expires: now + LIFETIME,
                fork,
            })
        }
    };
    Ok(batch.text.split_off(batch.text.len() - CHARS))
}

fn draw<const LEN: usize>() -> Result<String> {
    let mut bytes = [0; LEN];
    random::fill(&mut bytes)?;
    Ok(BASE64_STANDARD.encode(bytes))
}
