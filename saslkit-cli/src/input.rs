//! Passwords and tokens, from a terminal or from text as people save it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use saslkit::{Secret, User};
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};
use crate::output;

/// The largest input with one password or token, in bytes.
const MAX_SECRET: usize = 64 * 1024;
/// The largest file of several lines, in bytes.
const MAX_TEXT: usize = 1024 * 1024;

pub(crate) fn is_terminal() -> bool {
    io::stdin().is_terminal()
}

/// Asks on the terminal, without echo.
pub(crate) fn prompt(question: &str) -> io::Result<Secret> {
    let typed = rpassword::prompt_password(question).map(Secret::from);
    typed.map_err(|error| io::Error::other(format!("can't read a password: {error}")))
}

/// A password to be stored. One that is typed is asked for twice, unless `once`.
pub(crate) fn new_password(once: bool) -> Outcome<Secret> {
    if !is_terminal() {
        return secret_from_stdin();
    }
    let password = prompt(if once { "" } else { "Password: " })?;
    if once || password == prompt("Again (for verification): ")? {
        return Ok(password);
    }
    Err(Failure::new("the passwords don't match").hint("nothing was changed; try again"))
}

pub(crate) fn secret_from_stdin() -> Outcome<Secret> {
    secret(Ok(io::stdin().lock()), "standard input")
}

pub(crate) fn secret_from_file(path: &Path) -> Outcome<Secret> {
    secret(File::open(path), path.display())
}

/// A whole file, which may hold secrets.
pub(crate) fn text_from_file(path: &Path) -> Outcome<Zeroizing<String>> {
    read(File::open(path), &path.display(), MAX_TEXT)
}

/// The user whom a name and a realm on the command line stand for.
pub(crate) fn user(name: &str, realm: Option<&str>) -> Outcome<User> {
    User::new(name, self::realm(realm)?).map_err(Failure::usage)
}

/// A realm from the command line. An empty one is none.
pub(crate) fn realm(realm: Option<&str>) -> Outcome<Option<&str>> {
    match realm.filter(|realm| !realm.is_empty()) {
        Some(realm) if realm.contains(|c: char| c == '@' || c.is_control()) => Err(Failure::usage(
            format!("the realm {realm:?} has an @ or a control character"),
        )),
        realm => Ok(realm),
    }
}

fn secret(source: io::Result<impl Read>, name: impl Display) -> Outcome<Secret> {
    let text = read(source, &name, MAX_SECRET)?;
    let line = text.strip_suffix("\r\n").or(text.strip_suffix('\n'));
    let line = line.unwrap_or(&text);
    if line.trim() != line || line.contains(char::is_control) {
        output::warning(format_args!(
            "{name} has a second line, a control character or a space at one end; \
             it counts as part of the secret"
        ));
    }
    Ok(line.into())
}

fn read(
    source: io::Result<impl Read>,
    name: &impl Display,
    limit: usize,
) -> Outcome<Zeroizing<String>> {
    // With room for all of it, the vector never moves and leaves no copy behind.
    let mut bytes = Zeroizing::new(Vec::with_capacity(limit + 1));
    source
        .and_then(|source| source.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Failure::new(format!("can't read {name}: {error}")))?;
    if bytes.len() > limit {
        let cause = format!("{name} is over the limit of {limit} bytes");
        return Err(Failure::new(cause).hint("check that it is the right file"));
    }
    decode(&bytes).ok_or_else(|| {
        Failure::new(format!("{name} is not text in UTF-8 or UTF-16"))
            .hint("a code page can't be guessed; save it as UTF-8")
    })
}

fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    // Text has no NULs, so one among the first bytes is half of a UTF-16 unit.
    let unit: Option<fn([u8; 2]) -> u16> = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    match (unit, bytes.as_chunks()) {
        (None, _) => text.push_str(str::from_utf8(bytes).ok()?),
        (Some(unit), (pairs, [])) => {
            for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
                text.push(c.ok()?);
            }
        }
        (Some(_), _) => return None,
    }
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    (!text.contains('\0')).then_some(text)
}
