//! What the test suites share.

#[cfg(feature = "peers")]
pub mod peers;
pub mod pki;
