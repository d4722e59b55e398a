//! `saslkit serve` beside other servers, each in a process of its own on loopback.

mod bind;
pub(super) mod cache;
pub(super) mod daemon;
pub(super) mod ldap;
pub(crate) mod libsasl2;
mod load;
mod servers;
