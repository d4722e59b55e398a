//! Where a client's tickets come from.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use sasl_core::{Error, ErrorKind, Query, Result, Secret};

use crate::gss::{Cred, Fault, MemoryCache, Name, Status};
use crate::keytab::keytab_name;

/// Asks a client for its Kerberos [`Credentials`]. Until it is answered, no Kerberos mechanism is
/// picked.
#[derive(Debug)]
#[non_exhaustive]
pub struct UseCredentials;

impl Query for UseCredentials {
    type Answer = Credentials;

    fn description() -> String {
        "Kerberos credentials; answer `UseCredentials`".into()
    }
}

/// A client's Kerberos identity.
///
/// Nothing is read, and the KDC is not asked, until a login needs a ticket. Tickets got with a
/// password or a keytab stay in this process's memory. Clones share them, and they are replaced
/// halfway through their life.
///
/// A server gets the credentials that a client [delegated](Self::with_delegation) from
/// [`Properties::extension`](sasl_core::Properties::extension), and can log in elsewhere as that
/// client until they expire:
///
/// ```
/// use mech_gssapi::{Credentials, Gssapi, UseCredentials};
/// use sasl_core::{Client, Registry, Result, Session};
///
/// fn on_behalf_of(login: &dyn Session) -> Option<Result<Client>> {
///     let delegated = login.properties().extension::<Credentials>()?;
///     let client = Client::builder("ldap", "dc1.example.org", Registry::new().with(Gssapi::new()));
///     Some(client.answer::<UseCredentials>(delegated.clone()).build())
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Credentials {
    source: Arc<Source>,
    delegate: bool,
}

impl Credentials {
    /// The tickets that `kinit` or the system's login left in the default cache.
    pub fn default_cache() -> Self {
        Self::from_source(Source::DefaultCache)
    }

    /// The tickets in a named cache: a path, or a name with a type such as `KEYRING:persistent:7`.
    pub fn cache(name: impl AsRef<OsStr>) -> Self {
        Self::from_source(Source::Cache(name.as_ref().into()))
    }

    /// Logs in to the KDC with a key from a keytab file, as services do. A principal without
    /// `@REALM` is in the default realm.
    pub fn keytab(principal: impl Into<String>, path: impl Into<PathBuf>) -> Self {
        Self::account(principal.into(), Key::Keytab(path.into()))
    }

    /// Logs in to the KDC with a password. A principal without `@REALM` is in the default realm.
    ///
    /// If the KDC finds the password wrong, the login fails with
    /// [`BadCredentials`](ErrorKind::BadCredentials) and no other mechanism is tried: each try
    /// would count towards locking the account.
    pub fn password(principal: impl Into<String>, password: impl Into<Secret>) -> Self {
        Self::account(principal.into(), Key::Password(password.into()))
    }

    /// Hands the ticket-granting ticket to the server, **which can then act as this user anywhere**
    /// until the ticket expires. The ticket must be forwardable, or the mechanism does not start.
    #[must_use]
    pub fn with_delegation(mut self) -> Self {
        self.delegate = true;
        self
    }

    fn account(principal: String, key: Key) -> Self {
        Self::from_source(Source::Account(Account {
            principal,
            key,
            last: Mutex::new(None),
        }))
    }

    fn from_source(source: Source) -> Self {
        Self {
            source: Arc::new(source),
            delegate: false,
        }
    }

    pub(crate) fn delegated(cred: &Cred) -> Result<Self> {
        let cache = MemoryCache::new()?;
        cred.store(&cache).map_err(|status| {
            Error::new(ErrorKind::Temporary, "can't keep the delegated ticket").with_cause(status)
        })?;
        Ok(Self::from_source(Source::Delegated(Arc::new(cache))))
    }

    pub(crate) fn delegates(&self) -> bool {
        self.delegate
    }

    /// The cache to take tickets from. This may wait for the KDC.
    pub(crate) fn open(&self) -> Result<Cache> {
        Ok(match &*self.source {
            Source::DefaultCache => Cache::Default,
            Source::Cache(name) => {
                Cache::Named(CString::new(name.as_encoded_bytes()).map_err(|_| {
                    Error::new(ErrorKind::Config, format!("the cache {name:?} has a NUL"))
                })?)
            }
            Source::Account(account) => Cache::Memory(account.tickets()?),
            Source::Delegated(cache) => Cache::Memory(Arc::clone(cache)),
        })
    }
}

#[derive(Debug)]
pub(crate) enum Cache {
    Default,
    Named(CString),
    Memory(Arc<MemoryCache>),
}

impl Cache {
    pub(crate) fn name(&self) -> Option<&CStr> {
        match self {
            Self::Default => None,
            Self::Named(name) => Some(name),
            Self::Memory(cache) => Some(cache.name()),
        }
    }
}

#[derive(Debug)]
enum Source {
    DefaultCache,
    Cache(OsString),
    Account(Account),
    Delegated(Arc<MemoryCache>),
}

/// A principal whose long-term key we have.
struct Account {
    principal: String,
    key: Key,
    last: Mutex<Option<Attempt>>,
}

/// How a login to the KDC ended.
enum Attempt {
    /// The tickets, and when to replace them.
    Granted(Arc<MemoryCache>, SystemTime),
    /// Why it failed, and when.
    Failed(Error, Instant),
}

#[derive(Debug)]
enum Key {
    Keytab(PathBuf),
    Password(Secret),
}

impl Account {
    fn tickets(&self) -> Result<Arc<MemoryCache>> {
        let asked = Instant::now();
        // Held during the wait, so that a burst of logins asks the KDC once.
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let now = SystemTime::now();
        match &*last {
            Some(Attempt::Granted(cache, stale)) if now < *stale => return Ok(Arc::clone(cache)),
            // Otherwise each in the queue would sit out a time-out of its own, or count towards
            // locking the account.
            Some(Attempt::Failed(error, ended)) if asked < *ended => return Err(error.clone()),
            _ => {}
        }
        let cache = Arc::new(MemoryCache::new()?);
        let lifetime = self.log_in(&cache);
        *last = Some(match &lifetime {
            Ok(lifetime) => Attempt::Granted(Arc::clone(&cache), now + *lifetime / 2),
            Err(error) => Attempt::Failed(error.clone(), Instant::now()),
        });
        lifetime.map(|_| cache)
    }

    fn log_in(&self, cache: &MemoryCache) -> Result<Duration> {
        let principal = Name::principal(&self.principal).map_err(|it| self.explain(it))?;
        let lifetime = match &self.key {
            Key::Password(password) => Cred::log_in_with_password(&principal, password, cache),
            Key::Keytab(path) => {
                let keytab = keytab_name(path, ErrorKind::NoCredentials)?;
                Cred::log_in_with_keytab(&principal, &keytab, cache)
            }
        };
        lifetime.map_err(|status| self.explain(status))
    }

    fn explain(&self, status: Status) -> Error {
        let principal = &self.principal;
        let error = match (&self.key, status.fault()) {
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
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account")
            .field("principal", &self.principal)
            .field("key", &self.key)
            .finish_non_exhaustive()
    }
}
