//! `saslkit authd` and `saslkit saslauthd`.

mod crowds;
mod dovecot_socket;
#[cfg(feature = "peers")]
mod init_script;
#[cfg(feature = "peers")]
mod mail_servers;
mod monitoring;
#[cfg(feature = "peers")]
mod packaging;
#[cfg(feature = "peers")]
mod postgres;
mod process;
#[cfg(feature = "peers")]
mod rights;
mod saslauthd_socket;
mod support;
