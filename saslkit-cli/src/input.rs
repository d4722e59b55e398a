//! Passwords and tokens, from a terminal or from text as people save it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use saslkit::{Secret, User, text};

use crate::failure::{Failure, Outcome};
use crate::output;

/// The largest input with one password or token, in bytes.
const MAX_SECRET: usize = 64 * 1024;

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
    secret(io::stdin().lock(), "standard input")
}

pub(crate) fn secret_from_file(path: &Path) -> Outcome<Secret> {
    secret(open(path)?, path.display())
}

/// A token has no spaces, so those around it are no part of it.
pub(crate) fn token_from_file(path: &Path) -> Outcome<Secret> {
    let text = text::read(open(path)?, path.display(), MAX_SECRET)?;
    match text.trim() {
        "" => Err(Failure::new(format!("{} has no token", path.display()))),
        token => Ok(token.into()),
    }
}

/// The user whom a name and a realm on the command line stand for.
pub(crate) fn user(name: &str, realm: Option<&str>) -> Outcome<User> {
    let user = User::new(name, self::realm(realm)?).map_err(Failure::usage)?;
    if has_outer_spaces(&user) {
        let cause = format!("{user:?} could never log in, as a login drops outer spaces");
        return Err(Failure::usage(cause).hint("leave the spaces out"));
    }
    Ok(user)
}

/// A login drops the spaces at either end of a name and of its realm.
pub(crate) fn has_outer_spaces(user: &User) -> bool {
    let mut parts = [user.local_part()].into_iter().chain(user.realm());
    parts.any(|part| part.trim() != part)
}

/// A realm from the command line. An empty one is none.
pub(crate) fn realm(realm: Option<&str>) -> Outcome<Option<&str>> {
    let is_invalid =
        |realm: &str| realm.trim() != realm || realm.contains(|c: char| c == '@' || c.is_control());
    match realm.filter(|realm| !realm.is_empty()) {
        Some(realm) if is_invalid(realm) => Err(Failure::usage(format!(
            "the realm {realm:?} has an @, a control character or a space at one end"
        ))),
        realm => Ok(realm),
    }
}

fn open(path: &Path) -> Outcome<File> {
    File::open(path)
        .map_err(|error| Failure::new(format!("can't read {}: {error}", path.display())))
}

fn secret(source: impl Read, name: impl Display) -> Outcome<Secret> {
    let text = text::read(source, &name, MAX_SECRET)?;
    let line = text.strip_suffix('\n').unwrap_or(&text);
    let line = line.strip_suffix('\r').unwrap_or(line);
    if line.trim() != line || line.contains(char::is_control) {
        output::warning(format_args!(
            "{name} has a second line, a control character or a space at one end; \
             it counts as part of the secret"
        ));
    }
    Ok(line.into())
}
