//! What the rows of a select say about a user.

use sasl_core::{Result, User};

use super::compile::Template;
use crate::backend::database::engine::{Cell, Row, Rows};
use crate::backend::users_file::is_restricting_field;
use crate::error::invalid;
use crate::secret::{Secrets, foreign};

/// What the password's column may be called when there are several, in order of preference.
pub(super) const PASSWORD_COLUMNS: [&str; 9] = [
    "userPassword",
    "password",
    "passwd",
    "authPassword",
    "rolpassword",
    "pass",
    "pwd",
    "pw",
    "secret",
];

/// Judges by both readings of a select.
///
/// The exact one keeps `ANN` from logging in with ann's password. But it is the looser one where a
/// template keeps people out: it does not find `ann` in a ban list that has `Ann`. So a user has
/// secrets only if the database's native reading gives the same ones.
pub(super) fn judge(
    select: &Template,
    exact: &Rows,
    native: &Rows,
    user: &User,
) -> Result<Option<Secrets>> {
    let locked = Ok(Some(Secrets::default()));
    let is_lock = |row| read_row(select, native, row).is_ok_and(|secrets| secrets.is_empty());
    let secrets = secrets_in(select, exact, user)?;
    if native.rows.iter().any(is_lock) {
        return locked;
    }
    // Otherwise, the native reading's other rows are those of other spellings of the name.
    let agree = exact.rows.iter().all(|row| native.rows.contains(row))
        && (!select.ranks_rows || native.rows.iter().all(|row| exact.rows.contains(row)));
    if secrets.is_some() && !agree {
        tracing::info!(target: "saslkit::store", ?user, "the select template keeps out this user, under another spelling");
        return locked;
    }
    Ok(secrets)
}

/// Several rows are several users, except in a table with a row for each value of a property.
pub(super) fn secrets_in(select: &Template, found: &Rows, user: &User) -> Result<Option<Secrets>> {
    if found.rows.len() > 1 && !select.property_is_value {
        let text = format!("the select template finds more than one row for {user:?}");
        return Err(invalid(text));
    }
    let each = found
        .rows
        .iter()
        .map(|row| Secrets::or_locked(read_row(select, found, row), user));
    Ok((!found.rows.is_empty()).then(|| Secrets::any_of(each)))
}

/// A row with NULL is a user who is known and can't log in.
fn read_row(select: &Template, found: &Rows, row: &Row) -> Result<Secrets> {
    let password = password_column(&found.columns)?;
    let restricts = |(name, cell): (&String, &Cell)| {
        let is_unset = *cell == Cell::Null || cell.as_str() == Some("");
        !is_unset && is_restricting_field(&name.to_ascii_lowercase())
    };
    if let Some((name, _)) = found.columns.iter().zip(row).find(|pair| restricts(*pair)) {
        return Err(invalid(format!(
            "the column {name} restricts logins, and saslkit can't apply it; test it after WHERE"
        )));
    }
    match row.get(password) {
        Some(cell @ Cell::Text(_)) if select.holds_hashes => {
            Secrets::from_crypt(cell.as_str().unwrap_or_default())
        }
        Some(Cell::Text(value)) => foreign::parse(value.expose()),
        Some(Cell::Other) => Err(invalid("the password's column is not text")),
        Some(Cell::Null) | None => Ok(Secrets::default()),
    }
}

fn password_column(columns: &[String]) -> Result<usize> {
    let named = |name: &&str| {
        columns
            .iter()
            .position(|column| column.eq_ignore_ascii_case(name))
    };
    match columns {
        [_] => Ok(0),
        _ => PASSWORD_COLUMNS.iter().find_map(named).ok_or_else(|| {
            invalid("the select template has several columns; select one, or name one AS password")
        }),
    }
}
