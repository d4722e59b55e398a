//! Store format 1, as far as it is the same in every SQL database.
//!
//! `saslkit_users` has one row for each user, so that any change is one statement, and
//! `saslkit_settings` has the format's number and the decoy key.

use sasl_core::{Result, Secret, User};
use zeroize::Zeroizing;

use crate::error::invalid;
use crate::names;
use crate::secret::{Scheme, Secrets};

pub(crate) const FORMAT: i32 = 1;
const DECOY_KEY_LEN: usize = 32;

/// A row's primary key: `realm`, which is empty for none, and `name`.
pub(crate) type Key<'a> = [&'a str; 2];

pub(crate) fn key(user: &User) -> Key<'_> {
    [user.realm().unwrap_or_default(), user.local_part()]
}

/// The rows that a login looks for, in order.
pub(crate) fn candidates(user: &User) -> impl Iterator<Item = Key<'_>> {
    let unqualified = names::unqualified(user).map(|name| ["", name]);
    [key(user)].into_iter().chain(unqualified)
}

/// The column `secrets`: each as `{SCHEME}value`, with a space between them.
pub(crate) fn encode(secrets: &Secrets) -> Result<Zeroizing<String>> {
    if secrets.get(Scheme::Plain).is_some() {
        return Err(invalid(
            "this store keeps no clear passwords; make keys with `Secrets::derive`",
        ));
    }
    let texts: Vec<_> = secrets.iter().map(|secret| secret.expose_text()).collect();
    let texts: Vec<&str> = texts.iter().map(|text| text.as_str()).collect();
    Ok(texts.join(" ").into())
}

pub(crate) fn decode([realm, name]: Key<'_>, column: &str) -> Result<Secrets> {
    let secrets: Result<Secrets> = column.split_ascii_whitespace().map(str::parse).collect();
    secrets.map_err(|cause| {
        invalid(format!(
            "can't read the secrets of {name:?} in the realm {realm:?}"
        ))
        .with_cause(cause)
    })
}

/// A value for the setting `decoy_key`.
pub(crate) fn new_decoy_key() -> Result<Zeroizing<String>> {
    Ok(hex::encode(Secret::random(DECOY_KEY_LEN)?.expose()).into())
}

pub(crate) fn decode_decoy_key(setting: &str) -> Result<Secret> {
    let key = hex::decode(setting).ok().map(Secret::from);
    key.filter(|key| key.expose().len() == DECOY_KEY_LEN)
        .ok_or_else(|| invalid("the setting decoy_key is not 64 hex digits"))
}
