//! What an import did.

use std::fmt;

use sasl_core::User;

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

/// An entry that an [`Import`](crate::Import) could not copy, and why.
#[derive(Clone, Debug)]
pub struct Omission {
    name: Box<str>,
    reason: Box<str>,
    /// The user, if the name is valid.
    pub(super) user: Option<User>,
    pub(super) is_locked: bool,
}

impl Omission {
    pub(super) fn of(user: User, reason: impl fmt::Display) -> Self {
        let mut omission = Self::of_bad_name(user.qualified_name(), reason);
        omission.user = Some(user);
        omission
    }

    pub(super) fn of_bad_name(name: &str, reason: impl fmt::Display) -> Self {
        Self {
            name: name.into(),
            reason: reason.to_string().into(),
            user: None,
            is_locked: false,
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

    /// Whether the store already had this user, who is now locked so that the old password no
    /// longer works.
    pub fn is_locked(&self) -> bool {
        self.is_locked
    }
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.name, self.reason)?;
        if self.is_locked {
            f.write_str(" (the user is now locked)")?;
        }
        Ok(())
    }
}
