//! The core of saslkit.
