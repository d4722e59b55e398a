//! Transcripts played to our drivers, and the fixtures that other suites share.

pub mod client;
pub mod server;

pub use saslkit_test_support::mail::*;
