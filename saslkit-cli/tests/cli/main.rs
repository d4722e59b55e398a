//! The built program, as a script sees it.

mod advice;
#[cfg(feature = "peers")]
mod certificates;
mod changes;
mod commands;
mod daemon;
#[cfg(feature = "peers")]
mod defaults;
#[cfg(feature = "peers")]
mod jwt;
#[cfg(all(feature = "peers", feature = "gssapi"))]
mod kerberos;
mod limits;
mod login;
mod names;
#[cfg(feature = "peers")]
mod peers;
mod serve;
mod stores;
mod support;
