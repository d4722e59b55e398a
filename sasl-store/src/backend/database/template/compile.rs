//! Turning a template into statements, so that no user's text is ever part of one.
//!
//! Each quoted string with `%u`, `%r` or `%v` in it becomes one parameter.

use sasl_core::{Result, User};
use zeroize::Zeroizing;

use super::check::check;
use super::tokens::{self, Kind, Piece, Token};
use crate::backend::database::engine::{Dialect, Statement};

/// The most rows that a select may find.
const MAX_ROWS: usize = 100;

/// A condition starts after one of these.
const BEFORE_CONDITION: &[&str] = &["and", "having", "on", "or", "where"];
/// It ends before one of these.
const AFTER_CONDITION: &[&str] = &[
    "and",
    "cross",
    "except",
    "fetch",
    "for",
    "full",
    "group",
    "having",
    "inner",
    "intersect",
    "join",
    "left",
    "limit",
    "natural",
    "offset",
    "or",
    "order",
    "returning",
    "right",
    "then",
    "union",
    "where",
];
/// With one of these, it is more than a comparison.
const NOT_COMPARISON: &[&str] = &["between", "case", "conflict", "is", "not", "select", "set"];
/// PostgreSQL takes a quoted string as an argument of these, but no parameter that has no type.
const TAKING_ANY_TYPE: &[&str] = &["concat", "concat_ws", "format"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Select,
    Insert,
    Update,
}

/// How names are compared.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    /// Byte for byte.
    Exact,
    /// By the column's type and collation, as if the name had been pasted in.
    Native,
}

pub(super) struct Template {
    exact: Compiled,
    native: Compiled,
    has_realm: bool,
    /// Whether the property's name stands in a string, as in a table with one row for each.
    pub(super) property_is_value: bool,
    /// Whether its rows may come from several tables or have an order, so that one may be meant to
    /// overrule another.
    pub(super) ranks_rows: bool,
    /// Whether the password's column never has a clear password.
    pub(super) holds_hashes: bool,
}

#[derive(Default)]
struct Compiled {
    sql: String,
    parameters: Vec<Vec<Piece>>,
}

impl Template {
    pub(super) fn compile(
        text: &str,
        purpose: Purpose,
        dialect: Dialect,
        property: &str,
    ) -> Result<Self> {
        let tokens = tokens::split(text, dialect, property)?;
        check(&tokens, purpose, dialect)?;
        let mut native = Compiled::default();
        native.add(&tokens, dialect, Reading::Native);
        let without_property = tokens::split(text, dialect, "_")?;
        let is_property =
            |(a, b): (&Token, &Token)| matches!(a.kind, Kind::Quoted('\'', _)) && a.kind != b.kind;
        Ok(Self {
            exact: Compiled::exact(&tokens, dialect),
            native,
            holds_hashes: false,
            has_realm: tokens.iter().any(|token| token.has(Piece::Realm)),
            property_is_value: tokens.iter().zip(&without_property).any(is_property),
            ranks_rows: tokens
                .iter()
                .any(|token| token.is_among(&["order", "union"])),
        })
    }

    pub(super) fn bind(&self, reading: Reading, user: &User, value: &str) -> Statement {
        // A table that knows no realms must not vouch for its users' namesakes in all of them.
        let name = match self.has_realm {
            true => user.local_part(),
            false => user.name(),
        };
        let fill = |pieces: &Vec<Piece>| {
            let room = pieces.len() * 4 + user.qualified_name().len() + value.len();
            let mut text = Zeroizing::new(String::with_capacity(room));
            for piece in pieces {
                match piece {
                    Piece::Char(c) => text.push(*c),
                    Piece::User => text.push_str(name),
                    Piece::Realm => text.push_str(user.realm().unwrap_or_default()),
                    Piece::Value => text.push_str(value),
                }
            }
            text
        };
        let compiled = match reading {
            Reading::Exact => &self.exact,
            Reading::Native => &self.native,
        };
        Statement {
            sql: compiled.sql.clone(),
            parameters: compiled.parameters.iter().map(fill).collect(),
            max_rows: MAX_ROWS,
        }
    }
}

impl Compiled {
    /// An index serves only its column's own way of comparing, except in MySQL. So `a = '%u'`
    /// becomes `(a = '%u' AND a = exactly '%u')`, whose first half finds the row.
    fn exact(tokens: &[Token], dialect: Dialect) -> Self {
        let (mut this, mut done, mut index) = (Self::default(), 0, 0);
        while index < tokens.len() && dialect != Dialect::Mysql {
            let Some(comparison) = comparison_at(tokens, index) else {
                index += 1;
                continue;
            };
            this.add(&tokens[done..index], dialect, Reading::Exact);
            this.sql += " (";
            this.add(comparison, dialect, Reading::Native);
            this.sql += " AND ";
            this.add(comparison, dialect, Reading::Exact);
            this.sql += ") ";
            index += comparison.len();
            done = index;
        }
        this.add(&tokens[done..], dialect, Reading::Exact);
        this
    }

    fn add(&mut self, tokens: &[Token], dialect: Dialect, reading: Reading) {
        // For each open parenthesis, whether its function is among `TAKING_ANY_TYPE`.
        let mut needs_type = Vec::new();
        let is_exact_sqlite = dialect == Dialect::Sqlite && reading == Reading::Exact;
        for (index, token) in tokens.iter().enumerate() {
            let follows = |words| index > 0 && tokens[index - 1].is_among(words);
            if token.follows_space {
                self.sql.push(' ');
            }
            match &token.kind {
                // SQLite compares with a list by the collation of its left side alone.
                Kind::Word(word)
                    if is_exact_sqlite
                        && !follows(&["not"])
                        && starts_name_list(&tokens[index..]) =>
                {
                    self.sql += &format!(" COLLATE BINARY {word}");
                }
                Kind::Word(word) => self.sql += word,
                Kind::Symbol(c) => {
                    match c {
                        '(' => needs_type.push(follows(TAKING_ANY_TYPE)),
                        ')' => drop(needs_type.pop()),
                        _ => {}
                    }
                    self.sql.push(*c);
                }
                // SQLite would take a mistyped "column" for a string, and so for the password.
                Kind::Quoted('"', text) if dialect == Dialect::Sqlite && follows(&["select"]) => {
                    self.add_quoted('`', text);
                }
                Kind::Quoted(quote, text) => self.add_quoted(*quote, text),
                Kind::Parameter(pieces) => {
                    self.parameters.push(pieces.clone());
                    let number = self.parameters.len();
                    let is_typed = dialect == Dialect::Postgres && needs_type.last() == Some(&true);
                    self.sql += &match reading {
                        Reading::Exact => dialect.exact_parameter(number),
                        Reading::Native if is_typed => dialect.parameter(number) + "::text",
                        Reading::Native => dialect.parameter(number),
                    };
                    self.sql.push(' ');
                }
            }
        }
    }

    fn add_quoted(&mut self, quote: char, text: &str) {
        let text = text.replace(quote, &format!("{quote}{quote}"));
        self.sql += &format!("{quote}{text}{quote}");
    }
}

/// Whether `[NOT] IN (…)` starts here, with a name before any subquery or the list's end.
fn starts_name_list(tokens: &[Token]) -> bool {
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
fn comparison_at(tokens: &[Token], start: usize) -> Option<&[Token]> {
    let before = tokens[..start].iter().rfind(|token| !token.is('('))?;
    if !before.is_among(BEFORE_CONDITION) {
        return None;
    }
    let (mut depth, mut end, mut compares) = (0, start, false);
    for token in &tokens[start..] {
        if depth == 0 && (token.is(')') || token.is(',') || token.is_among(AFTER_CONDITION)) {
            break;
        }
        depth += i32::from(token.is('(')) - i32::from(token.is(')'));
        if token.is_among(NOT_COMPARISON) || ['<', '>', '!'].iter().any(|&c| token.is(c)) {
            return None;
        }
        compares |= depth == 0 && (token.is('=') || token.is_among(&["in"]));
        end += 1;
    }
    let found = &tokens[start..end];
    // A symbol at the end means that the next word was a column or a function.
    let last = found.last()?;
    let is_whole = last.is(')') || !matches!(last.kind, Kind::Symbol(_));
    (compares && is_whole && found.iter().any(Token::has_name)).then_some(found)
}
