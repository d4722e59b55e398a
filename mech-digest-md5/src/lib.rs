//! The DIGEST-MD5 SASL mechanism (RFC 2831) for saslkit.
