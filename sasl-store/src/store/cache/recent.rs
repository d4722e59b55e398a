//! A map of bounded size.

use std::collections::HashMap;
use std::hash::Hash;
use std::mem;

/// Keeps at least the `capacity` entries that were used last, and at most twice as many.
///
/// When the newer half is full it becomes the older, and what was not used since the last such
/// turn is dropped.
pub(super) struct Recent<K, V> {
    capacity: usize,
    newer: HashMap<K, V>,
    older: HashMap<K, V>,
}

impl<K: Copy + Eq + Hash, V> Recent<K, V> {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            newer: HashMap::new(),
            older: HashMap::new(),
        }
    }

    pub(super) fn get(&mut self, key: &K) -> Option<&V> {
        if let Some(value) = self.older.remove(key) {
            self.insert(*key, value);
        }
        self.newer.get(key)
    }

    pub(super) fn insert(&mut self, key: K, value: V) {
        if self.capacity == 0 {
            return;
        }
        self.remove(&key);
        if self.newer.len() >= self.capacity {
            self.older = mem::take(&mut self.newer);
        }
        self.newer.insert(key, value);
    }

    pub(super) fn remove(&mut self, key: &K) -> Option<V> {
        self.newer.remove(key).or_else(|| self.older.remove(key))
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(self.capacity);
    }
}
