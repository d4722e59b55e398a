//! Fresh nonces.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use rand::rngs::{StdRng, SysRng};
use rand::{Rng, SeedableRng, TryRng};

use crate::error::Result;
use crate::secret::no_randomness;

const NONCE_BYTES: usize = 18;
/// A copy of a virtual machine can't be detected as a fork can, so a seed is not kept for long.
const SEED_LIFETIME: Duration = Duration::from_millis(50);

thread_local! {
    static GENERATOR: RefCell<Option<Generator>> = const { RefCell::new(None) };
}

/// `rand`'s own generator for each thread would repeat its parent's bytes in a forked child.
struct Generator {
    rng: StdRng,
    expires: Instant,
    fork: forkguard::Guard,
}

pub(super) fn fresh() -> Result<String> {
    let mut bytes = [0; NONCE_BYTES];
    // A thread that is ending may have no generator any more.
    let filled = GENERATOR.try_with(|generator| fill(&mut generator.borrow_mut(), &mut bytes));
    if filled != Ok(Some(())) {
        SysRng.try_fill_bytes(&mut bytes).map_err(no_randomness)?;
    }
    Ok(BASE64_STANDARD.encode(bytes))
}

fn fill(generator: &mut Option<Generator>, bytes: &mut [u8]) -> Option<()> {
    let now = Instant::now();
    generator.take_if(|it| it.fork.detected_fork() || now > it.expires);
    let generator = match generator {
        Some(generator) => generator,
        None => generator.insert(Generator {
            fork: forkguard::Guard::try_new().ok()?,
            rng: StdRng::try_from_rng(&mut SysRng).ok()?,
            expires: now + SEED_LIFETIME,
        }),
    };
    generator.rng.fill_bytes(bytes);
    Some(())
}
