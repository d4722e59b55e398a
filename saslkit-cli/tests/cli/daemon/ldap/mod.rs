//! `saslkit saslauthd -a ldap`, against slapd and beside Cyrus SASL's saslauthd.

mod connections;
mod groups;
mod library;
mod methods;
mod refusals;
mod support;
mod tokens;
