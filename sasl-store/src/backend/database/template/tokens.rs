//! Splitting a template into words, symbols and strings.

use std::iter::Peekable;
use std::vec::IntoIter;

use sasl_core::{Error, Result};

use crate::backend::database::engine::Dialect;
use crate::error::invalid;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Piece {
    Char(char),
    User,
    Realm,
    Value,
}

#[derive(PartialEq)]
pub(super) enum Kind {
    Word(String),
    Symbol(char),
    /// A string or a name in these quotes, with no placeholder.
    Quoted(char, String),
    /// A string with `%u`, `%r` or `%v` in it.
    Parameter(Vec<Piece>),
}

pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) follows_space: bool,
}

impl Token {
    pub(super) fn is(&self, symbol: char) -> bool {
        self.kind == Kind::Symbol(symbol)
    }

    pub(super) fn is_word(&self) -> bool {
        matches!(self.kind, Kind::Word(_))
    }

    pub(super) fn is_among(&self, words: &[&str]) -> bool {
        matches!(&self.kind, Kind::Word(word) if words.iter().any(|w| w.eq_ignore_ascii_case(word)))
    }

    pub(super) fn has(&self, piece: Piece) -> bool {
        matches!(&self.kind, Kind::Parameter(pieces) if pieces.contains(&piece))
    }

    pub(super) fn has_name(&self) -> bool {
        self.has(Piece::User) || self.has(Piece::Realm)
    }
}

type Pieces = Peekable<IntoIter<Piece>>;

/// `property` takes the place of `%p`.
pub(super) fn split(text: &str, dialect: Dialect, property: &str) -> Result<Vec<Token>> {
    let mut rest = pieces(text.trim().trim_end_matches(';'), property)?;
    let (mut tokens, mut follows_space) = (Vec::<Token>::new(), false);
    while let Some(piece) = rest.next() {
        let Piece::Char(c) = piece else {
            return Err(unquoted());
        };
        let kind = match (c, rest.peek()) {
            ('\'' | '"' | '`', _) => quoted(c, &mut rest)?,
            ('-', Some(Piece::Char('-')))
            | ('/', Some(Piece::Char('*')))
            | ('#' | ';' | '?' | '$', _) => {
                return Err(fault("has a comment, a second statement, a ? or a $"));
            }
            ('&', Some(Piece::Char('&'))) if dialect == Dialect::Mysql => {
                rest.next();
                follows_space = true;
                tokens.push(Token {
                    kind: Kind::Word("AND".into()),
                    follows_space,
                });
                continue;
            }
            _ if c.is_whitespace() => {
                follows_space = true;
                continue;
            }
            _ if is_in_word(c) => word(c, &mut rest),
            _ => Kind::Symbol(c),
        };
        if matches!(kind, Kind::Parameter(_)) {
            let is_string = c == '\'' || (c == '"' && dialect != Dialect::Postgres);
            // Such as E'…' or X'…'.
            let has_prefix = !follows_space && tokens.last().is_some_and(Token::is_word);
            if !is_string || has_prefix {
                return Err(unquoted());
            }
        }
        tokens.push(Token {
            kind,
            follows_space,
        });
        follows_space = false;
    }
    Ok(tokens)
}

fn pieces(text: &str, property: &str) -> Result<Pieces> {
    // Whether it escapes a quote depends on the server's settings.
    if text.contains('\\') {
        return Err(fault("has a backslash; double a quote to escape it"));
    }
    let (mut pieces, mut rest) = (Vec::new(), text.chars().peekable());
    while let Some(c) = rest.next() {
        match rest.next_if(|next| c == '%' && "urvp%".contains(*next)) {
            Some('u') => pieces.push(Piece::User),
            Some('r') => pieces.push(Piece::Realm),
            Some('v') => pieces.push(Piece::Value),
            Some('p') => pieces.extend(property.chars().map(Piece::Char)),
            // As in Cyrus, a % before anything else is itself.
            _ => pieces.push(Piece::Char(c)),
        }
    }
    Ok(pieces.into_iter().peekable())
}

fn word(first: char, rest: &mut Pieces) -> Kind {
    let mut word = String::from(first);
    while let Some(Piece::Char(c)) = rest.next_if(|p| matches!(p, Piece::Char(c) if is_in_word(*c)))
    {
        word.push(c);
    }
    Kind::Word(word)
}

fn quoted(quote: char, rest: &mut Pieces) -> Result<Kind> {
    let (end, mut pieces) = (Piece::Char(quote), Vec::new());
    loop {
        match rest.next() {
            None => return Err(fault("has a quote that is not closed")),
            Some(piece) if piece == end && rest.next_if_eq(&end).is_none() => break,
            Some(piece) => pieces.push(piece),
        }
    }
    let constant = pieces.iter().map(|piece| match piece {
        Piece::Char(c) => Some(*c),
        _ => None,
    });
    Ok(match constant.collect() {
        Some(text) => Kind::Quoted(quote, text),
        None => Kind::Parameter(pieces),
    })
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn unquoted() -> Error {
    fault("has %u, %r or %v outside a plain string, where it can't be bound; write it as '%u'")
}

pub(super) fn fault(problem: &str) -> Error {
    invalid(format!("the SQL template {problem}"))
}
