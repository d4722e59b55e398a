//! A daemon's log: standard error, syslog or both.

use std::ffi::CStr;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use nix::syslog::{Facility, LogFlags, Severity, openlog, syslog};
use saslkit::text::escape;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::log::text_of;

/// In bytes. journald would cut a much longer line in two, and the second part could begin with any
/// text of a client's, such as that of a failed login from someone else's address.
const MAX_LINE_LEN: usize = 2000;

static TO_STDERR: AtomicBool = AtomicBool::new(true);
static TO_SYSLOG: AtomicBool = AtomicBool::new(false);

/// Logs to standard error. If `verbose`, that includes each exchange, with its secrets masked.
pub(crate) fn start(verbose: bool) {
    let level = if verbose { Level::TRACE } else { Level::INFO };
    // Each command calls this once, so no other subscriber can be in the way.
    let _ = tracing::subscriber::set_global_default(Log(level));
}

/// Also logs to syslog's facility `auth`.
pub(crate) fn add_syslog(name: &'static CStr) -> io::Result<()> {
    #[cfg(not(target_os = "linux"))]
    let name = &*name.to_string_lossy();
    openlog(Some(name), LogFlags::LOG_PID, Facility::LOG_AUTH)?;
    TO_SYSLOG.store(true, Ordering::Relaxed);
    Ok(())
}

pub(crate) fn leave_stderr() {
    TO_STDERR.store(false, Ordering::Relaxed);
}

/// For the error that ends the program, which reaches standard error in another way.
pub(crate) fn error_to_syslog(text: &str) {
    let _ = syslog(Severity::LOG_ERR, &one_line("error: ", text));
}

struct Log(Level);

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        // Other crates make no promise to keep secrets out of their events.
        let is_ours = metadata.is_event() && metadata.target().starts_with("saslkit");
        // The daemon has its own line for each login.
        let is_repeat = metadata.target() == "saslkit::session" && *metadata.level() == Level::INFO;
        is_ours && !is_repeat && *metadata.level() <= self.0
    }

    fn event(&self, event: &Event<'_>) {
        let (prefix, severity) = match *event.metadata().level() {
            Level::ERROR | Level::WARN => ("warning: ", Severity::LOG_WARNING),
            Level::INFO => ("", Severity::LOG_INFO),
            _ => ("debug: ", Severity::LOG_DEBUG),
        };
        let line = one_line(prefix, &text_of(event));
        // A failure to log has nowhere to be told.
        if TO_SYSLOG.load(Ordering::Relaxed) {
            let _ = syslog(severity, &line);
        }
        if TO_STDERR.load(Ordering::Relaxed) {
            let _ = io::stderr().write_all((line + "\n").as_bytes());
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

fn one_line(prefix: &str, text: &str) -> String {
    let mut line = format!("{prefix}{}", escape(text));
    if line.len() > MAX_LINE_LEN {
        let end = (0..MAX_LINE_LEN - 2).rfind(|&at| line.is_char_boundary(at));
        line.replace_range(end.unwrap_or(0).., "...");
    }
    line
}
