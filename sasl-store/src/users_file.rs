//! Users in a text file, as Dovecot's passwd-file has them.

use std::borrow::Cow;
use std::path::Path;

use sasl_core::{Result, Secret, User};

use crate::error::invalid;
use crate::memory::MemoryStore;
use crate::profile::Profile;
use crate::secret::{Scheme, Secrets};
use crate::site_key::site_key;
use crate::store::Store;
use crate::text::TextFile;

/// The largest users file, in bytes.
pub(crate) const MAX_SIZE: u64 = 1 << 30;

/// Users from lines of `name:{SCHEME}secret[:ignored fields]`. The file is read once.
///
/// A name without `@` belongs to the server's realm. A secret that is empty or starts with `*` or
/// `!` locks the user out. Blank lines, lines that start with `#` and spaces at either end of a
/// line are skipped.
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
            split_line(line.text, None)
                .and_then(|(user, secret)| users.insert(&user, parse_secret(secret)?))
                .map_err(|problem| line.error(problem))?;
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

/// The user of a line, and the text of the secret.
pub(crate) fn split_line<'a>(line: &'a str, realm: Option<&str>) -> Result<(User, &'a str)> {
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
    Ok((user, end.map_or(rest, |(at, _)| &rest[..at])))
}

pub(crate) fn parse_secret(text: &str) -> Result<Secrets> {
    if text.is_empty() || text.starts_with(['*', '!']) {
        return Ok(Secrets::default());
    }
    text.parse()
}
