//! The cause of a refusal for a name that the server does not know as its own.

use std::fmt;

/// A login was meant for a host that is neither this server nor one of its
/// [aliases](crate::Builder::alias). Look for it among the [causes](crate::Error::find_cause) of a
/// server's error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownHost(String);

impl UnknownHost {
    /// The cause for a login that named this host.
    pub fn new(host: impl Into<String>) -> Self {
        Self(host.into())
    }

    /// The host that the client named. Nothing has checked it, so escape it before you show it.
    pub fn host(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for UnknownHost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let host = &self.0;
        write!(
            f,
            "if {host:?} is a name of this server, add it as an alias"
        )
    }
}

impl std::error::Error for UnknownHost {}
