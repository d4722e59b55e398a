//! The Kerberos mechanisms against a real KDC, and against real clients and servers.

#![cfg(feature = "kerberos")]

mod binding;
mod credentials;
mod layer;
mod login;
mod raw;
mod support;
