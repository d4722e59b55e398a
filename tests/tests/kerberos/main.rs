//! The Kerberos mechanisms against a real KDC, and against real clients and servers.

#![cfg(feature = "kerberos")]

mod binding;
mod conformance;
mod credentials;
mod layer;
mod login;
mod mail;
mod openldap;
mod raw;
mod samba;
mod support;
