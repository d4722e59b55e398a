//! DIGEST-MD5's login, with our own client and with other implementations.

mod grammar;
#[cfg(feature = "peers")]
mod interop;
mod layers;
mod names;
mod proofs;
mod support;
mod uri;
