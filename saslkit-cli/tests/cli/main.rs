//! The built program, as a script sees it.

mod commands;
#[cfg(all(feature = "peers", feature = "gssapi"))]
mod kerberos;
mod limits;
mod login;
#[cfg(feature = "peers")]
mod peers;
mod stores;
mod support;
