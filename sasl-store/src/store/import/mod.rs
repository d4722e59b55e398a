//! Bringing users over from a sasldb or a users file.

mod locks;
mod source;
mod summary;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::{fmt, iter, thread};

use sasl_core::{Result, User};

use self::locks::Locks;
use self::source::Pass;
pub use self::summary::{ImportSummary, Omission};
use crate::error::invalid;
use crate::secret::{Scheme, Secrets, StoredSecret};
use crate::store::WritableStore;

/// How many users each core gets between two reports of progress.
const BATCH_PER_CORE: usize = 32;

/// Copies the users of a sasldb or a users file into a store: all of them, or none.
///
/// Clear passwords become keys, on all cores. SCRAM keys and password hashes go over as they are.
/// Users who are already in the store get the source's secrets, and the others stay. A user who
/// is already there and whose entry can't be copied is locked. So is a user with a restriction that
/// a store can't hold, such as `allow_nets` or a date of expiry.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// # fn run(store: &dyn saslkit::store::WritableStore) -> saslkit::Result<()> {
/// use saslkit::store::Import;
///
/// let summary = Import::new("/etc/sasldb2")
///     .progress(|done, total| eprint!("\r{done} of {total}"))
///     .run(store)?;
/// println!("{summary}");
/// # Ok(()) }
/// ```
#[must_use = "an import does nothing until `run` is called"]
pub struct Import<'a> {
    source: PathBuf,
    realm: Option<String>,
    schemes: &'a [Scheme],
    progress: Box<dyn FnMut(u64, u64) + 'a>,
}

impl<'a> Import<'a> {
    /// Prepares to import a file, whose contents tell its format.
    pub fn new(source: impl Into<PathBuf>) -> Self {
        Self {
            source: source.into(),
            realm: None,
            schemes: Scheme::SCRAM,
            progress: Box::new(|_, _| {}),
        }
    }

    /// Sets the realm of the users who have none. The others keep theirs.
    pub fn realm(mut self, realm: impl Into<String>) -> Self {
        self.realm = Some(realm.into()).filter(|realm| !realm.is_empty());
        self
    }

    /// Sets what to make from clear passwords, instead of [`Scheme::SCRAM`]. The source's own
    /// CRAM-MD5 and DIGEST-MD5 keys are carried only if they are named here.
    pub fn schemes(mut self, schemes: &'a [Scheme]) -> Self {
        self.schemes = schemes;
        self
    }

    /// Calls `report` now and then with the number of entries done, and of all.
    pub fn progress(mut self, report: impl FnMut(u64, u64) + 'a) -> Self {
        self.progress = Box::new(report);
        self
    }

    /// Runs the import, blocking until it is done.
    ///
    /// # Errors
    ///
    /// When the source is damaged or has a user twice, or the store fails. The store is then as it
    /// was. An entry that is sound but can't be carried is no error; the summary names it.
    pub fn run(mut self, store: &dyn WritableStore) -> Result<ImportSummary> {
        let realm = self.realm.as_deref();
        if realm.is_some_and(|realm| realm.contains(|c: char| c == '@' || c.is_control())) {
            return Err(invalid("the realm has an @ or a control character"));
        }
        // The first pass finds a fault on the last line before hours go into deriving keys.
        let (mut total, mut omitted) = (0, Vec::new());
        for entry in source::read(&self.source, realm, Pass::Check)? {
            total += 1;
            omitted.extend(admit(entry?, self.schemes).err().and_then(|o| o.user));
        }
        let mut locks = Locks::for_users_in(store, omitted)?;
        let mut entries = source::read(&self.source, realm, Pass::Copy)?;

        let cores = thread::available_parallelism().map_or(1, usize::from);
        let mut summary = ImportSummary::default();
        let (mut done, mut is_finished) = (0, false);
        let mut next_batch = || {
            if is_finished {
                return Ok(None);
            }
            (self.progress)(done, total);
            let batch = entries.by_ref().take(cores * BATCH_PER_CORE);
            let batch: Vec<_> = batch.collect::<Result<_>>()?;
            done += batch.len() as u64;
            if done > total || (batch.is_empty() && done < total) {
                let path = self.source.display();
                return Err(invalid(format!(
                    "{path} changed during the import; try again"
                )));
            }
            if batch.is_empty() {
                is_finished = true;
                return Ok(Some(locks.finish(&mut summary.omissions)));
            }
            let mut users = Vec::with_capacity(batch.len());
            for entry in batch {
                match admit(entry, self.schemes) {
                    Ok(user) => users.push(user),
                    Err(omission) => summary.omissions.push(omission),
                }
            }
            users.iter().for_each(|(user, _)| locks.spare(user));
            derive_all(&mut users, self.schemes, cores)?;
            summary.imported += users.len() as u64;
            Ok(Some(users))
        };
        let batches = iter::from_fn(|| next_batch().transpose());
        store.set_all(&mut batches.flat_map(|batch| match batch {
            Ok(users) => users.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        }))?;
        Ok(summary)
    }
}

impl fmt::Debug for Import<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Import")
            .field("source", &self.source)
            .field("realm", &self.realm)
            .field("schemes", &self.schemes)
            .finish_non_exhaustive()
    }
}

/// Both sources have at most one secret for a user.
fn admit(entry: source::Entry, schemes: &[Scheme]) -> source::Entry {
    let (user, secrets) = entry?;
    let reason = match secrets.verifier().and_then(StoredSecret::scheme) {
        Some(Scheme::Plain) if secrets.clear_password().is_none() => {
            "the password is empty, has a NUL or is too long".into()
        }
        Some(key @ (Scheme::CramMd5 | Scheme::DigestMd5)) if !schemes.contains(&key) => {
            format!("there is only a {key} key; ask for legacy keys to carry it")
        }
        _ => return Ok((user, secrets)),
    };
    Err(Omission::of(user, reason))
}

/// Replaces each clear password with its keys.
fn derive_all(users: &mut [(User, Secrets)], schemes: &[Scheme], cores: usize) -> Result<()> {
    let clear = users
        .iter_mut()
        .filter(|(_, secrets)| secrets.clear_password().is_some());
    let queue: Vec<_> = clear.collect();
    let helpers = cores.min(queue.len()).saturating_sub(1);
    let queue = Mutex::new(queue);
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).pop();
    let work = || {
        while let Some((user, secrets)) = next() {
            if let Some(password) = secrets.clear_password() {
                *secrets = Secrets::derive(schemes, user, password)?;
            }
        }
        Ok(())
    };
    thread::scope(|scope| {
        // The share of a thread that can't start falls to the others.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers: Vec<_> = (0..helpers).filter_map(spawn).collect();
        work()?;
        let mut ends = helpers.into_iter().map(|helper| helper.join());
        ends.try_for_each(|end| end.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
