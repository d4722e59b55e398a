//! What an import did.

use std::fmt;

/// What an [`Import`](crate::Import) carried over, and what it could not. It displays as one line
/// of counts, and one for each omission.
#[derive(Clone, Debug, Default)]
pub struct ImportSummary {
    pub(super) imported: u64,
    pub(super) omissions: Vec<Omission>,
}

impl ImportSummary {
    /// How many users were written.
    pub fn imported(&self) -> u64 {
        self.imported
    }

    /// The entries that were left behind.
    pub fn omissions(&self) -> &[Omission] {
        &self.omissions
    }
}

impl fmt::Display for ImportSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.imported == 1 { "" } else { "s" };
        write!(f, "imported {} user{plural}", self.imported)?;
        if !self.omissions.is_empty() {
            write!(f, "; could not carry {}:", self.omissions.len())?;
        }
        self.omissions.iter().try_for_each(|o| write!(f, "\n  {o}"))
    }
}

/// An entry that an [`Import`](crate::Import) left behind.
#[derive(Clone, Debug)]
pub struct Omission {
    name: Box<str>,
    reason: Box<str>,
}

impl Omission {
    pub(super) fn new(name: &str, reason: impl fmt::Display) -> Self {
        Self {
            name: name.into(),
            reason: reason.to_string().into(),
        }
    }

    /// Whose entry it is. A damaged name may have any character in it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Why it was left, and what to do.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.name, self.reason)
    }
}
