//! The process's limit on open files.

/// File descriptors that are kept from clients, for the store and the keytab.
const SPARE_DESCRIPTORS: u64 = 128;

/// Raises the limit on file descriptors, and tells how many of the connections it allows.
pub(crate) fn affordable_connections(wanted: u64) -> u64 {
    let needed = wanted + SPARE_DESCRIPTORS;
    let limit = rlimit::increase_nofile_limit(needed).unwrap_or(needed);
    let allowed = wanted.min(limit - SPARE_DESCRIPTORS.min(limit / 2));
    if allowed < wanted {
        tracing::warn!(
            "{limit} file descriptors allow only {allowed} connections; see `ulimit -Hn`"
        );
    }
    allowed
}
