//! Reusing a client's derived keys.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sasl_core::{Query, Secret};

use crate::client_keys::ClientKeys;
use crate::hash::Hash;

/// Derived keys that a client reuses across connections, which saves nearly all of a login's time.
///
/// Keys are reused only for the same password, hash, salt and count, so any clients may share one
/// cache. It holds the 64 newest keys with their passwords, in memory alone. Clones share it.
///
/// ```
/// # mod saslkit {
/// #     pub use {mech_scram as scram, sasl_core::*};
/// #     pub fn client(service: &str, host: &str) -> Builder<Client> {
/// #         Client::builder(service, host, Registry::new().with(scram::Scram::<scram::Sha256>::new()))
/// #     }
/// # }
/// use saslkit::scram::{KeyCache, ReuseKeys};
///
/// let client = saslkit::client("ldap", "ldap.example.org")
///     .user("ann")
///     .password("sesame")
///     .answer::<ReuseKeys>(KeyCache::new())
///     .build()?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct KeyCache(Arc<Mutex<VecDeque<Entry>>>);

/// Both keep their secrets on the heap, so growing the cache leaves no unwiped copy.
type Entry = (Inputs, ClientKeys);

/// All that a client's keys depend on.
#[derive(Clone, PartialEq)]
pub(crate) struct Inputs {
    pub(crate) hash: Hash,
    pub(crate) iterations: u32,
    pub(crate) salt: Vec<u8>,
    /// As it is hashed, so after any SASLprep.
    pub(crate) password: Secret,
}

impl KeyCache {
    const CAPACITY: usize = 64;

    /// An empty cache.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many sets of keys it holds.
    pub fn len(&self) -> usize {
        self.entries().len()
    }

    /// Whether it holds no keys.
    pub fn is_empty(&self) -> bool {
        self.entries().is_empty()
    }

    /// Wipes all keys.
    pub fn clear(&self) {
        self.entries().clear();
    }

    pub(crate) fn get(&self, inputs: &Inputs) -> Option<ClientKeys> {
        let entries = self.entries();
        let entry = entries.iter().find(|entry| entry.0 == *inputs)?;
        Some(entry.1.clone())
    }

    pub(crate) fn insert(&self, inputs: Inputs, keys: ClientKeys) {
        let mut entries = self.entries();
        entries.retain(|entry| entry.0 != inputs);
        entries.truncate(Self::CAPACITY - 1);
        entries.push_front((inputs, keys));
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for KeyCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyCache({} keys)", self.len())
    }
}

/// Asks a client for a [`KeyCache`]. If nothing answers, keys are derived anew for each login.
#[derive(Debug)]
#[non_exhaustive]
pub struct ReuseKeys;

impl Query for ReuseKeys {
    type Answer = KeyCache;
}
