//! Letting one thread for each core run a hash that costs memory. More at once would take memory
//! and gain nothing.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;

/// Takes a free turn, or else waits for one. It ends when the guard is dropped.
pub(super) fn take() -> MutexGuard<'static, ()> {
    static TURNS: LazyLock<Box<[Mutex<()>]>> = LazyLock::new(|| {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        (0..cores).map(|_| Mutex::default()).collect()
    });
    static NEXT: AtomicUsize = AtomicUsize::new(0);

    let free = TURNS.iter().find_map(|turn| turn.try_lock().ok());
    free.unwrap_or_else(|| {
        let queue = NEXT.fetch_add(1, Ordering::Relaxed) % TURNS.len();
        TURNS[queue].lock().unwrap_or_else(PoisonError::into_inner)
    })
}
