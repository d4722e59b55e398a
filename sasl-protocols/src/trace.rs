//! The protocols' own lines, for the log. Callers mask whatever may be a secret.

use std::fmt::Display;

use sasl_core::text::escape;

pub(crate) const TARGET: &str = "saslkit::protocol";

/// Stands for what is masked.
pub(crate) const HIDDEN: &str = "(hidden)";

/// `line` is called only if someone listens.
pub(crate) fn client<T: Display>(line: impl FnOnce() -> T) {
    tracing::trace!(target: TARGET, "C: {}", escape(line()));
}

pub(crate) fn server<T: Display>(line: impl FnOnce() -> T) {
    tracing::trace!(target: TARGET, "S: {}", escape(line()));
}
