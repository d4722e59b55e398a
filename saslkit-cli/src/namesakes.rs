//! Entries of a store that a person could take for one another.
//!
//! `ann` and `ann@example.org` are two entries, and a server's realm decides which of them the login
//! `ann` finds. Changing the wrong one would leave the old password working.

use std::collections::HashSet;

use saslkit::User;
use saslkit::prelude::*;
use saslkit::store::Database;

use crate::failure::{Failure, Outcome};
use crate::output;

/// How many entries a message names.
const SHOWN: usize = 5;

/// Fails if a name that was given with no realm also has entries with one.
pub(crate) fn check_unambiguous(store: &Database, user: &User) -> Outcome {
    let mut entries = store.entries_named(user.local_part())?;
    entries.retain(|entry| entry.realm().is_some());
    let Some(realm) = entries.first().and_then(User::realm) else {
        return Ok(());
    };
    let cause = format!("the store has {}, so nothing was changed", names(&entries));
    Err(Failure::new(cause).hint(format_args!(
        "name the realm, as in -u {realm}; -u '' means the entry {user} that has none"
    )))
}

/// Warns of the entries that may have been meant as well: one with no realm, and those that differ
/// from `user` only in their case.
pub(crate) fn warn_of_unchanged(store: &Database, user: &User) -> Outcome {
    let lower = user.local_part().to_lowercase();
    let mut entries = store.entries_named(user.local_part())?;
    if lower != user.local_part() {
        entries.extend(store.entries_named(&lower)?);
    }
    let realm = |user: &User| user.realm().map(str::to_lowercase);
    entries.retain(|entry| entry.qualified_name() != user.qualified_name());
    entries.retain(|entry| entry.realm().is_none() || realm(entry) == realm(user));
    if !entries.is_empty() {
        output::warning(format_args!(
            "the store also has {}, left unchanged; case counts in a name and in -u, and -u '' \
             means no realm",
            names(&entries)
        ));
    }
    Ok(())
}

/// Warns of the entries with a realm that hide one with none.
pub(crate) fn warn_of_hidden(store: &Database) -> Outcome {
    let (mut without_realm, mut hiding) = (HashSet::new(), Vec::new());
    // The list is in order of realm, so the entries with none come first.
    store.list(&mut |user, _| {
        if user.realm().is_none() {
            without_realm.insert(user.local_part().to_owned());
        } else if without_realm.contains(user.local_part()) {
            hiding.push(user);
        }
        Ok(())
    })?;
    if !hiding.is_empty() {
        output::warning(format_args!(
            "the store also has {}, which a server of that realm uses in place of the entry with \
             no realm; to replace such entries, import with -u REALM",
            names(&hiding)
        ));
    }
    Ok(())
}

fn names(users: &[User]) -> String {
    let shown: Vec<_> = users.iter().take(SHOWN).map(User::qualified_name).collect();
    match users.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
