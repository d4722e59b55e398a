//! Real servers on loopback, each in a temporary folder, and a way to run real clients.
//!
//! Everything here panics on failure, with the peer's log. A test binary can share one peer:
//!
//! ```no_run
//! use std::sync::LazyLock;
//!
//! use saslkit_test_support::peers::{ANN, Run, Slapd, program};
//!
//! static SLAPD: LazyLock<Slapd> = LazyLock::new(Slapd::start);
//!
//! let output = program("ldapwhoami", "ldap-utils")
//!     .args(["-H", &SLAPD.url(), "-N", "-Y", "SCRAM-SHA-256"])
//!     .args(["-U", ANN.name, "-w", ANN.password])
//!     .run();
//! assert!(output.success(), "{output}\n{}", SLAPD.log());
//! ```

pub mod cyrus_imap;
mod daemon;
pub mod dirsrv;
pub mod dovecot;
pub mod exim;
pub mod kdc;
mod line_peer;
pub mod mariadb;
mod port;
pub mod postfix;
pub mod postgres;
mod program;
pub mod samba;
mod saslauthd;
mod sasldb;
pub mod slapd;
pub mod sql_server;
mod syslog;
mod unpacked;
mod users;

pub use cyrus_imap::CyrusImap;
pub use daemon::{Daemon, Site};
pub use dirsrv::Dirsrv;
pub use dovecot::Dovecot;
pub use exim::Exim;
pub use kdc::{Kdc, Realm};
pub use line_peer::LinePeer;
pub use port::free_port;
pub use postfix::Postfix;
pub use program::{Output, Run, find_program, is_root, program};
pub use samba::Samba;
pub use saslauthd::Saslauthd;
pub use slapd::Slapd;
pub use sql_server::SqlServer;
pub use syslog::Syslog;
pub use unpacked::{Env, PEER_ACCOUNT, Unpacked, with_mounts};
pub use users::{ADMIN, ANN, USERS, User, ZOE};
