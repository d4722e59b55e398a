//! What the test suites share.

pub mod exchange;
pub mod ldap_server;
#[cfg(feature = "peers")]
pub mod peers;
pub mod pki;
