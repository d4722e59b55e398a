//! Password fields that other programs fill.

use std::sync::Once;

use sasl_core::{Result, Secret};

use super::hash_name::{is_des_crypt, is_unknown_hash};
use super::scheme::Scheme;
use super::set::Secrets;
use crate::error::invalid;

/// What Solaris and the BSDs put in place of a hash, or before it.
const LOCKS: [&str; 3] = ["*LK*", "*NP*", "*LOCKED*"];
/// What crypt(3) returns when it fails, which careless programs store.
const CRYPT_FAILURES: [&str; 2] = ["*0", "*1"];
/// How Django's and Werkzeug's hashes start.
const PYTHON_HASHES: [&str; 10] = [
    "argon2$argon2",
    "bcrypt$$2",
    "bcrypt_sha256$",
    "md5$",
    "pbkdf2:sha",
    "pbkdf2_sha1$",
    "pbkdf2_sha256$",
    "scrypt$",
    "scrypt:32768:",
    "sha1$",
];

impl Secrets {
    /// Reads a field that holds a hash and never a clear password, as in the shadow file.
    ///
    /// The hash may be bare, as crypt(3) writes it, or follow its `{SCHEME}`. A field that is
    /// empty, is `x`, or starts with `*` or `!` gives no secret, which locks the user.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for anything else, and for a hash that is damaged,
    /// too costly or of an unknown kind. Without the feature `hashes`, every hash of another
    /// program is such an error.
    pub fn from_crypt(field: &str) -> Result<Self> {
        let field = field.trim();
        if is_lock(field) || field == "x" {
            return Ok(Self::default());
        }
        let not_a_hash = || invalid("the field must hold a password hash, and does not");
        if !is_marked(field) && !is_des_crypt(field) {
            return Err(not_a_hash());
        }
        let secrets = parse_marked(field)?;
        match secrets.get(Scheme::Plain) {
            Some(_) => Err(not_a_hash()),
            None => Ok(secrets),
        }
    }
}

/// Reads a column or an attribute in which a clear password has no mark.
///
/// Whatever looks like a hash or a lock is never taken for a clear password, or anyone who had seen
/// or could guess it would log in by sending it. A bare DES-crypt hash is the exception: a quarter
/// of all passwords of 13 letters and digits have its form.
pub(crate) fn parse(value: &[u8]) -> Result<Secrets> {
    let text = String::from_utf8_lossy(value);
    let text = zeroize::Zeroizing::new(text.into_owned());
    let unlocked = text.trim().trim_start_matches(['!', '*']);
    let locked = unlocked.len() < text.trim().len();
    // PostgreSQL's and MySQL's own old hashes.
    let is_hex = |mark, len| {
        let digits = text
            .trim()
            .strip_prefix(mark)
            .filter(|digits| digits.len() == len);
        digits.is_some_and(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))
    };
    if (locked && (is_marked(unlocked) || is_des_crypt(unlocked) || is_unknown_hash(unlocked)))
        || is_lock(unlocked)
        || LOCKS.iter().any(|lock| text.starts_with(lock))
        || CRYPT_FAILURES.contains(&text.trim())
        || is_hex("md5", 32)
        || is_hex("*", 40)
    {
        return Ok(Secrets::default());
    }
    if is_marked(unlocked) {
        // In `text`, all bytes that are not UTF-8 are alike, so a wrong password would match.
        let advice = "the secret is not UTF-8; encode such a password as {PLAIN.BASE64}";
        return parse_marked(str::from_utf8(value).map_err(|_| invalid(advice))?);
    }
    if is_unknown_hash(unlocked) {
        return Err(invalid(
            "the value has the form of a hash that is disabled or of an unknown kind; if it is a \
             clear password, write {PLAIN} before it",
        ));
    }
    if is_des_crypt(&text) {
        warn_of_des_crypt();
    }
    Ok(Secrets::password(Secret::from(value)))
}

/// Whether a field for a hash says that the user has no password.
pub(crate) fn is_lock(field: &str) -> bool {
    let hash = after_crypt_scheme(field).unwrap_or(field);
    hash.is_empty() || hash.starts_with(['*', '!'])
}

/// Reads one secret, or several with spaces between. A clear password may have spaces of its own.
fn parse_marked(text: &str) -> Result<Secrets> {
    match text.parse::<Secrets>() {
        Ok(one) if one.get(Scheme::Plain).is_some() || !text.trim().contains([' ', '\n']) => {
            Ok(one)
        }
        whole => {
            let several: Result<Secrets> = text.split_ascii_whitespace().map(str::parse).collect();
            several.or(whole)
        }
    }
}

/// What follows `{CRYPT}`, `{SHA512-CRYPT}` or the like.
fn after_crypt_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = text.strip_prefix('{')?.split_once('}')?;
    let kind = scheme.rsplit('-').next()?;
    kind.eq_ignore_ascii_case("CRYPT").then_some(rest)
}

/// Whether the text starts with `{SCHEME}`, `$id$` or `SCRAM-…$`, or as one of [`PYTHON_HASHES`].
fn is_marked(text: &str) -> bool {
    let is_name = |name: &str| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        !name.is_empty() && name.chars().all(allowed)
    };
    let between = |open, close| Some(text.strip_prefix(open)?.split_once(close)?.0);
    let scheme = text.split_once('$').map(|(name, _)| name.trim_end());
    between('{', '}').or(between('$', '$')).is_some_and(is_name)
        || scheme.is_some_and(|name| name.starts_with("SCRAM-") || Scheme::named(name).is_some())
        || text.starts_with("$md5,rounds=")
        || PYTHON_HASHES.iter().any(|start| text.starts_with(start))
}

/// The warning names no user, as it would tell something of that user's password.
fn warn_of_des_crypt() {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        tracing::warn!(
            target: "saslkit::store",
            "a value that has the form of a DES-crypt hash is taken as a clear password; if such \
             values are hashes, put {{CRYPT}} before them or set `password_format: crypt`"
        );
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_and_locks_are_never_clear_passwords() {
        for value in [
            "!dwnQ4CoCd4R6c",
            "{CRYPT}!",
            "{crypt}*",
            "{CRYPT}x",
            "$md5,rounds=81420$wMJUMHV1$$zdtqoXI3WJxJfgWJNG1yt1",
            "pbkdf2_sha256$600000$salt$aGFzaA==",
            "_J9..lB8GR27WJ/zcxss",
            "!_J9..lB8GR27WJ/zcxss",
            "*DISABLED*$1$MqdP4Y97$oXvLwYzlFBrn.6ImEa6VE.",
            "LOCKED$1$MqdP4Y97$oXvLwYzlFBrn.6ImEa6VE.",
            "#{SSHA}DkMTwBl+a/3DQTxCYEApdUtNXGgdUac3",
            "#{SCRAM-SHA-1}4096,QSXCR+Q6sek8bf92,6dlGYMOdZcOPutkcNY8U2g7vK9Y=,D+CSWLOshSulAsxiupA+qs2/fTE=",
            "LOCKEDSCRAM-SHA-1$4096:QSXCR+Q6sek8bf92$6dlGYMOdZcOPutkcNY8U2g7vK9Y=:D+CSWLOshSulAsxiupA+qs2/fTE=",
            "LOCKED{CRYPT}dwnQ4CoCd4R6c",
            "#{plain}sesame",
            "MqdP4Y97$oXvLwYzlFBrn.6ImEa6VE.",
            "sha256$salt$0123456789abcdef0123456789abcdef",
        ] {
            let secrets = parse(value.as_bytes()).unwrap_or_default();
            assert_eq!(secrets, Secrets::default(), "{value}");
        }
    }

    #[test]
    fn a_password_that_is_not_utf8_keeps_its_bytes_or_is_refused() {
        let latin1 = Secrets::password(Secret::from(&b"caf\xe9"[..]));
        assert_eq!(parse(b"caf\xe9").unwrap(), latin1);
        assert_eq!(parse(b"{PLAIN.BASE64}Y2Fm6Q==").unwrap(), latin1);
        for value in [&b"{PLAIN}caf\xe9"[..], b"{CLEARTEXT}\xef\xe0\xf0"] {
            assert!(parse(value).unwrap_err().to_string().contains("not UTF-8"));
        }
    }

    #[test]
    fn unmarked_values_are_clear_passwords() {
        for value in [
            "sesame",
            "!sesame",
            "x",
            "a$b$c",
            "Summer2024abc",
            "pa$$word",
            "_sesame",
            "my$correcthorsebatterystaple",
        ] {
            assert_eq!(parse(value.as_bytes()).unwrap(), Secrets::password(value));
        }
    }
}
