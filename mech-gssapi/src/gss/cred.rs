//! Credential handles. Every function here may read files or wait for the KDC.

use std::ffi::CStr;
use std::ptr;
use std::time::Duration;

use libgssapi_sys as sys;
use sasl_core::Secret;

use super::buffer::{Buffer, EMPTY, lend};
use super::cache::MemoryCache;
use super::name::Name;
use super::oid::{Mech, NO_CI_FLAGS};
use super::status::Status;

const INITIATE: sys::gss_cred_usage_t = sys::GSS_C_INITIATE as _;
const ACCEPT: sys::gss_cred_usage_t = sys::GSS_C_ACCEPT as _;

#[derive(Debug)]
pub(crate) struct Cred(pub(super) sys::gss_cred_id_t);

// SAFETY: a credential is heap memory that belongs to no thread.
unsafe impl Send for Cred {}

impl Cred {
    /// The tickets in a cache, or in the default one.
    pub(crate) fn initiator(mech: Mech, cache: Option<&CStr>) -> Result<Self, Status> {
        let store = cache.map(|cache| (c"ccache", cache));
        let mut cred = Self::acquire(mech, INITIATE, &Name::none(), store.as_slice())?;
        // MIT otherwise claims signing and sealing unasked, and those flags choose SPNEGO's layer.
        // SAFETY: the option takes an empty value, and changes this credential alone.
        Status::check(|minor| unsafe {
            sys::gss_set_cred_option(minor, &mut cred.0, NO_CI_FLAGS.as_ptr(), &mut { EMPTY })
        })?;
        Ok(cred)
    }

    /// The tickets in a cache as any C program would acquire them, for Kerberos and for SPNEGO.
    pub(super) fn of_cache(cache: Option<&CStr>) -> Result<Self, Status> {
        let store = cache.map(|cache| (c"ccache", cache));
        Self::acquire_for(Mech::both(), INITIATE, &Name::none(), store.as_slice())
    }

    /// The keys for `service`, or all keys, in a keytab or in the default one.
    pub(crate) fn acceptor(
        mech: Mech,
        keytab: Option<&CStr>,
        service: Option<&Name>,
    ) -> Result<Self, Status> {
        let store = keytab.map(|keytab| (c"keytab", keytab));
        let any = Name::none();
        Self::acquire(mech, ACCEPT, service.unwrap_or(&any), store.as_slice())
    }

    pub(crate) fn acceptor_without_replay_cache(
        keytab: Option<&CStr>,
        service: &Name,
    ) -> Result<Self, Status> {
        let mut store = vec![(c"rcache", c"none:")];
        store.extend(keytab.map(|keytab| (c"keytab", keytab)));
        Self::acquire(Mech::Kerberos, ACCEPT, service, &store)
    }

    /// Gets a ticket-granting ticket into `cache` with a key, and returns how long it lasts.
    pub(crate) fn log_in_with_keytab(
        principal: &Name,
        keytab: &CStr,
        cache: &MemoryCache,
    ) -> Result<Duration, Status> {
        let store = [(c"client_keytab", keytab), (c"ccache", cache.name())];
        Self::acquire(Mech::Kerberos, INITIATE, principal, &store)?.lifetime()
    }

    /// Gets a ticket-granting ticket into `cache` with a password, and returns how long it lasts.
    pub(crate) fn log_in_with_password(
        principal: &Name,
        password: &Secret,
        cache: &MemoryCache,
    ) -> Result<Duration, Status> {
        let mut cred = Self::none();
        // SAFETY: the password is borrowed for the whole call. The last two outputs are optional.
        Status::check(|minor| unsafe {
            sys::gss_acquire_cred_with_password(
                minor,
                principal.0,
                &mut lend(password.expose()),
                sys::_GSS_C_INDEFINITE,
                &mut Mech::Kerberos.as_set(),
                INITIATE,
                &mut cred.0,
                ptr::null_mut(),
                ptr::null_mut(),
            )
        })?;
        cred.store(cache)?;
        cred.lifetime()
    }

    /// Copies the tickets into `cache`.
    pub(crate) fn store(&self, cache: &MemoryCache) -> Result<(), Status> {
        let (overwrite, make_default) = (1, 0);
        with_store(&[(c"ccache", cache.name())], |store| {
            // SAFETY: the store is valid for the whole call. The last two outputs are optional.
            Status::check(|minor| unsafe {
                sys::gss_store_cred_into(
                    minor,
                    self.0,
                    INITIATE,
                    Mech::Kerberos.oid().as_ptr(),
                    overwrite,
                    make_default,
                    store,
                    ptr::null_mut(),
                    ptr::null_mut(),
                )
            })
        })
    }

    /// Writes the credential down for [`Self::import`]. It names its keytab, and holds no key of it.
    pub(super) fn export(&self) -> Result<Secret, Status> {
        let mut token = Buffer::new();
        // SAFETY: the credential is only read.
        Status::check(|minor| unsafe { sys::gss_export_cred(minor, self.0, token.out()) })?;
        Ok(Secret::from(&*token))
    }

    pub(crate) fn import(mech: Mech, exported: &Secret) -> Result<Self, Status> {
        let mut cred = Self::none();
        // SAFETY: the token is borrowed for the whole call.
        Status::check(|minor| unsafe {
            sys::gss_import_cred(minor, &mut lend(exported.expose()), &mut cred.0)
        })?;
        cred.restricted(mech)
    }

    pub(super) fn none() -> Self {
        Self(ptr::null_mut())
    }

    fn acquire(
        mech: Mech,
        usage: sys::gss_cred_usage_t,
        name: &Name,
        store: &[(&CStr, &CStr)],
    ) -> Result<Self, Status> {
        Self::acquire_for(mech.as_set(), usage, name, store)?.restricted(mech)
    }

    fn acquire_for(
        mut mechs: sys::gss_OID_set_desc,
        usage: sys::gss_cred_usage_t,
        name: &Name,
        store: &[(&CStr, &CStr)],
    ) -> Result<Self, Status> {
        let mut cred = Self::none();
        with_store(store, |store| {
            // SAFETY: the store is valid for the whole call. The last two outputs are optional.
            Status::check(|minor| unsafe {
                sys::gss_acquire_cred_from(
                    minor,
                    name.0,
                    sys::_GSS_C_INDEFINITE,
                    &mut mechs,
                    usage,
                    store,
                    &mut cred.0,
                    ptr::null_mut(),
                    ptr::null_mut(),
                )
            })
        })?;
        Ok(cred)
    }

    /// Lets SPNEGO negotiate nothing but Kerberos.
    fn restricted(self, mech: Mech) -> Result<Self, Status> {
        if mech == Mech::Spnego {
            // SAFETY: the credential is valid, and the set is copied.
            Status::check(|minor| unsafe {
                sys::gss_set_neg_mechs(minor, self.0, &mut Mech::Kerberos.as_set())
            })?;
        }
        Ok(self)
    }

    fn lifetime(&self) -> Result<Duration, Status> {
        let mut seconds = 0;
        // SAFETY: every output is optional.
        Status::check(|minor| unsafe {
            let (name, usage, mechs) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
            sys::gss_inquire_cred(minor, self.0, name, &mut seconds, usage, mechs)
        })?;
        Ok(Duration::from_secs(seconds.into()))
    }
}

impl Drop for Cred {
    fn drop(&mut self) {
        // SAFETY: the handle is not used again, and no context keeps it.
        unsafe { sys::gss_release_cred(&mut 0, &mut self.0) };
    }
}

/// Lends keys and values to a call as a credential store. With none it is null, for the defaults.
fn with_store<T>(
    entries: &[(&CStr, &CStr)],
    call: impl FnOnce(sys::gss_const_key_value_set_t) -> T,
) -> T {
    if entries.is_empty() {
        return call(ptr::null());
    }
    let element = |(key, value): &(&CStr, &CStr)| sys::gss_key_value_element_desc {
        key: key.as_ptr(),
        value: value.as_ptr(),
    };
    let mut elements: Vec<_> = entries.iter().map(element).collect();
    call(&sys::gss_key_value_set_desc {
        count: elements.len() as u32,
        elements: elements.as_mut_ptr(),
    })
}
