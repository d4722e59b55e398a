//! IMAP and SMTP with real servers and clients.
#![cfg(feature = "peers")]

mod adapters;
mod dovecot;
mod openssl;
mod our_server;
mod postfix;
#[path = "../mail/support.rs"]
mod support;
