//! A context of the Kerberos library, which holds what `krb5.conf` says.

use std::ffi::CStr;
use std::ptr;

use sasl_core::{Error, ErrorKind, Result};

use super::krb5::{
    Handle, krb5_free_context, krb5_free_default_realm, krb5_get_default_realm, krb5_init_context,
};

/// The default realm of `krb5.conf`. Give it to [`Builder::realm`](sasl_core::Builder::realm), so
/// that the realm's users are known by their short names.
///
/// # Errors
///
/// [`Config`](ErrorKind::Config) when `krb5.conf` can't be read or names none.
pub fn default_realm() -> Result<String> {
    let realm = Library::new().and_then(|library| library.default_realm());
    let text = "krb5.conf can't be read, or has no `default_realm`";
    realm.ok_or_else(|| Error::new(ErrorKind::Config, text))
}

pub(super) struct Library(pub(super) Handle);

impl Library {
    pub(super) fn new() -> Option<Self> {
        let mut context = ptr::null_mut();
        // SAFETY: the output is a live local.
        (unsafe { krb5_init_context(&mut context) } == 0).then(|| Self(context))
    }

    fn default_realm(&self) -> Option<String> {
        let mut realm = ptr::null_mut();
        // SAFETY: on success `realm` is a string, which is freed once, after it has been copied.
        unsafe {
            if krb5_get_default_realm(self.0, &mut realm) != 0 {
                return None;
            }
            let text = CStr::from_ptr(realm).to_str().map(str::to_owned);
            krb5_free_default_realm(self.0, realm);
            text.ok()
        }
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        // SAFETY: the context is valid, and is not used again.
        unsafe { krb5_free_context(self.0) };
    }
}
