//! Setting up a security context, and asking about it.

use std::ops::BitOr;
use std::{ptr, slice};

use libgssapi_sys as sys;
use sasl_core::Message;

use super::buffer::{Buffer, EMPTY, lend};
use super::cred::Cred;
use super::name::Name;
use super::oid::{Mech, SASL_SSF};
use super::status::Status;

#[derive(Debug)]
pub(crate) struct Context {
    pub(super) handle: sys::gss_ctx_id_t,
    flags: Flags,
    established: bool,
    kerberos: bool,
}

// SAFETY: a context is heap memory that belongs to no thread. It is not `Sync`, because MIT shares
// key schedules and error state between its two directions.
unsafe impl Send for Context {}

/// What an acceptor's step gives.
pub(crate) struct Accepted {
    pub(crate) token: Message,
    pub(crate) delegated: Option<Cred>,
}

impl Context {
    pub(crate) fn new() -> Self {
        Self {
            handle: ptr::null_mut(),
            flags: Flags::NONE,
            established: false,
            kerberos: false,
        }
    }

    /// One step of the initiator. The first takes no input, and may wait for the KDC.
    pub(crate) fn initiate(
        &mut self,
        (mech, cred): (Mech, &Cred),
        target: &Name,
        flags: Flags,
        binding: Option<&[u8]>,
        input: &[u8],
    ) -> Result<Message, Status> {
        let (mut token, mut binding) = (Buffer::new(), binding.map(bindings));
        self.step(|minor, handle, actual_mech, actual_flags| {
            // SAFETY: the input and the binding are borrowed for the whole call. The binding and
            // the last output are optional.
            unsafe {
                sys::gss_init_sec_context(
                    minor,
                    cred.0,
                    handle,
                    target.0,
                    mech.oid().as_ptr(),
                    flags.0,
                    0,
                    binding.as_mut().map_or(ptr::null_mut(), ptr::from_mut),
                    &mut lend(input),
                    actual_mech,
                    token.out(),
                    actual_flags,
                    ptr::null_mut(),
                )
            }
        })?;
        Ok(Message::from(&*token))
    }

    /// One step of the acceptor. It reads the keytab and writes to the replay cache.
    pub(crate) fn accept(
        &mut self,
        cred: &Cred,
        binding: Option<&[u8]>,
        input: &[u8],
    ) -> Result<Accepted, Status> {
        let (mut token, mut binding) = (Buffer::new(), binding.map(bindings));
        let mut delegated = Cred::none();
        self.step(|minor, handle, actual_mech, actual_flags| {
            // SAFETY: the input and the binding are borrowed for the whole call. The binding, the
            // client's name and the lifetime are optional.
            unsafe {
                sys::gss_accept_sec_context(
                    minor,
                    handle,
                    cred.0,
                    &mut lend(input),
                    binding.as_mut().map_or(ptr::null_mut(), ptr::from_mut),
                    ptr::null_mut(),
                    actual_mech,
                    token.out(),
                    actual_flags,
                    ptr::null_mut(),
                    &mut delegated.0,
                )
            }
        })?;
        Ok(Accepted {
            token: Message::from(&*token),
            delegated: (!delegated.0.is_null()).then_some(delegated),
        })
    }

    fn step(
        &mut self,
        call: impl FnOnce(&mut u32, &mut sys::gss_ctx_id_t, &mut sys::gss_OID, &mut u32) -> u32,
    ) -> Result<(), Status> {
        let (mut minor, mut mech) = (0, ptr::null_mut());
        match call(&mut minor, &mut self.handle, &mut mech, &mut self.flags.0) {
            sys::_GSS_S_CONTINUE_NEEDED => Ok(()),
            sys::GSS_S_COMPLETE => {
                self.established = true;
                // SAFETY: the library gave null, or an identifier that lasts as long as the context.
                self.kerberos = unsafe { Mech::Kerberos.oid().equals(mech) };
                Ok(())
            }
            major => Err(Status::new(major, minor)),
        }
    }

    pub(crate) fn is_established(&self) -> bool {
        self.established
    }

    /// Whether the context is established, and by Kerberos rather than another mechanism.
    pub(crate) fn is_kerberos(&self) -> bool {
        self.kerberos
    }

    pub(crate) fn has(&self, flags: Flags) -> bool {
        self.flags.0 & flags.0 == flags.0
    }

    /// The principals of the client and of the service.
    pub(crate) fn principals(&self) -> Result<(String, String), Status> {
        let (mut client, mut service) = (Name::none(), Name::none());
        // SAFETY: every output is optional.
        Status::check(|minor| unsafe {
            sys::gss_inquire_context(
                minor,
                self.handle,
                &mut client.0,
                &mut service.0,
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null_mut(),
            )
        })?;
        Ok((client.display()?, service.display()?))
    }

    /// The strength of the context's key, such as 256 for AES-256.
    pub(crate) fn ssf(&self) -> Result<u32, Status> {
        let mut set = ptr::null_mut();
        // SAFETY: the context is only read.
        Status::check(|minor| unsafe {
            sys::gss_inquire_sec_context_by_oid(minor, self.handle, SASL_SSF.as_ptr(), &mut set)
        })?;
        // SAFETY: the set is null or holds `count` buffers, each of `length` bytes. It is released
        // once, after they have been copied.
        let bytes = unsafe {
            let first = set.as_ref().filter(|set| set.count > 0);
            let first = first.map(|set| *set.elements).filter(|it| it.length > 0);
            let bytes = first.map(|it| slice::from_raw_parts(it.value.cast::<u8>(), it.length));
            let bytes = bytes.and_then(|bytes| bytes.try_into().ok());
            sys::gss_release_buffer_set(&mut 0, &mut set);
            bytes
        };
        let ssf = bytes.map(u32::from_be_bytes);
        ssf.ok_or_else(|| Status::other("the library gave no strength for the key"))
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the handle is not used again. No token is asked for.
        unsafe { sys::gss_delete_sec_context(&mut 0, &mut self.handle, ptr::null_mut()) };
    }
}

/// What an initiator asks of a context, and what the context then provides.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flags(u32);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const DELEGATION: Self = Self(sys::GSS_C_DELEG_FLAG);
    pub(crate) const MUTUAL: Self = Self(sys::GSS_C_MUTUAL_FLAG);
    pub(crate) const REPLAY: Self = Self(sys::GSS_C_REPLAY_FLAG);
    pub(crate) const SEQUENCE: Self = Self(sys::GSS_C_SEQUENCE_FLAG);
    pub(crate) const CONFIDENTIALITY: Self = Self(sys::GSS_C_CONF_FLAG);
    pub(crate) const INTEGRITY: Self = Self(sys::GSS_C_INTEG_FLAG);
    pub(crate) const ANONYMOUS: Self = Self(sys::GSS_C_ANON_FLAG);
    pub(crate) const CHANNEL_BOUND: Self = Self(sys::GSS_C_CHANNEL_BOUND_FLAG);
}

impl BitOr for Flags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Channel bindings with no addresses (RFC 5801 section 5.1). They must not outlive `data`.
fn bindings(data: &[u8]) -> sys::gss_channel_bindings_struct {
    sys::gss_channel_bindings_struct {
        initiator_addrtype: 0,
        initiator_address: EMPTY,
        acceptor_addrtype: 0,
        acceptor_address: EMPTY,
        application_data: lend(data),
    }
}
