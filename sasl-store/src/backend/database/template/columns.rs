//! Finding what a template selects as the password.

use super::rows::PASSWORD_COLUMNS;
use super::tokens::{Kind, Token};

/// A string or a quoted name that is all of a column which may be the password's.
pub(super) struct QuotedColumn<'a> {
    /// Its place among the tokens.
    pub(super) index: usize,
    pub(super) quote: char,
    pub(super) text: &'a str,
    pub(super) has_alias: bool,
}

pub(super) fn quoted_passwords(tokens: &[Token]) -> Vec<QuotedColumn<'_>> {
    let columns = selected_columns(tokens);
    let quoted = |column: &Vec<usize>| {
        let (&index, alias) = column.split_first()?;
        let Kind::Quoted(quote, text) = &tokens[index].kind else {
            return None;
        };
        // With no alias, MySQL and SQLite name the column after the string.
        let mut name = text;
        for &part in alias {
            let (Kind::Word(word) | Kind::Quoted(_, word)) = &tokens[part].kind else {
                return None;
            };
            name = word;
        }
        let is_name = |known: &&str| known.eq_ignore_ascii_case(name);
        (columns.len() == 1 || PASSWORD_COLUMNS.iter().any(is_name)).then_some(QuotedColumn {
            index,
            quote: *quote,
            text,
            has_alias: !alias.is_empty(),
        })
    };
    columns.iter().filter_map(quoted).collect()
}

/// The places of each column's tokens between the outermost `SELECT` and its `FROM`, without
/// parentheses and `DISTINCT`.
fn selected_columns(tokens: &[Token]) -> Vec<Vec<usize>> {
    let (mut columns, mut depth) = (Vec::<Vec<usize>>::new(), 0);
    for (index, token) in tokens.iter().enumerate() {
        if token.is('(') || token.is(')') {
            depth += if token.is('(') { 1 } else { -1 };
        } else if depth == 0 && token.is_among(&["from"]) {
            return columns;
        } else if depth == 0
            && (token.is_among(&["select"]) || token.is(',') && !columns.is_empty())
        {
            columns.push(Vec::new());
        } else if let Some(column) = columns.last_mut()
            && !token.is_among(&["all", "distinct", "sql_no_cache"])
        {
            column.push(index);
        }
    }
    Vec::new()
}
