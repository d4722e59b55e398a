//! IMAP and SMTP with real servers and clients.
#![cfg(feature = "peers")]

mod adapters;
mod cyrus_imap;
mod dovecot;
mod examples;
mod openssl;
mod our_server;
mod postfix;

use saslkit_test_support::mail as support;
