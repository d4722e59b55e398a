//! `saslkit authd` and `saslkit saslauthd`.

#[cfg(feature = "peers")]
mod comparison;
#[cfg(feature = "peers")]
mod courier;
mod crowds;
mod dovecot_socket;
#[cfg(feature = "peers")]
mod host_names;
#[cfg(feature = "peers")]
mod init_script;
#[cfg(all(feature = "peers", feature = "gssapi"))]
mod kerberos5;
#[cfg(feature = "peers")]
mod ldap;
#[cfg(feature = "peers")]
mod mail_servers;
mod monitoring;
#[cfg(feature = "peers")]
mod packaging;
#[cfg(feature = "peers")]
mod pam;
#[cfg(feature = "peers")]
mod postgres;
#[cfg(feature = "peers")]
mod private_etc;
mod process;
#[cfg(feature = "peers")]
mod rights;
#[cfg(feature = "peers")]
mod rimap;
mod saslauthd_socket;
#[cfg(feature = "peers")]
mod shadow;
mod support;
