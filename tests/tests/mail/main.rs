//! IMAP, SMTP and TLS, against scripts and on loopback.

mod client;
mod drivers;
mod script;
mod server;
mod support;
mod tls;
