//! Credential caches that live in this process alone.

use std::ffi::{CStr, CString};
use std::ptr;

use sasl_core::{Result, Secret};

use super::krb5::{krb5_cc_destroy, krb5_cc_resolve};
use super::library::Library;

/// A cache with a name of its own, whose tickets and keys are wiped on drop.
#[derive(Debug)]
pub(crate) struct MemoryCache(CString);

impl MemoryCache {
    pub(crate) fn new() -> Result<Self> {
        let random = Secret::random(16)?;
        let unique = (random.expose().iter()).fold(0, |sum, &byte| sum << 8 | u128::from(byte));
        let name = CString::new(format!("MEMORY:saslkit-{unique:x}"));
        Ok(Self(name.expect("hexadecimal digits hold no NUL")))
    }

    pub(crate) fn name(&self) -> &CStr {
        &self.0
    }
}

impl Drop for MemoryCache {
    fn drop(&mut self) {
        let Some(library) = Library::new() else {
            return;
        };
        let mut cache = ptr::null_mut();
        // SAFETY: the cache's handle is used only if it was made, and is freed once. Other handles
        // on the cache stay valid, as MIT counts them.
        unsafe {
            if krb5_cc_resolve(library.0, self.0.as_ptr(), &mut cache) == 0 {
                krb5_cc_destroy(library.0, cache);
            }
        }
    }
}
