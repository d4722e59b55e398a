//! The PLAIN SASL mechanism (RFC 4616) for saslkit.
