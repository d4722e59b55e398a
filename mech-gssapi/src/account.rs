//! A principal whose password or key we hold, and the tickets that we keep for it.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use sasl_core::{Error, ErrorKind, Result, Secret};

use crate::gss::{Cred, Fault, MemoryCache, Name, Status};
use crate::keytab::keytab_name;

/// How long old tickets are used after a failed renewal, before the KDC is asked again.
const RETRY_AFTER: Duration = Duration::from_secs(60);

pub(crate) struct Account {
    principal: String,
    key: Key,
    tickets: Mutex<Tickets>,
    /// Held while the KDC is asked, so that a burst of logins asks once.
    last_attempt: Mutex<Option<Attempt>>,
}

#[derive(Debug)]
pub(crate) enum Key {
    Keytab(PathBuf),
    Password(Secret),
}

#[derive(Default)]
struct Tickets {
    current: Option<Grant>,
    /// It may hold tickets for services that `current` can't get while the KDC is down.
    previous: Option<Grant>,
}

/// What one login to the KDC gave. The times are the wall clock's, which runs on during sleep.
struct Grant {
    cache: Arc<MemoryCache>,
    renew_at: SystemTime,
    expires: SystemTime,
}

struct Attempt {
    ended: Instant,
    outcome: Result<Arc<MemoryCache>>,
}

impl Account {
    pub(crate) fn new(principal: String, key: Key) -> Self {
        Self {
            principal,
            key,
            tickets: Mutex::default(),
            last_attempt: Mutex::default(),
        }
    }

    /// A cache with a ticket-granting ticket. This may wait for the KDC.
    pub(crate) fn cache(&self) -> Result<Arc<MemoryCache>> {
        let asked = Instant::now();
        if let Some(cache) = self.cache_unless_due() {
            return Ok(cache);
        }
        let mut last = lock(&self.last_attempt);
        // Otherwise each in the queue would sit out a time-out of its own, or count towards
        // locking the account.
        if let Some(attempt) = last.as_ref().filter(|attempt| asked < attempt.ended) {
            return attempt.outcome.clone();
        }
        let outcome = self.renew();
        *last = Some(Attempt {
            ended: Instant::now(),
            outcome: outcome.clone(),
        });
        outcome
    }

    /// The cache that was last replaced, until it expires.
    pub(crate) fn previous_cache(&self) -> Option<Arc<MemoryCache>> {
        lock(&self.tickets).previous.as_ref()?.unexpired()
    }

    /// The caller who finds a renewal due must make it. Others go on with the old tickets.
    fn cache_unless_due(&self) -> Option<Arc<MemoryCache>> {
        let mut tickets = lock(&self.tickets);
        let (grant, now) = (tickets.current.as_mut()?, SystemTime::now());
        if now < grant.renew_at {
            return grant.unexpired();
        }
        let left = grant.expires.duration_since(now).unwrap_or_default();
        grant.renew_at = now + RETRY_AFTER.min(left / 2);
        None
    }

    fn renew(&self) -> Result<Arc<MemoryCache>> {
        let (cache, started) = (Arc::new(MemoryCache::new()?), SystemTime::now());
        let outcome = log_in(&self.principal, &self.key, &cache);
        let mut tickets = lock(&self.tickets);
        match outcome {
            Ok(lifetime) => {
                tickets.previous = tickets.current.replace(Grant {
                    cache: Arc::clone(&cache),
                    renew_at: started + lifetime / 2,
                    expires: started + lifetime,
                });
                Ok(cache)
            }
            Err(error) if is_refusal(&error) => {
                *tickets = Tickets::default();
                Err(error)
            }
            // An outage says nothing against the tickets that we have.
            Err(error) => tickets
                .current
                .as_ref()
                .and_then(Grant::unexpired)
                .ok_or(error),
        }
    }
}

impl Grant {
    fn unexpired(&self) -> Option<Arc<MemoryCache>> {
        (SystemTime::now() < self.expires).then(|| Arc::clone(&self.cache))
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account")
            .field("principal", &self.principal)
            .field("key", &self.key)
            .finish_non_exhaustive()
    }
}

/// Gets a ticket-granting ticket into `cache`, and returns how long it lasts.
pub(crate) fn log_in(principal: &str, key: &Key, cache: &MemoryCache) -> Result<Duration> {
    let explain = |status| explain(principal, key, status);
    let name = Name::principal(principal).map_err(explain)?;
    let lifetime = match key {
        Key::Password(password) => Cred::log_in_with_password(&name, password, cache),
        Key::Keytab(path) => {
            let keytab = keytab_name(path, ErrorKind::NoCredentials)?;
            Cred::log_in_with_keytab(&name, &keytab, cache)
        }
    };
    lifetime.map_err(explain)
}

/// Whether [`log_in`] failed because the KDC said no.
pub(crate) fn is_refusal(error: &Error) -> bool {
    matches!(
        Fault::behind(error),
        Some(Fault::WrongPassword | Fault::UnknownUser | Fault::Disabled)
    )
}

fn explain(principal: &str, key: &Key, status: Status) -> Error {
    let error = match (key, status.fault()) {
        (Key::Password(_), Fault::WrongPassword) => {
            Error::bad_credentials(format!("wrong password for {principal:?}"))
        }
        (Key::Keytab(path), Fault::WrongPassword) => Error::bad_credentials(format!(
            "the key of {principal:?} in {path:?} is wrong or out of date"
        )),
        (Key::Keytab(path), Fault::NoTicket) => {
            let text = format!("the keytab {path:?} has no key for {principal:?}");
            return Error::new(ErrorKind::NoCredentials, text);
        }
        _ => Error::new(
            ErrorKind::NoCredentials,
            format!("can't log in to the KDC as {principal:?}"),
        ),
    };
    error.with_cause(status)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
