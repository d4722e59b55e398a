//! A fixed number of things for threads to take turns with.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

pub(crate) struct Slots<T> {
    slots: Box<[Mutex<T>]>,
    next: AtomicUsize,
}

impl<T: Default> Slots<T> {
    pub(crate) fn per_core() -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Self {
            slots: (0..cores).map(|_| Mutex::default()).collect(),
            next: AtomicUsize::new(0),
        }
    }

    /// Takes a free slot, or else waits for one.
    pub(crate) fn take(&self) -> MutexGuard<'_, T> {
        let free = self.slots.iter().find_map(|slot| slot.try_lock().ok());
        free.unwrap_or_else(|| {
            let turn = self.next.fetch_add(1, Ordering::Relaxed) % self.slots.len();
            self.slots[turn]
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        })
    }
}
