//! How much the daemon holds, and how long it waits.

use std::time::Duration;

/// Connections to all sockets together, unless the application sets another number.
pub(super) const CONNECTIONS: usize = 16_384;
/// Open requests on Dovecot's socket, beyond the one that each connection may always have.
pub(super) const SPARE_REQUESTS: usize = 16_384;
/// Replies that a client has not taken, in bytes. Beyond this its requests are left unread.
pub(super) const UNSENT_LEN: usize = 1024 * 1024;
/// The head of a request for metrics, in bytes.
pub(super) const HTTP_HEAD_LEN: usize = 8 * 1024;

/// For a client's version, or the rest of a request that it has begun.
pub(super) const READ: Duration = Duration::from_secs(60);
/// For the rest of a saslauthd request after the signal to stop.
pub(super) const READ_WHEN_STOPPING: Duration = Duration::from_secs(3);
/// For a client to take its last reply.
pub(super) const WRITE: Duration = Duration::from_secs(30);
/// For the next request on Dovecot's socket. Postfix keeps its connection between logins.
pub(super) const IDLE: Duration = Duration::from_secs(60 * 60);
/// For a mail client to finish its exchange. Dovecot allows the same.
pub(super) const EXCHANGE: Duration = Duration::from_secs(150);
/// For the throttle and the store, in one step. Stores have shorter limits of their own.
pub(super) const STEP: Duration = Duration::from_secs(60);
/// For logins in flight after the signal to stop. Debian's init script kills after 30 seconds.
pub(super) const STOP: Duration = Duration::from_secs(15);
