//! Store format 1, as far as it is the same in every SQL database.
//!
//! `saslkit_users` has one row for each user, so that any change is one statement, and
//! `saslkit_settings` has the format's number and the decoy key.

use std::fmt::Display;

use sasl_core::{Error, Result, Secret, User};
use zeroize::Zeroizing;

use crate::error::invalid;
use crate::names;
use crate::secret::{Scheme, Secrets};

pub(super) const FORMAT: i32 = 1;
const DECOY_KEY_LEN: usize = 32;

/// A row's primary key: `realm`, which is empty for none, and `name`.
pub(super) type Key<'a> = [&'a str; 2];

pub(super) fn key(user: &User) -> Key<'_> {
    [user.realm().unwrap_or_default(), user.local_part()]
}

/// The rows that a login looks for, in order.
pub(super) fn candidates(user: &User) -> impl Iterator<Item = Key<'_>> {
    let unqualified = names::unqualified(user).map(|name| ["", name]);
    [key(user)].into_iter().chain(unqualified)
}

/// The column `secrets`: each as `{SCHEME}value`, with a space between them.
pub(super) fn encode(secrets: &Secrets) -> Result<Zeroizing<String>> {
    if secrets.get(Scheme::Plain).is_some() {
        return Err(invalid(
            "this store keeps no clear passwords; make keys with `Secrets::derive`",
        ));
    }
    let texts: Vec<_> = secrets.iter().map(|secret| secret.expose_text()).collect();
    let texts: Vec<&str> = texts.iter().map(|text| text.as_str()).collect();
    Ok(texts.join(" ").into())
}

/// Reads the column `secrets`, which is `None` if it is not text.
pub(super) fn decode(key: Key<'_>, column: Option<&str>) -> Secrets {
    let column = column.ok_or_else(|| invalid("it is not UTF-8 text"));
    let parsed = column.and_then(|text| text.split_ascii_whitespace().map(str::parse).collect());
    Secrets::or_locked(parsed, key)
}

/// A write transaction, for statements that every database takes. Each `?` is a parameter.
pub(super) trait Writer {
    type Error;

    /// Whether the statement changed a row.
    fn changes(&mut self, sql: &str, parameters: &[&str]) -> Result<bool, Self::Error>;
    fn finds(&mut self, sql: &str, parameters: &[&str]) -> Result<bool, Self::Error>;
}

/// As [`WritableStore::remove`](crate::WritableStore::remove).
pub(super) fn remove<W: Writer>(db: &mut W, user: &User) -> Result<bool, W::Error> {
    let mut removed = false;
    for key in candidates(user) {
        removed |= db.changes(
            "DELETE FROM saslkit_users WHERE realm = ? AND name = ?",
            &key,
        )?;
    }
    let no_realm = "SELECT name FROM saslkit_users WHERE realm = '' AND name = ?";
    if removed && db.finds(no_realm, &[user.local_part()])? {
        let lock = "INSERT INTO saslkit_users (realm, name, secrets) VALUES (?, ?, '')";
        db.changes(lock, &key(user))?;
        tracing::warn!(
            target: "saslkit::store",
            ?user,
            "locked and not deleted, or the entry of this name with no realm could stand in"
        );
    }
    warn_if_hidden(db, user).map(|()| removed)
}

/// A change to an entry with no realm does nothing on a server whose realm has an entry of that
/// name. Only the server knows its realm.
pub(super) fn warn_if_hidden<W: Writer>(db: &mut W, user: &User) -> Result<(), W::Error> {
    let sql = "SELECT name FROM saslkit_users WHERE realm > '' AND name = ? LIMIT 1";
    if user.realm().is_none() && db.finds(sql, &[user.name()])? {
        tracing::warn!(
            target: "saslkit::store",
            ?user,
            "this name also has an entry with a realm, which is unchanged and comes first there"
        );
    }
    Ok(())
}

pub(super) fn newer_format(place: impl Display, format: i32) -> Error {
    invalid(format!(
        "{place} has store format {format}, and this saslkit knows only format {FORMAT}; \
         use a newer release"
    ))
}

/// A value for the setting `decoy_key`.
pub(super) fn new_decoy_key() -> Result<Zeroizing<String>> {
    Ok(hex::encode(Secret::random(DECOY_KEY_LEN)?.expose()).into())
}

pub(super) fn decode_decoy_key(setting: &str) -> Result<Secret> {
    let key = hex::decode(setting).ok().map(Secret::from);
    key.filter(|key| key.expose().len() == DECOY_KEY_LEN)
        .ok_or_else(|| invalid("the setting decoy_key is not 64 hex digits"))
}
