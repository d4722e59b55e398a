//! Stored secrets and credential stores for saslkit servers.
