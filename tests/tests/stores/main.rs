//! Every store, through real logins.

mod conformance;
mod login;

mod chain;
mod closures;
mod decoys;
mod hashes;
mod import;
mod offers;
#[cfg(feature = "peers")]
mod peers;
#[cfg(feature = "peers")]
mod sasldb;
mod secrets;
mod sqlite;
mod transition;
mod users_file;
