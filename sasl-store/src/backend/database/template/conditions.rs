//! Finding where a template compares a name.

use std::ops::Range;

use super::tokens::{Kind, Token};

/// A condition starts after one of these.
const BEFORE_CONDITION: &[&str] = &["and", "having", "on", "or", "when", "where", "xor"];
/// It ends before one of these.
const AFTER_CONDITION: &[&str] = &[
    "and",
    "as",
    "cross",
    "do",
    "else",
    "end",
    "except",
    "fetch",
    "for",
    "from",
    "full",
    "group",
    "having",
    "inner",
    "intersect",
    "join",
    "left",
    "limit",
    "lock",
    "natural",
    "offset",
    "on",
    "or",
    "order",
    "returning",
    "right",
    "straight_join",
    "then",
    "union",
    "when",
    "where",
    "window",
    "xor",
];
/// With one of these, it is more than a comparison.
const NOT_COMPARISON: &[&str] = &["between", "case", "conflict", "is", "not", "select", "set"];

/// Whether `[NOT] IN (…)` starts here, with a name before any subquery or the list's end.
pub(super) fn starts_name_list(tokens: &[Token]) -> bool {
    let list = match tokens {
        [not, word, list @ ..] if not.is_among(&["not"]) && word.is_among(&["in"]) => list,
        [word, list @ ..] if word.is_among(&["in"]) => list,
        _ => return false,
    };
    let mut depth = 0;
    let is_inside = |token: &&Token| {
        depth += i32::from(token.is('(')) - i32::from(token.is(')'));
        depth > 0 && !token.is_among(&["select"])
    };
    list.iter().take_while(is_inside).any(Token::has_name)
}

/// The whole condition that starts here, if it is just a name compared by `=` or `IN`.
pub(super) fn comparison_at(tokens: &[Token], start: usize) -> Option<&[Token]> {
    let before = tokens[..start].iter().rfind(|token| !token.is('('))?;
    if !before.is_among(BEFORE_CONDITION) {
        return None;
    }
    let (mut depth, mut end, mut compares, mut follows_value) = (0, start, false, false);
    for token in &tokens[start..] {
        if depth == 0 && (token.is(')') || token.is(',') || token.is_among(AFTER_CONDITION)) {
            break;
        }
        let is_value = !token.is_among(&["binary", "in"]) && !matches!(token.kind, Kind::Symbol(_));
        // Of two values in a row, one is a keyword that we don't know.
        if (depth == 0 && is_value && follows_value)
            || token.is_among(NOT_COMPARISON)
            || ['<', '>', '!'].iter().any(|&c| token.is(c))
        {
            return None;
        }
        depth += i32::from(token.is('(')) - i32::from(token.is(')'));
        compares |= depth == 0 && is_operator(token);
        follows_value = is_value || token.is(')');
        end += 1;
    }
    let found = &tokens[start..end];
    // A symbol at the end means that the next word was a column or a function.
    (compares && follows_value && found.iter().any(Token::has_name)).then_some(found)
}

fn is_operator(token: &Token) -> bool {
    token.is('=') || token.is_among(&["in"])
}

/// Where a comparison has a plain column, such as `a` or `t.a`, as one of its sides.
pub(super) fn column_in(comparison: &[Token]) -> Option<Range<usize>> {
    let left = 0..comparison.iter().position(is_operator)?;
    let right = comparison.iter().rposition(is_operator)? + 1..comparison.len();
    let is_identifier = |token: &Token| match &token.kind {
        Kind::Word(word) => !word.starts_with(|c: char| c.is_ascii_digit()),
        Kind::Quoted(quote, _) => *quote != '\'',
        _ => false,
    };
    [left, right].into_iter().find(|side| {
        let mut parts = comparison[side.clone()].split(|token| token.is('.'));
        parts.all(|part| matches!(part, [token] if is_identifier(token)))
    })
}
