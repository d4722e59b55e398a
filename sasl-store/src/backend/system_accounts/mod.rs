//! The machine's own accounts, as the name service switch finds them.

#[allow(unsafe_code)]
mod nss;

use std::borrow::Cow;
use std::time::SystemTime;

use sasl_core::task::unblock;
use sasl_core::text::LineReader;
use sasl_core::{Error, ErrorKind, Result, User};

use crate::backend::users_file::MAX_SIZE;
use crate::error::invalid;
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::profile::Profile;

/// The machine's accounts, by their password hashes. It serves PLAIN and LOGIN only.
///
/// ```
/// # mod saslkit { pub use sasl_store as store; }
/// let users = saslkit::store::SystemAccounts::shadow();
/// ```
///
/// Each login looks the user up anew, so a change counts at once. A user whose hash is empty, is
/// `x`, or starts with `!` or `*` is locked, even for a ticket or a token. A name in another realm
/// than the server's is looked up whole.
///
/// Needs the feature `shadow`, and Linux.
#[derive(Clone, Debug)]
#[doc(alias("shadow", "getpwent", "getspnam", "getpwnam"))]
pub struct SystemAccounts(Table);

#[derive(Clone, Copy, Debug)]
enum Table {
    Passwd,
    Shadow,
}

impl SystemAccounts {
    /// Takes hashes from the shadow database. A user is locked once the account or its password
    /// has [expired](crate::ShadowExpiry). The process must be able to read `/etc/shadow`.
    pub fn shadow() -> Self {
        Self(Table::Shadow)
    }

    /// Takes hashes from the passwd database, where NIS has them. It has no dates of expiry, and on
    /// a machine with shadow passwords it lets nobody in.
    pub fn passwd() -> Self {
        Self(Table::Passwd)
    }
}

impl Store for SystemAccounts {
    /// The local file shows what kind of hash an unknown user's refusal should take as long as.
    fn profile(&self) -> Profile {
        let mut profile = Profile::new();
        let Ok(mut file) = LineReader::open(self.0.local_file(), MAX_SIZE) else {
            return profile;
        };
        for _ in 0..Profile::SAMPLE {
            let Ok(Some(line)) = file.next_line_lossy() else {
                break;
            };
            let field = line.text().split(':').nth(1).unwrap_or_default();
            profile.add(&parse_hash(field.as_bytes()).unwrap_or_default());
        }
        profile
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        let (table, user) = (self.0, user.clone());
        let found = unblock(move || {
            table.find(&user).map_err(|cause| {
                let text = format!("can't look up {user:?} in {}", table.local_file());
                Error::new(ErrorKind::Temporary, text).with_cause(cause)
            })
        });
        Ok(found.await?.map(Cow::Owned))
    }
}

impl Table {
    fn local_file(self) -> &'static str {
        match self {
            Self::Passwd => "/etc/passwd",
            Self::Shadow => "/etc/shadow",
        }
    }

    fn find(self, user: &User) -> std::io::Result<Option<Secrets>> {
        // A line that is left in the shadow file is no account.
        let Some(account) = nss::passwd(user.name())? else {
            return Ok(None);
        };
        let entry = match self {
            Self::Passwd => Some(account),
            Self::Shadow => nss::shadow(user.name())?,
        };
        let Some(entry) = entry else {
            return Ok(None);
        };
        // Some services ignore letter case, which would give one account several identities.
        let refusal = if entry.name != user.name().as_bytes() {
            "the account's name is spelled another way"
        } else if entry.expiry.has_passed(SystemTime::now()) {
            "the account or its password has expired"
        } else {
            let secrets = parse_hash(entry.hash.expose());
            return Ok(Some(Secrets::or_locked(secrets, user)));
        };
        tracing::info!(target: "saslkit::store", ?user, reason = refusal, "the user is locked");
        Ok(Some(Secrets::default()))
    }
}

/// The system knows no `{SCHEME}`, so such a field is no password there, and must be none here.
fn parse_hash(field: &[u8]) -> Result<Secrets> {
    let text = str::from_utf8(field).ok().filter(|t| !t.starts_with('{'));
    Secrets::from_crypt(text.ok_or_else(|| invalid("the field is not a hash of crypt(3)"))?)
}
