//! The LDAP profile against OpenLDAP, Net::LDAP, the JDK and `ldap3`.
#![cfg(feature = "peers")]

mod adapter;
mod dirsrv;
mod our_client;
mod our_server;
mod slapd;

const PASSWORD_MECHANISMS: [&str; 7] = [
    "SCRAM-SHA-512",
    "SCRAM-SHA-256",
    "SCRAM-SHA-1",
    "DIGEST-MD5",
    "CRAM-MD5",
    "PLAIN",
    "LOGIN",
];

const PLUS_MECHANISMS: [&str; 3] = [
    "SCRAM-SHA-512-PLUS",
    "SCRAM-SHA-256-PLUS",
    "SCRAM-SHA-1-PLUS",
];

/// The strengths of auth-int, rc4-40, des, rc4-56 and rc4. Debian's Cyrus SASL can't do 3des.
const CYRUS_LAYERS: [u32; 5] = [1, 40, 55, 56, 128];
