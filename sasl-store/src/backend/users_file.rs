//! Users in a text file, as Dovecot's passwd-file has them.

use std::borrow::Cow;
use std::path::Path;

use sasl_core::{Result, Secret, User};

use crate::backend::memory::MemoryStore;
use crate::error::invalid;
use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::fallback_decoy_key::site_key;
use crate::store::profile::Profile;
use crate::text::TextFile;

/// The largest users file, in bytes.
pub(crate) const MAX_SIZE: u64 = 1 << 30;

/// Dovecot's extra fields that can refuse a user who has the right password.
const RESTRICTIONS: &[&str] = &[
    "allow_nets",
    "allow_real_nets",
    "fail",
    "noauthenticate",
    "nologin",
];

/// Users from lines of `name:{SCHEME}secret[:more fields]`. The file is read once.
///
/// A name without `@` belongs to the server's realm. A secret that is empty or starts with `*` or
/// `!` locks the user out. Blank lines, lines that start with `#` and spaces at either end of a
/// line are skipped.
///
/// The other fields are ignored, but a user whom Dovecot's `nologin`, `fail`, `allow_nets` or the
/// like would restrict is locked out, with a warning in the log.
#[derive(Clone, Debug)]
pub struct UsersFile {
    users: MemoryStore,
    decoy_key: Secret,
}

impl UsersFile {
    /// Reads a file of up to 1 GiB, in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io) if it can't be read, and
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for one that is wrong or repeats a
    /// user.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut file = TextFile::open(path.as_ref(), MAX_SIZE)?;
        let mut users = MemoryStore::new();
        while let Some(line) = file.next_line()? {
            let added = Entry::parse(line.text, None).and_then(|entry| {
                if let Some(warning) = entry.warning {
                    line.warn(warning);
                }
                users.insert(&entry.user, entry.secrets?)
            });
            added.map_err(|problem| line.error(problem))?;
        }
        if users.is_empty() {
            let path = path.as_ref().display();
            tracing::warn!(target: "saslkit::store", %path, "the users file has no users");
        }
        let decoy_key = site_key(path.as_ref())?;
        Ok(Self { users, decoy_key })
    }
}

impl Store for UsersFile {
    fn profile(&self) -> Profile {
        self.users.profile().with_decoy_key(self.decoy_key.clone())
    }

    fn lookup(&self, user: &User) -> impl Future<Output = Result<Option<Cow<'_, Secrets>>>> + Send {
        self.users.lookup(user)
    }
}

/// What one line says.
pub(crate) struct Entry {
    pub(crate) user: User,
    pub(crate) secrets: Result<Secrets>,
    pub(crate) warning: Option<String>,
}

impl Entry {
    pub(crate) fn parse(line: &str, realm: Option<&str>) -> Result<Self> {
        let (user, secret, fields) = split(line, realm)?;
        let locked = Ok(Secrets::default());
        let (secrets, warning) = if secret.is_empty() || secret.starts_with(['*', '!']) {
            (locked, None)
        } else if let Some(field) = restriction(fields) {
            let text = format!("{user:?} is locked out because of the field {field}");
            (locked, Some(text))
        } else {
            let text = "the field after the password is not a number; if the password has a \
                        colon, write it as {PLAIN.BASE64}";
            (
                secret.parse(),
                seems_cut(secret, fields).then(|| text.into()),
            )
        };
        Ok(Self {
            user,
            secrets,
            warning,
        })
    }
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
    Ok((user, secret, fields))
}

/// The fields are `uid:gid:gecos:home:shell:extra`. Colons are easily miscounted, so all after the
/// free text of `gecos` are searched.
fn restriction(fields: &str) -> Option<&'static str> {
    let words = fields.split(':').skip(3).flat_map(str::split_whitespace);
    let mut keys = words.filter_map(|word| word.split('=').next());
    keys.find_map(|key| {
        RESTRICTIONS
            .iter()
            .copied()
            .find(|known| known.eq_ignore_ascii_case(key))
    })
}

/// Whether what should be a user ID looks like the rest of a clear password.
fn seems_cut(secret: &str, fields: &str) -> bool {
    let uid = fields.split(':').next().unwrap_or_default().trim();
    let scheme = secret.split_inclusive('}').next().unwrap_or_default();
    let clear = ["{PLAIN}", "{CLEAR}", "{CLEARTEXT}"];
    uid.contains(|c: char| !c.is_ascii_digit())
        && clear.iter().any(|name| name.eq_ignore_ascii_case(scheme))
}
