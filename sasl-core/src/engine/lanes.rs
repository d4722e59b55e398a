//! A server's mechanisms, arranged so that threads do not slow each other down.
//!
//! Each session holds a reference count. If all threads shared one, its cache line would travel
//! between cores for longer than a PLAIN login takes. So threads are dealt out to lanes, and each
//! lane gets its own copy of a mechanism's handle when it first needs one.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use crate::engine::server::ServerSlot;

const LANES: usize = 16;

pub(crate) struct Lanes {
    name: Box<str>,
    original: Arc<dyn ServerSlot>,
    copies: Box<[OnceLock<Arc<dyn ServerSlot>>; LANES]>,
}

impl Lanes {
    pub(crate) fn new(original: Arc<dyn ServerSlot>) -> Self {
        Self {
            name: original.setup().info.name().into(),
            original,
            copies: Box::default(),
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// For reading the settings.
    pub(crate) fn any(&self) -> &dyn ServerSlot {
        &*self.original
    }

    /// For opening a session on this thread.
    pub(crate) fn own(&self) -> &Arc<dyn ServerSlot> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local! {
            static LANE: usize = THREADS.fetch_add(1, Ordering::Relaxed) % LANES;
        }
        self.copies[LANE.with(|lane| *lane)].get_or_init(|| self.original.copy())
    }
}
