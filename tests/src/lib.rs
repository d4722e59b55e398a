//! Compiles the Rust code in the manual, and runs what needs no network.

#![cfg(all(doctest, feature = "kerberos", feature = "sql"))]

#[doc = include_str!("../../README.md")]
mod readme {}

#[doc = include_str!("../../docs/back-ends.md")]
mod back_ends {}

#[doc = include_str!("../../docs/client-binds.md")]
mod client_binds {}

#[doc = include_str!("../../docs/cyrus-config.md")]
mod cyrus_config {}

#[doc = include_str!("../../docs/directories.md")]
mod directories {}

#[doc = include_str!("../../docs/drivers.md")]
mod drivers {}

#[doc = include_str!("../../docs/kerberos.md")]
mod kerberos {}

#[doc = include_str!("../../docs/mechanisms.md")]
mod mechanisms {}

#[doc = include_str!("../../docs/saslauthd-ldap.md")]
mod saslauthd_ldap {}

#[doc = include_str!("../../docs/migrating.md")]
mod migrating {}

#[doc = include_str!("../../docs/other-protocols.md")]
mod other_protocols {}

#[doc = include_str!("../../docs/servers.md")]
mod servers {}

#[doc = include_str!("../../docs/sql.md")]
mod sql {}

#[doc = include_str!("../../docs/stores.md")]
mod stores {}

#[doc = include_str!("../../docs/tls.md")]
mod tls {}

#[doc = include_str!("../../docs/users-files.md")]
mod users_files {}

#[doc = include_str!("../../docs/tokens.md")]
mod tokens {}
