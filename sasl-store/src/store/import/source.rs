//! The files that users can be imported from.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use sasl_core::text::{Line, LineReader};
use sasl_core::{Error, Result, User};
use sha2::{Digest, Sha256};

use super::summary::Omission;
use crate::backend::users_file;
use crate::error::{Unsupported, file_error, invalid};
use crate::secret::Secrets;

pub(super) type Entry = Result<(User, Secrets), Omission>;
type Entries<'a> = Box<dyn Iterator<Item = Result<Entry>> + 'a>;

/// A source is read twice, and warned about once.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    Check,
    Copy,
}

/// Streams the entries of a sasldb or a users file, whichever it is.
pub(super) fn read<'a>(path: &'a Path, realm: Option<&'a str>, pass: Pass) -> Result<Entries<'a>> {
    let start = first_bytes(path)?;
    if start.starts_with(b"SQLite format 3\0") {
        let path = path.display();
        return Err(invalid(format!(
            "{path} is an SQLite database, not a sasldb or a users file"
        )));
    }
    #[cfg(feature = "sasldb")]
    if crate::backend::sasldb::Format::of(&start).is_some() {
        return read_sasldb(path, realm);
    }
    // Every database format has a run of NULs here, and no text does.
    if start.windows(5).any(|run| run == [0; 5]) {
        let hint = match cfg!(feature = "sasldb") {
            true => "neither a sasldb nor a users file",
            false => "not a users file; a sasldb needs the `sasldb` feature of saslkit",
        };
        return Err(invalid(format!("{} is {hint}", path.display())));
    }
    read_users_file(path, realm, pass)
}

fn first_bytes(path: &Path) -> Result<zeroize::Zeroizing<Vec<u8>>> {
    let failed = |cause| file_error("read", path, cause);
    if !fs::metadata(path).map_err(failed)?.is_file() {
        let path = path.display();
        return Err(invalid(format!(
            "{path} is not a regular file, which an import reads twice"
        )));
    }
    let mut start = zeroize::Zeroizing::new(Vec::with_capacity(64));
    let file = File::open(path).map_err(failed)?;
    file.take(32).read_to_end(&mut start).map_err(failed)?;
    Ok(start)
}

fn read_users_file<'a>(path: &Path, realm: Option<&'a str>, pass: Pass) -> Result<Entries<'a>> {
    let mut file = LineReader::open(path, users_file::MAX_SIZE)?;
    let mut seen = Seen::default();
    let mut has_mentioned_des_crypt = false;
    let mut parse = move |line: &Line<'_>| {
        let warn = |text: &str| {
            if pass == Pass::Check {
                tracing::warn!(target: "saslkit::store", "{}", line.error(text));
            }
        };
        let mut entry = users_file::Entry::parse(line.text(), realm)?;
        if let Some(restriction) = entry.restrictions.in_force() {
            entry.lock(format!("{restriction}, which only a users file can hold"));
        }
        if let Some(warning) = &entry.warning {
            warn(warning);
        }
        if entry.is_bare_des_crypt && !std::mem::replace(&mut has_mentioned_des_crypt, true) {
            warn(users_file::Entry::DES_CRYPT_WARNING);
        }
        let users_file::Entry { user, secrets, .. } = entry;
        seen.add(&user)?;
        match secrets {
            Ok(secrets) => Ok(Ok((user, secrets))),
            Err(error) if error.find_cause::<Unsupported>().is_some() => {
                Ok(Err(Omission::of(user, error)))
            }
            Err(error) => Err(error),
        }
    };
    Ok(Box::new(std::iter::from_fn(move || {
        let line = file.next_line().transpose()?;
        Some(line.and_then(|line| parse(&line).map_err(|problem: Error| line.error(problem))))
    })))
}

#[cfg(feature = "sasldb")]
fn read_sasldb<'a>(path: &'a Path, realm: Option<&'a str>) -> Result<Entries<'a>> {
    let mut seen = Seen::default();
    let entries = crate::backend::sasldb::Entries::open(path)?;
    Ok(Box::new(entries.map(move |entry| {
        let entry = entry?;
        let mut user = match entry.user {
            Ok(user) => user,
            Err(why) => return Ok(Err(Omission::of_bad_name(&entry.label, why))),
        };
        if user.realm().is_none() {
            user = crate::names::parse(user.name(), realm)?;
        }
        let secrets = match entry.secrets {
            Ok(secrets) => secrets,
            Err(why) => return Ok(Err(Omission::of(user, why))),
        };
        // Cyrus keeps apart names that SASLprep makes one, and they may be different people.
        seen.add(&user)?;
        Ok(Ok((user, secrets)))
    })))
}

/// The names so far, as digests, which take a third of the memory.
#[derive(Default)]
struct Seen(HashSet<[u8; 16]>);

impl Seen {
    fn add(&mut self, user: &User) -> Result<()> {
        let digest = Sha256::digest(user.qualified_name());
        if self.0.insert(std::array::from_fn(|i| digest[i])) {
            return Ok(());
        }
        let name = user.qualified_name();
        Err(invalid(format!("{name:?} is there twice; keep one")))
    }
}
