//! Bytes on their way to and from the library.

use std::ops::Deref;
use std::{ptr, slice};

use libgssapi_sys::{gss_buffer_desc, gss_release_buffer};

pub(super) const EMPTY: gss_buffer_desc = gss_buffer_desc {
    length: 0,
    value: ptr::null_mut(),
};

/// Describes bytes for a call that only reads them. The result must not outlive them.
pub(super) fn lend(bytes: &[u8]) -> gss_buffer_desc {
    gss_buffer_desc {
        length: bytes.len(),
        value: bytes.as_ptr().cast_mut().cast(),
    }
}

/// Bytes that the library allocates.
pub(super) struct Buffer(gss_buffer_desc);

impl Buffer {
    pub(super) fn new() -> Self {
        Self(EMPTY)
    }

    /// Where a call puts its output.
    pub(super) fn out(&mut self) -> *mut gss_buffer_desc {
        &raw mut self.0
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        if self.0.value.is_null() {
            return &[];
        }
        // SAFETY: the library put `length` bytes at `value`, and they stay until the drop.
        unsafe { slice::from_raw_parts(self.0.value.cast(), self.0.length) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: the buffer is empty or the library's, and is not used again.
        unsafe { gss_release_buffer(&mut 0, self.out()) };
    }
}
