//! The Kerberos SASL mechanisms (GSSAPI, GSS-SPNEGO, GS2-KRB5) for saslkit.
