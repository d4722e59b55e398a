//! Cyrus's SQL templates, compiled so that no user's text is ever part of a statement.
//!
//! Each quoted string with `%u`, `%r` or `%v` in it becomes one parameter.

use std::iter::Peekable;
use std::str::Chars;

use sasl_core::{Error, Result, User};
use zeroize::Zeroizing;

use super::engine::{Dialect, Statement};
use crate::error::invalid;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Select,
    Insert,
    Update,
}

pub(super) struct Template {
    sql: String,
    parameters: Vec<Vec<Piece>>,
    /// Whether `%p` stands in a string, as in a table with one row for each property.
    pub(super) property_is_value: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Char(char),
    User,
    Realm,
    Value,
    Property,
}

impl Template {
    pub(super) fn compile(
        text: &str,
        purpose: Purpose,
        dialect: Dialect,
        property: &str,
    ) -> Result<Self> {
        let mut compiler = Compiler {
            rest: text.trim().trim_end_matches(';').chars().peekable(),
            dialect,
            property,
            inexact: Vec::new(),
            depth: 0,
            template: Self {
                sql: String::new(),
                parameters: Vec::new(),
                property_is_value: false,
            },
        };
        while let Some(piece) = compiler.next_piece()? {
            compiler.outside_quotes(piece)?;
        }
        let template = compiler.template;
        match (purpose, template.has(Piece::Value)) {
            _ if !template.has(Piece::User) => Err(fault("has no '%u', so it fits every user")),
            (Purpose::Select, true) => Err(fault("has %v, which only a write can fill")),
            (Purpose::Insert | Purpose::Update, false) => Err(fault("has no '%v' to write")),
            _ => Ok(template),
        }
    }

    pub(super) fn bind(&self, user: &User, value: &str) -> Statement {
        // A table that knows no realms must not vouch for its users' namesakes in all of them.
        let name = match self.has(Piece::Realm) {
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
                    Piece::Property => {}
                }
            }
            text
        };
        Statement {
            sql: self.sql.clone(),
            parameters: self.parameters.iter().map(fill).collect(),
        }
    }

    fn has(&self, piece: Piece) -> bool {
        self.parameters.iter().any(|pieces| pieces.contains(&piece))
    }
}

struct Compiler<'a> {
    rest: Peekable<Chars<'a>>,
    dialect: Dialect,
    property: &'a str,
    /// The depth of parentheses at which each [`INEXACT`] word in force was met, or for a function
    /// that of its arguments.
    inexact: Vec<usize>,
    depth: usize,
    template: Template,
}

impl Compiler<'_> {
    fn next_piece(&mut self) -> Result<Option<Piece>> {
        Ok(Some(match self.rest.next() {
            None => return Ok(None),
            Some('%') => match self.rest.next() {
                Some('%') => Piece::Char('%'),
                Some('u') => Piece::User,
                Some('r') => Piece::Realm,
                Some('v') => Piece::Value,
                Some('p') => Piece::Property,
                _ => return Err(fault("has an unknown placeholder; write %% for a % sign")),
            },
            // Whether it escapes a quote depends on the server's settings.
            Some('\\') => return Err(fault("has a backslash; double a quote to escape it")),
            Some(c) => Piece::Char(c),
        }))
    }

    fn outside_quotes(&mut self, piece: Piece) -> Result<()> {
        let c = match piece {
            Piece::Char(c) => c,
            Piece::Property => {
                self.template.sql += self.property;
                return Ok(());
            }
            _ => return Err(unquoted()),
        };
        match (c, self.rest.peek()) {
            ('\'' | '"' | '`', _) => return self.quoted(c),
            ('-', Some('-')) | ('/', Some('*')) | ('#' | ';' | '?' | '$', _) => {
                return Err(fault("has a comment, a second statement, a ? or a $"));
            }
            ('~', _) => self.inexact.push(self.depth),
            ('(', _) => self.depth += 1,
            (')', _) => {
                self.depth = self.depth.saturating_sub(1);
                self.inexact.retain(|&depth| depth <= self.depth);
            }
            _ if is_word(c) => {
                self.word(c);
                return Ok(());
            }
            _ => {}
        }
        self.template.sql.push(c);
        Ok(())
    }

    fn word(&mut self, first: char) {
        let mut word = String::from(first);
        word.extend(std::iter::from_fn(|| self.rest.next_if(|&c| is_word(c))));
        let is_call = self.rest.clone().find(|c| !c.is_whitespace()) == Some('(');
        if is_among(INEXACT, &word) || (is_call && is_among(ALTERING, &word)) {
            self.inexact.push(self.depth + usize::from(is_call));
        } else if is_among(CLAUSES, &word) {
            self.inexact.retain(|&depth| depth < self.depth);
        }
        self.template.sql += &word;
    }

    fn quoted(&mut self, quote: char) -> Result<()> {
        let (mut pieces, mut has_property) = (Vec::new(), false);
        loop {
            match self.next_piece()? {
                None => return Err(fault("has a quote that is not closed")),
                Some(Piece::Char(c)) if c == quote && self.rest.next_if_eq(&c).is_none() => break,
                Some(Piece::Property) => {
                    has_property = true;
                    pieces.extend(self.property.chars().map(Piece::Char));
                }
                Some(piece) => pieces.push(piece),
            }
        }
        let template = &mut self.template;
        template.property_is_value |= has_property && quote == '\'';
        let constant = pieces.iter().map(|piece| match piece {
            Piece::Char(c) => Some(*c),
            _ => None,
        });
        if let Some(text) = constant.collect::<Option<String>>() {
            let text = text.replace(quote, &format!("{quote}{quote}"));
            template.sql += &format!("{quote}{text}{quote}");
            return Ok(());
        }
        let is_string = quote == '\'' || (quote == '"' && self.dialect != Dialect::Postgres);
        if !is_string || template.sql.ends_with(is_word) {
            return Err(unquoted());
        }
        let names = pieces.contains(&Piece::User) || pieces.contains(&Piece::Realm);
        if names && (!self.inexact.is_empty() || starts_inexactly(self.rest.clone())) {
            return Err(fault(
                "matches a name as a pattern or alters it, so that other names would log in as \
                 this user; compare it as it is, with =",
            ));
        }
        template.parameters.push(pieces);
        template.sql += &self.dialect.exact_parameter(template.parameters.len());
        Ok(())
    }
}

/// Whether what follows a name is such as `LIKE`, `COLLATE` or `::citext`.
fn starts_inexactly(rest: impl Iterator<Item = char>) -> bool {
    let mut rest = rest
        .skip_while(|&c| c.is_whitespace() || c == ':' || c == ')')
        .peekable();
    rest.peek() == Some(&'~')
        || is_among(
            INEXACT,
            &String::from_iter(rest.take_while(|&c| is_word(c))),
        )
}

fn is_among(list: &[&str], word: &str) -> bool {
    list.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn unquoted() -> Error {
    fault("has %u, %r or %v outside a plain string, where it can't be bound; write it as '%u'")
}

fn fault(problem: &str) -> Error {
    invalid(format!("the SQL template {problem}"))
}
