//! The library's events and our own, as lines on standard error.

use std::fmt::{self, Write};
use std::sync::{Mutex, PoisonError};

use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::{advice, output};

const SESSION: &str = "saslkit::session";

tokio::task_local! {
    /// The client that a server's task attends to, with which its lines start.
    pub(crate) static PEER: String;
}

static LAST_MECHANISM: Mutex<Option<String>> = Mutex::new(None);

/// Shows the events up to `level`, or all of them if `verbose`. The exchange is among those, with
/// its secrets masked by the library.
pub(crate) fn start(level: Level, verbose: bool) {
    let level = if verbose { Level::TRACE } else { level };
    // Each command calls this once, so no other subscriber can be in the way.
    let _ = tracing::subscriber::set_global_default(Log(level));
}

/// The mechanism of the last login that ended. A driver's error does not tell it.
pub(crate) fn last_mechanism() -> Option<String> {
    let last = LAST_MECHANISM.lock();
    last.unwrap_or_else(PoisonError::into_inner).clone()
}

struct Log(Level);

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        // Other crates make no promise to keep secrets out of their events.
        let ours = metadata.is_event() && metadata.target().starts_with("saslkit");
        ours && (*metadata.level() <= self.0 || metadata.target() == SESSION)
    }

    fn event(&self, event: &Event<'_>) {
        let (level, target) = (*event.metadata().level(), event.metadata().target());
        let mut line = Line::default();
        event.record(&mut line);
        if (level, target) == (Level::INFO, SESSION) {
            let last = LAST_MECHANISM.lock();
            *last.unwrap_or_else(PoisonError::into_inner) = line.mechanism;
        }
        let text = line.message + &line.fields;
        match PEER.try_with(String::clone) {
            _ if level > self.0 => {}
            Ok(peer) => output::note(format_args!("[{peer}] {text}")),
            Err(_) if level <= Level::WARN => output::warning(text),
            Err(_) => output::note(text),
        }
    }

    // No span is enabled.
    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[derive(Default)]
struct Line {
    message: String,
    fields: String,
    mechanism: Option<String>,
}

impl Visit for Line {
    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() == "mechanism" {
            self.mechanism = Some(value.into());
        }
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let _ = match field.name() {
            "message" => write!(self.message, "{value:?}"),
            "error" => write!(self.fields, ": {}", advice::reword(&format!("{value:?}"))),
            "peer" => Ok(()),
            name => write!(self.fields, " {name}={value:?}"),
        };
    }
}
