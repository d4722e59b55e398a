//! SASL in IMAP, SMTP and LDAP, with TLS channel binding, for saslkit.
