//! Users in a text file, as Dovecot's passwd-file, the shadow file and `htpasswd` have them.

mod entry;
mod network;
mod restrictions;
mod shadow;
mod table;

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sasl_core::{LoginContext, Result, Secret, User};

pub(crate) use self::entry::Entry;
pub(crate) use self::restrictions::is_restricting_field;
pub use self::shadow::ShadowExpiry;
use self::table::{BadLines, Table};
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::fallback_decoy_key::file_key;
use crate::store::followed_file::FollowedFile;
use crate::store::profile::Profile;
use crate::store::transition::Restricted;

/// The largest users file, in bytes.
pub(crate) const MAX_SIZE: u64 = 1 << 30;

/// Users from lines of `name:{SCHEME}secret[:more fields]`: Dovecot's passwd-file, a shadow file or
/// an `htpasswd` file.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::UsersFile;
///
/// let users = UsersFile::builder("/etc/mail/users").lenient().following().open()?;
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// A name without `@` belongs to the server's realm. A secret that is empty or starts with `*` or
/// `!` locks the user out. Blank lines, lines that start with `#` and spaces at either end of a
/// line are skipped.
///
/// Dovecot's `allow_nets` and `delay_until`, and a shadow line's dates, are judged at each login.
/// Any other field that restricts logins, such as `nologin`, locks the user out with a warning in
/// the log. The remaining fields are ignored.
///
/// Clones share their users, so one can [`reload`](Self::reload) what a server has.
#[derive(Clone, Debug)]
#[doc(alias("passwd-file", "htpasswd", "shadow"))]
pub struct UsersFile {
    file: FollowedFile<Table>,
    follows_changes: bool,
    decoy_key: Secret,
}

impl UsersFile {
    /// Reads a file of up to 1 GiB, in UTF-8 or UTF-16, once.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io) if it can't be read, and
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for one that is wrong or repeats a
    /// user.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder(path).open()
    }

    /// Prepares to open a file in a way that suits a long-running server.
    pub fn builder(path: impl AsRef<Path>) -> UsersFileBuilder {
        UsersFileBuilder {
            path: path.as_ref().to_owned(),
            bad_lines: BadLines::Fail,
            follows_changes: false,
        }
    }

    /// Reads the file again, as on SIGHUP. It blocks. The mechanisms that a server offers stay as
    /// they were when it was built.
    ///
    /// # Errors
    ///
    /// As for opening. The old users are then gone, and logins fail as temporary until the file has
    /// been read again.
    pub fn reload(&self) -> Result<()> {
        self.file.reload()
    }

    async fn table(&self) -> Result<Arc<Table>> {
        match self.follows_changes {
            true => self.file.current().await,
            false => self.file.latest(),
        }
    }
}

impl Store for UsersFile {
    fn profile(&self) -> Profile {
        let profile = self.file.latest().map(|table| table.profile());
        let profile = profile.unwrap_or_default();
        profile.with_decoy_key(self.decoy_key.clone())
    }

    /// With no address to judge by, a user who has `allow_nets` is locked.
    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(self.table().await?.find(user, None).map(Cow::Owned))
    }

    async fn lookup_with_context(
        &self,
        user: &User,
        context: &LoginContext,
    ) -> Result<Option<Cow<'_, Secrets>>> {
        let client = context.connection().peer_addr().map(|peer| peer.ip());
        let table = self.table().await?;
        if table.is_restricted(user) {
            context.attach(Restricted);
        }
        Ok(table.find(user, client).map(Cow::Owned))
    }
}

/// How to open a [`UsersFile`].
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `open` is called"]
pub struct UsersFileBuilder {
    path: PathBuf,
    bad_lines: BadLines,
    follows_changes: bool,
}

impl UsersFileBuilder {
    /// Makes a line that is wrong or repeats a user lock that user, with a warning that gives the
    /// line. A file in which every line is wrong is still an error.
    pub fn lenient(mut self) -> Self {
        self.bad_lines = BadLines::LockUser;
        self
    }

    /// Makes a change to the file count for logins that start half a second later. While the file
    /// is missing or can't be read, logins fail as temporary. [`FollowedFile`] has the details.
    pub fn following(mut self) -> Self {
        self.follows_changes = true;
        self
    }

    /// Reads the file.
    ///
    /// # Errors
    ///
    /// As [`UsersFile::open`].
    pub fn open(self) -> Result<UsersFile> {
        let bad_lines = self.bad_lines;
        Ok(UsersFile {
            file: FollowedFile::open(&self.path, move |path| Table::read(path, bad_lines))?,
            follows_changes: self.follows_changes,
            decoy_key: file_key(&self.path)?,
        })
    }
}
