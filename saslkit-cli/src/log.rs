//! The library's events and our own, as lines on standard error.

use std::error::Error as StdError;
use std::fmt::{self, Write};

use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::{advice, output};

tokio::task_local! {
    /// The client that a server's task serves, with which its lines start.
    pub(crate) static PEER: String;
}

/// Shows the events up to `level`, or all of them if `verbose`. The exchange is among those, with
/// its secrets masked by the library.
pub(crate) fn start(level: Level, verbose: bool) {
    let level = if verbose { Level::TRACE } else { level };
    // Each command calls this once, so no other subscriber can be in the way.
    let _ = tracing::subscriber::set_global_default(Log(level));
}

/// An event's message and fields, not yet escaped.
pub(crate) fn text_of(event: &Event<'_>) -> String {
    let mut line = Line::default();
    event.record(&mut line);
    line.message + &line.fields
}

struct Log(Level);

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        // Other crates make no promise to keep secrets out of their events.
        let ours = metadata.is_event() && metadata.target().starts_with("saslkit");
        ours && *metadata.level() <= self.0
    }

    fn event(&self, event: &Event<'_>) {
        let level = *event.metadata().level();
        let text = text_of(event);
        match PEER.try_with(String::clone) {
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
}

impl Visit for Line {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_error(&mut self, field: &Field, value: &(dyn StdError + 'static)) {
        let text = value.downcast_ref().map(advice::for_log);
        self.record_str(field, &text.unwrap_or_else(|| value.to_string()));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let _ = match field.name() {
            "message" => write!(self.message, "{value:?}"),
            "error" => write!(self.fields, ": {value:?}"),
            "peer" => Ok(()),
            name => write!(self.fields, " {name}={value:?}"),
        };
    }
}
