//! Storage for traffic, which may be as secret as any password.

use std::mem;
use std::ops::{Deref, DerefMut};

use crate::secret::Secret;

/// A vector that wipes each allocation that it gives up.
#[derive(Default)]
pub(super) struct Buffer(Vec<u8>);

impl Buffer {
    /// Makes room for `total` bytes, so that the vector need not move and leave a copy behind.
    pub(super) fn make_room(&mut self, total: usize) {
        if total > self.0.capacity() {
            let mut larger = Vec::with_capacity(total.max(2 * self.0.capacity()));
            larger.extend_from_slice(&self.0);
            *self = Self(larger);
        }
    }
}

impl From<Vec<u8>> for Buffer {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl Deref for Buffer {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        drop(Secret::from(mem::take(&mut self.0)));
    }
}
