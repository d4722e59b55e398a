//! The Kerberos mechanisms against a real KDC, and against real clients and servers.

#![cfg(feature = "kerberos")]

mod binding;
mod conformance;
mod credentials;
mod handles;
mod keytab;
mod layer;
mod login;
mod mail;
mod names;
mod openldap;
mod outage;
mod password;
mod raw;
mod replay;
mod rewrapped;
mod samba;
mod spnego;
mod support;
