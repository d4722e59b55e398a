//! Every store, through real logins.

mod conformance;
mod other_process;
#[cfg(feature = "sql")]
mod sql_servers;
mod support;

mod app_conf;
mod cache;
mod chain;
mod closures;
#[cfg(feature = "sql")]
mod connection_strings;
mod context;
mod cyrus_options;
mod decoys;
#[cfg(feature = "peers")]
mod directory;
#[cfg(feature = "peers")]
mod directory_locks;
#[cfg(feature = "peers")]
mod faults;
mod following;
mod hashes;
mod import;
mod offers;
#[cfg(feature = "peers")]
mod password_daemons;
#[cfg(feature = "peers")]
mod peers;
mod restrictions;
#[cfg(feature = "peers")]
mod saslauthd;
#[cfg(feature = "peers")]
mod sasldb;
mod secrets;
mod selects;
#[cfg(feature = "sql")]
mod sql;
#[cfg(feature = "sql")]
mod sql_tls;
mod sqlite;
mod sqlite_files;
mod templates;
mod transition;
mod users_file;
