//! What the test suites share.

#[cfg(unix)]
pub mod auth_sockets;
pub mod conformance;
pub mod exchange;
pub mod ldap_server;
pub mod logs;
pub mod mail;
#[cfg(feature = "peers")]
pub mod peers;
pub mod pki;
