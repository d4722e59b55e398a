//! What the test suites share.

pub mod exchange;
#[cfg(feature = "peers")]
pub mod peers;
pub mod pki;
