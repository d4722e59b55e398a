//! Turning a template into statements, so that no user's text is ever part of one.
//!
//! Each quoted string with `%u`, `%r` or `%v` in it becomes one parameter.

use sasl_core::{Result, User};
use zeroize::Zeroizing;

use super::check::check;
use super::columns::quoted_passwords;
use super::conditions::{column_in, comparison_at, starts_name_list};
use super::tokens::{self, Kind, Piece, Token};
use crate::backend::database::engine::{Dialect, Statement};

/// The most rows that a select may find.
const MAX_ROWS: usize = 100;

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
        let mut tokens = tokens::split(text, dialect, property)?;
        check(&tokens, purpose, dialect)?;
        if dialect == Dialect::Sqlite && purpose == Purpose::Select {
            insist_on_columns(&mut tokens);
        }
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

/// SQLite would take a mistyped `"column"` for a string, and so for the password. It never takes
/// backticks for one.
fn insist_on_columns(tokens: &mut [Token]) {
    let after_select = (1..tokens.len()).filter(|&index| tokens[index - 1].is_among(&["select"]));
    let passwords = quoted_passwords(tokens).into_iter().map(|it| it.index);
    for index in after_select.chain(passwords).collect::<Vec<_>>() {
        if let Kind::Quoted(quote @ '"', text) = &mut tokens[index].kind
            && text.starts_with(|c: char| c.is_alphanumeric() || c == '_')
        {
            *quote = '`';
        }
    }
}

impl Compiled {
    /// An index serves only its column's own way of comparing. So `a = '%u'` becomes
    /// `(a = '%u' AND a = exactly '%u')`, whose first half finds the row.
    fn exact(tokens: &[Token], dialect: Dialect) -> Self {
        let (mut this, mut done, mut index) = (Self::default(), 0, 0);
        // MySQL's indexes serve the exact reading, and its own fails on some names.
        let is_mysql = dialect == Dialect::Mysql;
        let indexed = if is_mysql {
            Reading::Exact
        } else {
            Reading::Native
        };
        while index < tokens.len() {
            let found = comparison_at(tokens, index);
            let Some(comparison) = found.filter(|it| !is_mysql || column_in(it).is_some()) else {
                index += 1;
                continue;
            };
            this.add(&tokens[done..index], dialect, Reading::Exact);
            this.sql += " ((";
            this.add(comparison, dialect, indexed);
            this.sql += ") AND (";
            this.add_as_text(comparison, dialect);
            this.sql += ")) ";
            index += comparison.len();
            done = index;
        }
        this.add(&tokens[done..], dialect, Reading::Exact);
        this
    }

    /// A column of numbers would turn the name into a number too, and so take `01001` for `1001`.
    fn add_as_text(&mut self, comparison: &[Token], dialect: Dialect) {
        let Some((column, text)) = column_in(comparison).zip(dialect.exact_type()) else {
            return self.add(comparison, dialect, Reading::Exact);
        };
        self.add(&comparison[..column.start], dialect, Reading::Exact);
        self.sql += " CAST(";
        self.add(&comparison[column.clone()], dialect, Reading::Exact);
        self.sql += &format!(" AS {text})");
        self.add(&comparison[column.end..], dialect, Reading::Exact);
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
