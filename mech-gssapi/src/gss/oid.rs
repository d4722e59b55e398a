//! The object identifiers that are passed to the library.

use std::{ptr, slice};

use libgssapi_sys::{gss_OID, gss_OID_desc, gss_OID_set_desc};

/// A GSS-API mechanism.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mech {
    Kerberos,
    /// SPNEGO, with Kerberos as the only mechanism inside it.
    Spnego,
}

impl Mech {
    pub(super) fn oid(self) -> &'static Oid {
        &MECHS[self as usize]
    }

    /// A set of Kerberos and SPNEGO.
    pub(super) fn both() -> gss_OID_set_desc {
        gss_OID_set_desc {
            count: MECHS.len(),
            elements: MECHS.as_ptr().cast_mut().cast(),
        }
    }

    /// A set of this mechanism alone.
    pub(super) fn as_set(self) -> gss_OID_set_desc {
        gss_OID_set_desc {
            count: 1,
            elements: self.oid().as_ptr(),
        }
    }
}

static MECHS: [Oid; 2] = [
    // 1.2.840.113554.1.2.2
    Oid::new(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02"),
    // 1.3.6.1.5.5.2
    Oid::new(b"\x2b\x06\x01\x05\x05\x02"),
];

/// `GSS_C_NT_HOSTBASED_SERVICE`, 1.2.840.113554.1.2.1.4.
pub(super) static SERVICE_NAME: Oid = Oid::new(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x01\x04");
/// `GSS_KRB5_NT_PRINCIPAL_NAME`, 1.2.840.113554.1.2.2.1.
pub(super) static PRINCIPAL_NAME: Oid = Oid::new(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02\x01");
/// `GSS_C_SEC_CONTEXT_SASL_SSF`, 1.2.840.113554.1.2.2.5.15.
pub(super) static SASL_SSF: Oid = Oid::new(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02\x05\x0f");
/// `GSS_KRB5_CRED_NO_CI_FLAGS_X`, 1.2.752.43.13.29.
pub(super) static NO_CI_FLAGS: Oid = Oid::new(b"\x2a\x85\x70\x2b\x0d\x1d");

#[repr(transparent)]
pub(super) struct Oid(gss_OID_desc);

// SAFETY: it points to static bytes, which neither we nor the library write to.
unsafe impl Sync for Oid {}

impl Oid {
    const fn new(der: &'static [u8]) -> Self {
        Self(gss_OID_desc {
            length: der.len() as u32,
            elements: der.as_ptr().cast_mut().cast(),
        })
    }

    pub(super) fn as_ptr(&'static self) -> gss_OID {
        ptr::from_ref(&self.0).cast_mut()
    }

    /// # Safety
    ///
    /// `other` must be null or point to a valid identifier.
    pub(super) unsafe fn equals(&self, other: gss_OID) -> bool {
        // SAFETY: `other` is valid by the caller's word, and `self` by construction.
        unsafe {
            let der = |oid: &gss_OID_desc| {
                slice::from_raw_parts(oid.elements.cast::<u8>(), oid.length as usize)
            };
            other.as_ref().is_some_and(|oid| der(oid) == der(&self.0))
        }
    }
}
