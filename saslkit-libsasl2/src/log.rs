//! The way from saslkit's warnings and panics to the application's log.
//!
//! They arise under a store's locks or on its thread, where no callback may run. So they wait in a
//! queue until a call into the library ends.

use std::ffi::{CString, c_int};
use std::fmt::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once};
use std::{mem, panic};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Metadata, Subscriber, span};

use crate::lock;

/// Later messages are dropped until the queue has been emptied.
const MAX_QUEUED: usize = 64;

static QUEUE: Mutex<Vec<(Level, String)>> = Mutex::new(Vec::new());
static HAS_QUEUED: AtomicBool = AtomicBool::new(false);

/// A `SASL_LOG_…` level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Level(pub(crate) c_int);

impl Level {
    pub(crate) const ERROR: Self = Self(1);
    /// A login that failed.
    pub(crate) const FAILURE: Self = Self(2);
    pub(crate) const WARNING: Self = Self(3);
    pub(crate) const NOTE: Self = Self(4);

    pub(crate) fn syslog_priority(self) -> c_int {
        match self {
            Self::ERROR => libc::LOG_ERR,
            Self::WARNING => libc::LOG_WARNING,
            Self::FAILURE | Self::NOTE => libc::LOG_NOTICE,
            _ => libc::LOG_DEBUG,
        }
    }
}

/// A message as one line of C text.
pub(crate) fn line(message: impl fmt::Display) -> CString {
    CString::new(saslkit::text::escape(message).to_string()).unwrap_or_default()
}

/// Starts to collect. The library has its own copy of `tracing` and of the standard library, so an
/// application in Rust keeps its own subscriber and hook.
pub(crate) fn install() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let _ = tracing::subscriber::set_global_default(Collector);
        // Standard error may be the client's socket.
        panic::set_hook(Box::new(|info| {
            queue(Level::ERROR, format!("internal error: {info}"));
        }));
    });
}

pub(crate) fn queue(level: Level, message: String) {
    let mut queue = lock(&QUEUE);
    if queue.len() < MAX_QUEUED {
        queue.push((level, message));
    }
    HAS_QUEUED.store(true, Ordering::Relaxed);
}

pub(crate) fn take_queued() -> Vec<(Level, String)> {
    if !HAS_QUEUED.load(Ordering::Relaxed) {
        return Vec::new();
    }
    let mut queue = lock(&QUEUE);
    HAS_QUEUED.store(false, Ordering::Relaxed);
    mem::take(&mut queue)
}

struct Collector;

impl Subscriber for Collector {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event()
            && *metadata.level() <= tracing::Level::WARN
            && metadata.target().starts_with("saslkit")
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(LevelFilter::WARN)
    }

    fn event(&self, event: &Event<'_>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            };
        });
        queue(Level::WARNING, text);
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
