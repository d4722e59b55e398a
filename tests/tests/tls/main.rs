//! TLS with the certificates, keys and revocation lists that OpenSSL makes.
#![cfg(feature = "peers")]

mod files;
mod identity;
mod openssl;
mod own_config;
mod resumption;
mod revocation;
mod self_signed;
mod support;
