//! What the rows hold.

use sasl_core::{Result, Secret, User};
use zeroize::Zeroizing;

use super::schema::{FORMAT, newer_format};
use crate::backend::database::engine::Row;
use crate::error::invalid;
use crate::names;
use crate::secret::{Scheme, Secrets};

const DECOY_KEY_LEN: usize = 32;

/// A user's primary key: `realm`, which is empty for none, and `name`.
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
pub(in crate::backend::database) fn encode(secrets: &Secrets) -> Result<Zeroizing<String>> {
    if secrets.get(Scheme::Plain).is_some() {
        return Err(invalid(
            "this store keeps no clear passwords; make keys with `Secrets::derive`",
        ));
    }
    let texts: Vec<_> = secrets.iter().map(|secret| secret.expose_text()).collect();
    let texts: Vec<&str> = texts.iter().map(|text| text.as_str()).collect();
    Ok(texts.join(" ").into())
}

/// Reads `realm`, `name` and `secrets`.
pub(super) fn decode(row: &Row) -> Result<(Key<'_>, Secrets)> {
    let key = key_of(row)?;
    let column = text(row, 2).ok_or_else(|| invalid("it is not UTF-8 text"));
    let parsed = column.and_then(|text| text.split_ascii_whitespace().map(str::parse).collect());
    Ok((key, Secrets::or_locked(parsed, key)))
}

pub(super) fn key_of(row: &Row) -> Result<Key<'_>> {
    match [text(row, 0), text(row, 1)] {
        [Some(realm), Some(name)] => Ok([realm, name]),
        _ => Err(invalid("a name in saslkit_users is not UTF-8 text")),
    }
}

/// The first of a user's [`candidates`]. It compares the names again, in case someone has given the
/// columns another collation.
pub(super) fn choose<'a>(rows: &'a [Row], user: &User) -> Result<Option<(Key<'a>, Secrets)>> {
    let with_key = |key: Key<'_>| rows.iter().find(|row| key_of(row).ok() == Some(key));
    candidates(user).find_map(with_key).map(decode).transpose()
}

pub(super) fn check_format(settings: &[Row]) -> Result<()> {
    match setting(settings, "format").parse() {
        Ok(FORMAT) => Ok(()),
        Ok(format) if format > FORMAT => Err(newer_format("the database", format)),
        _ => Err(invalid("the table saslkit_settings names no store format")),
    }
}

/// A value for the setting `decoy_key`.
pub(super) fn new_decoy_key() -> Result<Zeroizing<String>> {
    Ok(hex::encode(Secret::random(DECOY_KEY_LEN)?.expose()).into())
}

pub(super) fn decoy_key(settings: &[Row]) -> Result<Secret> {
    let key = hex::decode(setting(settings, "decoy_key")).ok();
    key.map(Secret::from)
        .filter(|key| key.expose().len() == DECOY_KEY_LEN)
        .ok_or_else(|| invalid("the setting decoy_key is not 64 hex digits"))
}

pub(super) fn text(row: &Row, index: usize) -> Option<&str> {
    row.get(index)?.as_str()
}

fn setting<'a>(settings: &'a [Row], name: &str) -> &'a str {
    let found = settings.iter().find(|row| text(row, 0) == Some(name));
    found.and_then(|row| text(row, 1)).unwrap_or_default()
}
