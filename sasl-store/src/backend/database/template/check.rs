//! Refusing templates that would let the wrong person in. It is a best effort: it knows common
//! words, and does not parse SQL.

use sasl_core::Result;

use super::CLEAR;
use super::columns::quoted_passwords;
use super::compile::Purpose;
use super::tokens::{Piece, Token, fault};
use crate::backend::database::engine::Dialect;

/// After one of these, and up to the next condition, a name would be a pattern or be altered. Many
/// names would then log in with one user's password.
const INEXACT: &[&str] = &[
    "against", "citext", "collate", "glob", "ilike", "like", "match", "regexp", "rlike", "similar",
];
/// The same holds for the arguments of these functions.
const ALTERING: &[&str] = &[
    "btrim",
    "casefold",
    "initcap",
    "instr",
    "lcase",
    "left",
    "locate",
    "lower",
    "ltrim",
    "mid",
    "position",
    "regexp_like",
    "regexp_replace",
    "replace",
    "right",
    "rtrim",
    "soundex",
    "split_part",
    "starts_with",
    "strpos",
    "substr",
    "substring",
    "substring_index",
    "translate",
    "trim",
    "ucase",
    "unaccent",
    "upper",
];
const CLAUSES: &[&str] = &[
    "and", "from", "on", "or", "select", "set", "values", "where",
];

pub(super) fn check(tokens: &[Token], purpose: Purpose, dialect: Dialect) -> Result<()> {
    if matches_inexactly(tokens) {
        return Err(fault(
            "matches a name as a pattern or alters it, so that other names would log in as this \
             user; compare it as it is, with =",
        ));
    }
    if purpose == Purpose::Select && selects_a_string(tokens, dialect) {
        return Err(fault(
            "selects a quoted string, which would be everyone's password; take the quotes off the \
             column's name",
        ));
    }
    let has = |piece| tokens.iter().any(|token| token.has(piece));
    match (purpose, has(Piece::Value)) {
        _ if !has(Piece::User) => Err(fault("has no '%u', so it fits every user")),
        (Purpose::Select, true) => Err(fault("has %v, which only a write can fill")),
        (Purpose::Insert | Purpose::Update, false) => Err(fault("has no '%v' to write")),
        _ => Ok(()),
    }
}

fn matches_inexactly(tokens: &[Token]) -> bool {
    let is_inexact = |token: &Token| token.is('~') || token.is_among(INEXACT);
    // The depth of parentheses at which each word in force was met, or for a function that of its
    // arguments.
    let (mut in_force, mut depth) = (Vec::new(), 0_usize);
    for (index, token) in tokens.iter().enumerate() {
        let mut rest = tokens[index + 1..].iter();
        let is_call = !token.is('~') && rest.clone().next().is_some_and(|next| next.is('('));
        if token.is('(') {
            depth += 1;
        } else if token.is(')') {
            depth = depth.saturating_sub(1);
            in_force.retain(|&at| at <= depth);
        } else if is_inexact(token) || (is_call && token.is_among(ALTERING)) {
            in_force.push(depth + usize::from(is_call));
        } else if token.is_among(CLAUSES) {
            in_force.retain(|&at| at < depth);
        } else if token.has_name() {
            let next = rest.find(|next| !next.is(':') && !next.is(')'));
            if !in_force.is_empty() || next.is_some_and(is_inexact) {
                return true;
            }
        }
    }
    false
}

/// As in `SELECT '%p' FROM`. With an alias, any string but the property's name is taken to be meant.
fn selects_a_string(tokens: &[Token], dialect: Dialect) -> bool {
    quoted_passwords(tokens).iter().any(|column| {
        let is_string = column.quote == '\'' || (column.quote == '"' && dialect == Dialect::Mysql);
        let is_name = match column.has_alias {
            true => column.text == CLEAR,
            false => column.text.starts_with(char::is_alphabetic),
        };
        is_string && is_name
    })
}
