//! Names of principals.

use std::ptr;

use libgssapi_sys as sys;

use super::buffer::{Buffer, lend};
use super::oid::{Oid, PRINCIPAL_NAME, SERVICE_NAME};
use super::status::Status;

#[derive(Debug)]
pub(crate) struct Name(pub(super) sys::gss_name_t);

// SAFETY: a name is heap memory that belongs to no thread.
unsafe impl Send for Name {}

impl Name {
    /// `service@host`. To an acceptor, `service` alone means that service on any host.
    pub(crate) fn service(name: &str) -> Result<Self, Status> {
        Self::import(name, &SERVICE_NAME)
    }

    /// `user@REALM`, or `user` in the default realm.
    pub(crate) fn principal(name: &str) -> Result<Self, Status> {
        Self::import(name, &PRINCIPAL_NAME)
    }

    pub(super) fn none() -> Self {
        Self(ptr::null_mut())
    }

    fn import(text: &str, kind: &'static Oid) -> Result<Self, Status> {
        // C would stop reading there, and take it for a shorter name.
        if text.contains('\0') {
            return Err(Status::other("the name has a NUL"));
        }
        let (mut name, mut text) = (Self::none(), lend(text.as_bytes()));
        // SAFETY: the text is borrowed for the whole call, and copied.
        Status::check(|minor| unsafe {
            sys::gss_import_name(minor, &mut text, kind.as_ptr(), &mut name.0)
        })?;
        Ok(name)
    }

    /// The name as Kerberos writes it, with `\` before a `/` or `@` that is no separator.
    pub(super) fn display(&self) -> Result<String, Status> {
        let mut text = Buffer::new();
        // SAFETY: the name's type is optional output. A null name is reported as an error.
        Status::check(|minor| unsafe {
            sys::gss_display_name(minor, self.0, text.out(), ptr::null_mut())
        })?;
        String::from_utf8(text.to_vec()).map_err(|_| Status::other("a principal is not UTF-8"))
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        // SAFETY: the handle is not used again.
        unsafe { sys::gss_release_name(&mut 0, &mut self.0) };
    }
}
