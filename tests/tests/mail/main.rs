//! IMAP, SMTP and TLS, against scripts and on loopback.

mod client;
mod deadlines;
mod drivers;
mod failed_login;
mod hand_over;
mod literals;
mod password_command;
mod retries;
mod script;
mod server;
mod support;
mod tenants;
mod tls;
