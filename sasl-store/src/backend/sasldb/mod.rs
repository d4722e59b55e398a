//! Users in Cyrus SASL's sasldb, whose keys are `user NUL realm NUL property`.

mod format;
mod hash_file;

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Result, Secret, User};

pub(crate) use self::format::Format;
use self::hash_file::HashFile;
use crate::error::{file_error, invalid};
use crate::names;
use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::fallback_decoy_key::file_key;
use crate::store::profile::Profile;

const CLEAR: &str = "userPassword";
const SCRAM: &str = "authPassword";

/// The pauses between tries while Cyrus is writing to the file.
const PAUSES_MS: [u64; 4] = [1, 10, 50, 200];

/// Cyrus SASL's sasldb, read in place. Each login reads the file anew, so it sees what
/// `saslpasswd2` has changed. Nothing is ever written to it.
///
/// Every entry has a realm, which `saslpasswd2` makes the machine's name unless told otherwise.
/// Give the server the same [realm](sasl_core::Builder::realm), or its users must log in as
/// `name@realm`.
///
/// Needs the feature `sasldb`.
#[derive(Clone, Debug)]
pub struct Sasldb {
    path: Arc<Path>,
    decoy_key: Secret,
}

impl Sasldb {
    /// Opens a file in Berkeley DB's hash format, of either byte order.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if it can't be read. [`Config`](ErrorKind::Config) if its header is
    /// damaged or it has another format, such as gdbm or LMDB.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        HashFile::open(path)?;
        let absolute = std::path::absolute(path).map_err(|cause| file_error("open", path, cause));
        Ok(Self {
            path: absolute?.into(),
            decoy_key: file_key(path)?,
        })
    }
}

impl Store for Sasldb {
    /// Goes by the first 10,000 entries. An empty file offers what a clear password can serve.
    fn profile(&self) -> Profile {
        let mut profile = Profile::new().with_decoy_key(self.decoy_key.clone());
        let entries = Entries::open(&self.path).into_iter().flatten();
        for entry in entries.take(Profile::SAMPLE).map_while(Result::ok) {
            if let (Ok(_), Ok(secrets)) = (entry.user, entry.secrets) {
                profile.add(&secrets);
            }
        }
        profile.expecting(&[Scheme::Plain])
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        let (path, user) = (Arc::clone(&self.path), user.clone());
        let found = unblock(move || read_settled(&path, &user)).await?;
        Ok(found.map(Cow::Owned))
    }
}

fn read_settled(path: &Path, user: &User) -> Result<Option<Secrets>> {
    for pause in PAUSES_MS {
        let file = HashFile::open(path)?;
        let found = read(&file, user);
        if !file.has_changed() {
            return found;
        }
        thread::sleep(Duration::from_millis(pause));
    }
    Err(changed(path))
}

/// Cyrus splits a name at its first `@`, and prefers the clear password to SCRAM keys.
fn read(file: &HashFile<'_>, user: &User) -> Result<Option<Secrets>> {
    let qualified = user.qualified_name();
    let (name, realm) = qualified.split_once('@').unwrap_or((qualified, ""));
    let unqualified = names::unqualified(user).map(|name| (name, ""));
    for (name, realm) in [(name, realm)].into_iter().chain(unqualified) {
        for property in [CLEAR, SCRAM] {
            if let Some(value) = file.get(&key(name, realm, property))? {
                return Ok(Some(Secrets::or_locked(parse(property, value), user)));
            }
        }
    }
    Ok(None)
}

fn key(name: &str, realm: &str, property: &str) -> Vec<u8> {
    [name, realm, property].join("\0").into()
}

fn parse(property: &str, value: Secret) -> Result<Secrets> {
    match property {
        CLEAR => Ok(Secrets::password(value)),
        SCRAM => {
            let text = str::from_utf8(value.expose()).map_err(|_| invalid("the keys are not text"));
            text?.trim_end_matches('\0').parse()
        }
        _ => Err(invalid(format!(
            "the property {property:?} is not a secret that saslkit reads"
        ))),
    }
}

fn changed(path: &Path) -> Error {
    let text = format!("{} changed while it was read; try again", path.display());
    Error::new(ErrorKind::Temporary, text)
}

/// Goes through a whole file, one bucket at a time.
pub(crate) struct Entries<'a> {
    path: &'a Path,
    file: HashFile<'a>,
    next_bucket: u32,
    pairs: Vec<(Secret, Secret)>,
}

pub(crate) struct Entry {
    /// `user@realm`, as well as it can be shown.
    pub(crate) label: String,
    pub(crate) user: Result<User>,
    pub(crate) secrets: Result<Secrets>,
}

impl<'a> Entries<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self> {
        Ok(Self {
            path,
            file: HashFile::open(path)?,
            next_bucket: 0,
            pairs: Vec::new(),
        })
    }

    fn next_pair(&mut self) -> Result<Option<(Secret, Secret)>> {
        while self.pairs.is_empty() && self.next_bucket < self.file.buckets() {
            self.next_bucket += 1;
            let pairs = self.file.bucket(self.next_bucket - 1);
            if self.file.has_changed() {
                return Err(changed(self.path));
            }
            self.pairs = pairs?;
        }
        Ok(self.pairs.pop())
    }

    fn next_entry(&mut self) -> Result<Option<Entry>> {
        while let Some((raw_key, value)) = self.next_pair()? {
            let text = String::from_utf8_lossy(raw_key.expose());
            let [name, realm, property] = text.splitn(3, '\0').collect::<Vec<_>>()[..] else {
                let path = self.path.display();
                return Err(invalid(format!(
                    "{path} is a Berkeley DB file, but no sasldb"
                )));
            };
            if property == SCRAM && self.file.get(&key(name, realm, CLEAR))?.is_some() {
                continue;
            }
            let user = match text {
                Cow::Borrowed(_) => names::join(name, realm),
                Cow::Owned(_) => Err(invalid("the name is not UTF-8; add the user again")),
            };
            return Ok(Some(Entry {
                label: format!("{name}@{realm}"),
                user,
                secrets: parse(property, value),
            }));
        }
        Ok(None)
    }
}

impl Iterator for Entries<'_> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_entry().transpose()
    }
}
