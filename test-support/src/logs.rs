//! What the library logs, at every level.

use std::cell::RefCell;
use std::io::{self, Write};
use std::sync::Once;

thread_local! {
    static CAPTURED: RefCell<Option<Vec<u8>>> = const { RefCell::new(None) };
}

/// Runs `work` and gives all that it logged on this thread.
pub fn capture<T>(work: impl FnOnce() -> T) -> (T, String) {
    // One subscriber for the process: `tracing` caches which events are wanted across threads.
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let format = tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE);
        format.without_time().with_writer(|| Sink).init();
    });
    CAPTURED.set(Some(Vec::new()));
    let result = work();
    (result, String::from_utf8(CAPTURED.take().unwrap()).unwrap())
}

/// Panics unless the log has exactly one failed login, and its line names `cause`.
#[track_caller]
pub fn assert_one_failure(log: &str, cause: &str) {
    let failures: Vec<_> = log.lines().filter(|l| l.contains("login failed")).collect();
    assert!(failures.len() == 1 && failures[0].contains(cause), "{log}");
}

struct Sink;

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        CAPTURED.with_borrow_mut(|captured| captured.as_mut().map(|log| log.extend(bytes)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
