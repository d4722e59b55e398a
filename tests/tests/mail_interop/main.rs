//! IMAP and SMTP with real servers and clients.
#![cfg(feature = "peers")]

mod adapters;
mod cyrus_imap;
mod dovecot;
mod examples;
mod openssl;
mod our_server;
mod postfix;
#[path = "../mail/support.rs"]
mod support;
