//! Credential handles that pass between this crate and other C code.

use std::ffi::c_void;
use std::mem::ManuallyDrop;

use sasl_core::{Error, ErrorKind, Result};

use super::cred::Cred;
use super::status::Status;
use crate::credentials::{Cache, Credentials};
use crate::keytab::Keytab;

impl Credentials {
    /// Copies the tickets out of a `gss_cred_id_t`, as a C program passes one for `SASL_GSS_CREDS`.
    /// A null handle means the [default cache](Self::default_cache), as it does in GSS-API.
    ///
    /// The handle stays the caller's, who may release it at once. The copy lasts until its tickets
    /// expire, and is not renewed. This may wait for the KDC, if the handle has a key and no
    /// ticket yet.
    ///
    /// # Safety
    ///
    /// `handle` must be null, or a live credential from the MIT library that this crate links to.
    /// No other thread may change or release it during the call.
    ///
    /// # Errors
    ///
    /// [`NoCredentials`](ErrorKind::NoCredentials) when it holds no Kerberos ticket for a client.
    #[doc(alias = "gss_cred_id_t")]
    pub unsafe fn from_gss_cred(handle: *mut c_void) -> Result<Self> {
        if handle.is_null() {
            return Ok(Self::default_cache());
        }
        Self::copied_from(&ManuallyDrop::new(Cred(handle.cast())), no_ticket)
    }

    /// Makes a `gss_cred_id_t` for these tickets, for C code that takes one. This may wait for the
    /// KDC.
    ///
    /// # Errors
    ///
    /// [`NoCredentials`](ErrorKind::NoCredentials) when there is no ticket, and
    /// [`BadCredentials`](ErrorKind::BadCredentials) for a wrong password or key.
    pub fn to_gss_cred(&self) -> Result<GssCred> {
        let cache = self.open()?;
        Ok(GssCred {
            cred: Cred::of_cache(cache.name()).map_err(no_ticket)?,
            _cache: cache,
        })
    }
}

impl Keytab {
    /// Uses the keytab and the name of an acceptor's `gss_cred_id_t`. A null handle means the
    /// [default keytab](Self::default_keytab), as it does in GSS-API.
    ///
    /// The handle is copied, so the caller may release it at once. GSS-SPNEGO works only if it was
    /// acquired for SPNEGO too, as it is by default. Tickets must still be for the server's own
    /// service and host.
    ///
    /// # Safety
    ///
    /// As for [`Credentials::from_gss_cred`].
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) when the library can't copy the handle.
    #[doc(alias = "gss_cred_id_t")]
    pub unsafe fn from_gss_cred(handle: *mut c_void) -> Result<Self> {
        if handle.is_null() {
            return Ok(Self::default_keytab());
        }
        let exported = ManuallyDrop::new(Cred(handle.cast())).export();
        exported.map(Self::exported).map_err(|status| {
            Error::new(ErrorKind::Config, "can't copy the GSS-API credential").with_cause(status)
        })
    }
}

/// A `gss_cred_id_t` from [`Credentials::to_gss_cred`], which is released on drop.
#[derive(Debug)]
pub struct GssCred {
    cred: Cred,
    /// Keeps a cache in memory alive while `cred` refers to it.
    _cache: Cache,
}

impl GssCred {
    /// The handle, which is valid as long as this value lives. Do not release it.
    pub fn as_ptr(&self) -> *mut c_void {
        self.cred.0.cast()
    }
}

fn no_ticket(status: Status) -> Error {
    let text = "the credential has no usable Kerberos ticket";
    Error::new(ErrorKind::NoCredentials, text).with_cause(status)
}
