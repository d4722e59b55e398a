//! The Kerberos credentials that an application hands in as `SASL_GSS_CREDS`.

use saslkit::Result;
use saslkit::gssapi::{Credentials, Keytab};

use crate::abi::Address;

#[derive(Clone, Copy, Default)]
pub(crate) struct GssHandle(Address);

impl GssHandle {
    /// # Safety
    ///
    /// `handle` is null, or a `gss_cred_id_t` that is valid whenever a login starts with it.
    pub(crate) unsafe fn new(handle: Address) -> Self {
        Self(handle)
    }

    pub(crate) fn address(self) -> Address {
        self.0
    }

    /// A client's tickets, which are the default cache's if there is no handle.
    pub(crate) fn credentials(self) -> Result<Credentials> {
        // SAFETY: the promise that `new` took.
        unsafe { Credentials::from_gss_cred(self.0.0.cast_mut()) }
    }

    pub(crate) fn keytab(self) -> Option<Result<Keytab>> {
        // SAFETY: the promise that `new` took.
        (self.0 != Address::NULL).then(|| unsafe { Keytab::from_gss_cred(self.0.0.cast_mut()) })
    }
}
