//! Where a client's tickets come from.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;

use sasl_core::{Error, ErrorKind, Query, Result, Secret};

use crate::account::{Account, Key};
use crate::gss::{Cred, MemoryCache, Status};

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
/// halfway through their life. If the KDC can't be reached then, they serve until they expire.
///
/// A server gets the credentials that a client [delegated](Self::with_delegation) from
/// [`Properties::extension`](sasl_core::Properties::extension), and can log in elsewhere as that
/// client until they expire:
///
/// ```
/// # mod saslkit { pub use sasl_core::*; pub use mech_gssapi as gssapi; }
/// use saslkit::gssapi::{Credentials, Gssapi, UseCredentials};
/// use saslkit::{Client, Registry, Result, Session};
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
    pub(crate) delegation: Delegation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delegation {
    Never,
    IfForwardable,
    Required,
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
        self.delegation = Delegation::Required;
        self
    }

    /// Like [`with_delegation`](Self::with_delegation), but a ticket that is not forwardable logs
    /// in without being handed over.
    #[must_use]
    pub fn with_optional_delegation(mut self) -> Self {
        self.delegation = Delegation::IfForwardable;
        self
    }

    fn account(principal: String, key: Key) -> Self {
        Self::from_source(Source::Account(Account::new(principal, key)))
    }

    fn from_source(source: Source) -> Self {
        Self {
            source: Arc::new(source),
            delegation: Delegation::Never,
        }
    }

    pub(crate) fn copied_from(cred: &Cred, explain: fn(Status) -> Error) -> Result<Self> {
        let cache = MemoryCache::new()?;
        cred.store(&cache).map_err(explain)?;
        Ok(Self::from_source(Source::Copied(Arc::new(cache))))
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
            Source::Account(account) => Cache::Memory(account.cache()?),
            Source::Copied(cache) => Cache::Memory(Arc::clone(cache)),
        })
    }

    /// The cache that [`open`](Self::open) gave before the last renewal, until it expires.
    pub(crate) fn previous(&self) -> Option<Cache> {
        match &*self.source {
            Source::Account(account) => account.previous_cache().map(Cache::Memory),
            _ => None,
        }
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
    /// Tickets that were delegated, or taken from the application's handle.
    Copied(Arc<MemoryCache>),
}
