//! Fixed bearer tokens, to test OAuth clients with.

use std::path::Path;

use saslkit::Secret;
use saslkit::oauth::{Denial, Verdict, VerifyToken};

use crate::failure::{Failure, Outcome};
use crate::input;

/// Each token and its owner.
pub(super) struct Tokens(Vec<(Secret, String)>);

impl Tokens {
    /// Reads lines of `name:token`.
    pub(super) fn read(path: &Path) -> Outcome<Self> {
        let text = input::text_from_file(path)?;
        let mut tokens = Vec::new();
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let wrong = |problem| Failure::new(format!("{}:{number}: {problem}", path.display()));
            let (name, token) = line.split_once(':').unwrap_or_default();
            let (name, token) = (name.trim_end(), token.trim_start());
            if name.is_empty() || token.is_empty() || !token.chars().all(|c| c.is_ascii_graphic()) {
                return Err(wrong(
                    "expected name:token, with the token in ASCII and no space in it",
                ));
            }
            let token = Secret::from(token);
            if tokens.iter().any(|(known, _)| *known == token) {
                return Err(wrong("this token is there twice; keep one"));
            }
            tokens.push((token, name.to_owned()));
        }
        Ok(Self(tokens))
    }

    pub(super) fn verify(&self, query: &VerifyToken) -> Verdict {
        match self.0.iter().find(|(token, _)| token == query.token()) {
            Some((_, owner)) => Verdict::accept(owner),
            None => Verdict::deny(Denial::invalid_token()),
        }
    }
}
