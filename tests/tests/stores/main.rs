//! Every store, through real logins.

mod conformance;
mod login;

mod app_conf;
mod chain;
mod closures;
mod decoys;
#[cfg(feature = "peers")]
mod directory;
#[cfg(feature = "peers")]
mod faults;
mod hashes;
mod import;
mod offers;
#[cfg(feature = "peers")]
mod peers;
#[cfg(feature = "peers")]
mod saslauthd;
#[cfg(feature = "peers")]
mod sasldb;
mod secrets;
#[cfg(feature = "sql")]
mod sql;
mod sqlite;
mod templates;
mod transition;
mod users_file;
