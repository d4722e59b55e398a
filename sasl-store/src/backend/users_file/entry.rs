//! One line of a users file.

use sasl_core::{Result, User};

use super::restrictions::Restrictions;
use crate::error::invalid;
use crate::secret::foreign::is_lock;
use crate::secret::{Scheme, Secrets, is_des_crypt};

/// What one line says.
pub(crate) struct Entry {
    pub(crate) user: User,
    pub(crate) secrets: Result<Secrets>,
    pub(crate) restrictions: Restrictions,
    pub(crate) warning: Option<String>,
    /// Whether the secret has no scheme and was read as DES-crypt, though it may be a password.
    pub(crate) is_bare_des_crypt: bool,
}

impl Entry {
    pub(crate) const DES_CRYPT_WARNING: &str = "13 characters with no scheme are read as a \
        DES-crypt hash, here and below; write {PLAIN} before a clear password";

    pub(crate) fn parse(line: &str, realm: Option<&str>) -> Result<Self> {
        let (user, secret, fields) = split(line, realm)?;
        let mut entry = Self {
            user,
            secrets: Ok(Secrets::default()),
            restrictions: Restrictions::default(),
            warning: None,
            is_bare_des_crypt: false,
        };
        if is_lock(secret) {
            return Ok(entry);
        }
        match Restrictions::parse(fields) {
            Ok(restrictions) => {
                entry.secrets = secret.parse();
                entry.restrictions = restrictions;
                entry.is_bare_des_crypt = is_des_crypt(secret);
                entry.warning = seems_cut(secret, fields).then(|| {
                    "the field after the password is not a number; if the password has a colon, \
                     write it as {PLAIN.BASE64}"
                        .into()
                });
            }
            Err(cause) => entry.lock(cause),
        }
        Ok(entry)
    }

    pub(crate) fn lock(&mut self, cause: impl std::fmt::Display) {
        self.secrets = Ok(Secrets::default());
        self.warning = Some(format!("{:?} is locked out because of {cause}", self.user));
    }
}

/// The name that a line which can't be parsed seems to be about, without its control characters.
pub(super) fn likely_name(line: &str) -> String {
    let name = match line.split_once(':') {
        Some((name, _)) if !name.contains('{') => name,
        _ => line
            .split([' ', '\t', '{', ',', ';', '='])
            .next()
            .unwrap_or_default(),
    };
    name.replace(char::is_control, "").trim().to_owned()
}

/// The user of a line, the text of the secret, and the fields after it.
fn split<'a>(line: &'a str, realm: Option<&str>) -> Result<(User, &'a str, &'a str)> {
    // A brace before the first colon is a secret that would end up in messages as a name.
    let Some((name, rest)) = line.split_once(':').filter(|(name, _)| !name.contains('{')) else {
        return Err(invalid("expected name:{SCHEME}secret"));
    };
    let user = User::new(name.trim_end(), realm).map_err(|_| {
        invalid(
            "the name is empty or too long, starts or ends with @, or has a forbidden character",
        )
    })?;
    // The form of RFC 5803 has two colons of its own.
    let rest = rest.trim_start();
    let scheme = rest.split_once('$').and_then(|(s, _)| Scheme::named(s));
    let own_colons = if scheme.is_some() { 2 } else { 0 };
    let end = rest.match_indices(':').nth(own_colons);
    let (secret, fields) = end.map_or((rest, ""), |(at, _)| (&rest[..at], &rest[at + 1..]));
    // Only a clear password can end in a space.
    let secret = if is_clear(secret) {
        secret
    } else {
        secret.trim_end()
    };
    Ok((user, secret, fields))
}

/// Whether what should be a user ID looks like the rest of a clear password.
fn seems_cut(secret: &str, fields: &str) -> bool {
    let uid = fields.split(':').next().unwrap_or_default().trim();
    is_clear(secret) && uid.contains(|c: char| !c.is_ascii_digit())
}

fn is_clear(secret: &str) -> bool {
    let scheme = secret.split_inclusive('}').next().unwrap_or_default();
    let clear = ["{PLAIN}", "{CLEAR}", "{CLEARTEXT}"];
    clear.iter().any(|name| name.eq_ignore_ascii_case(scheme))
}
