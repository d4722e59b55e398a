//! The codec and the streams, under each of DIGEST-MD5's layers.

mod blocking;
mod memory;
mod replacing;
mod support;
mod tampering;
mod with_futures;
mod with_tokio;
