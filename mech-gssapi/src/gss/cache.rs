//! Credential caches that live in this process alone.

use std::ffi::{CStr, CString};
use std::ptr;

use sasl_core::{Result, Secret};

use super::krb5::{krb5_cc_destroy, krb5_cc_resolve, krb5_free_context, krb5_init_context};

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
        let (mut context, mut cache) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: each handle is used only after the call that makes it has succeeded, and freed
        // once. Other handles on the cache stay valid, as MIT counts them.
        unsafe {
            if krb5_init_context(&mut context) != 0 {
                return;
            }
            if krb5_cc_resolve(context, self.0.as_ptr(), &mut cache) == 0 {
                krb5_cc_destroy(context, cache);
            }
            krb5_free_context(context);
        }
    }
}
