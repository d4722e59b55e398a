//! Locking the users whose new secret can't be copied, so that their old one stops working.

use std::collections::{HashMap, HashSet};

use sasl_core::{ErrorKind, Result, User};

use super::summary::Omission;
use crate::names;
use crate::secret::Secrets;
use crate::store::WritableStore;

/// The users to lock at the end of an import, by qualified name.
pub(super) struct Locks(HashMap<String, User>);

impl Locks {
    /// Picks those of the omitted users who can log in with an entry of the store. The others stay
    /// unknown to it, and so can still be found in a later store.
    pub(super) fn for_users_in(store: &dyn WritableStore, mut omitted: Vec<User>) -> Result<Self> {
        if !omitted.is_empty() {
            let wanted: HashSet<&str> = omitted.iter().flat_map(entry_names).collect();
            let mut present = HashSet::new();
            let listed = store.list(&mut |user, _| {
                if wanted.contains(user.qualified_name()) {
                    present.insert(user.qualified_name().to_owned());
                }
                Ok(())
            });
            match listed {
                Ok(()) => omitted.retain(|user| entry_names(user).any(|n| present.contains(n))),
                // A store that can't list its users may have any of them.
                Err(error) if error.kind() == ErrorKind::Config => {}
                Err(error) => return Err(error),
            }
        }
        let by_name = |user: User| (user.qualified_name().to_owned(), user);
        Ok(Self(omitted.into_iter().map(by_name).collect()))
    }

    /// A sasldb can have an entry that we read and one that we don't for the same user.
    pub(super) fn spare(&mut self, user: &User) {
        self.0.remove(user.qualified_name());
    }

    /// The entries to write.
    pub(super) fn finish(&self, omissions: &mut [Omission]) -> Vec<(User, Secrets)> {
        for omission in omissions {
            omission.is_locked = self.0.contains_key(omission.name());
        }
        let users = self.0.values().cloned();
        users.map(|user| (user, Secrets::default())).collect()
    }
}

/// The names of the entries that a login may find for a user.
fn entry_names(user: &User) -> impl Iterator<Item = &str> {
    [user.qualified_name()]
        .into_iter()
        .chain(names::unqualified(user))
}
