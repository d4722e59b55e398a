//! How the names in a store match a server's users.

use foldhash::HashMap;
use sasl_core::{Result, User};

use crate::error::invalid;

/// Reads a name that an operator wrote, whose faults are not a client's.
pub(crate) fn parse(name: &str, default_realm: Option<&str>) -> Result<User> {
    User::new(name, default_realm).map_err(|error| invalid(error.to_string()))
}

/// The name under which an entry with no realm would hold this user. Such entries belong to the
/// server's own realm. An entry under the qualified name comes first.
pub(crate) fn unqualified(user: &User) -> Option<&str> {
    (user.name().len() < user.qualified_name().len()).then(|| user.name())
}

/// A user's entry in a table by qualified name.
pub(crate) fn find<'a, T>(entries: &'a HashMap<Box<str>, T>, user: &User) -> Option<&'a T> {
    let qualified = entries.get(user.qualified_name());
    qualified.or_else(|| entries.get(unqualified(user)?))
}

/// The user of an entry that keeps the two parts apart. An empty realm is none.
pub(crate) fn join(local_part: &str, realm: &str) -> Result<User> {
    if realm.is_empty() {
        return parse(local_part, None);
    }
    // SASLprep refuses a right-to-left name together with a Latin realm, but not on its own.
    parse(&format!("{local_part}@{realm}"), None).or_else(|error| {
        let alone = parse(local_part, Some(realm)).ok();
        let same_realm = |user: &User| user.realm() == Some(realm) && parse(realm, None).is_ok();
        alone.filter(same_realm).ok_or(error)
    })
}
