//! From `krb5.h`, what GSS-API can't do: name the default realm, destroy a cache, look up an error
//! code, and read an authenticator.

use std::ffi::{c_char, c_uint, c_void};

pub(super) type Handle = *mut c_void;

/// `krb5_data`.
#[repr(C)]
pub(super) struct Data {
    pub(super) magic: i32,
    pub(super) length: c_uint,
    pub(super) data: *const u8,
}

/// `krb5_checksum`.
#[repr(C)]
pub(super) struct Checksum {
    magic: i32,
    pub(super) kind: i32,
    pub(super) length: c_uint,
    pub(super) contents: *const u8,
}

/// The first fields of `krb5_authenticator`, which only the library allocates.
#[repr(C)]
pub(super) struct Authenticator {
    magic: i32,
    client: Handle,
    pub(super) checksum: *const Checksum,
}

#[link(name = "krb5")]
unsafe extern "C" {
    pub(super) fn krb5_init_context(context: *mut Handle) -> i32;
    pub(super) fn krb5_free_context(context: Handle);
    pub(super) fn krb5_get_default_realm(context: Handle, realm: *mut *mut c_char) -> i32;
    pub(super) fn krb5_free_default_realm(context: Handle, realm: *mut c_char);
    pub(super) fn krb5_cc_resolve(context: Handle, name: *const c_char, cache: *mut Handle) -> i32;
    pub(super) fn krb5_cc_destroy(context: Handle, cache: Handle) -> i32;
    pub(super) fn krb5_get_error_message(context: Handle, code: i32) -> *const c_char;
    pub(super) fn krb5_free_error_message(context: Handle, message: *const c_char);

    pub(super) fn krb5_kt_default(context: Handle, keytab: *mut Handle) -> i32;
    pub(super) fn krb5_kt_resolve(context: Handle, name: *const c_char, keytab: *mut Handle)
    -> i32;
    pub(super) fn krb5_kt_close(context: Handle, keytab: Handle) -> i32;
    pub(super) fn krb5_auth_con_init(context: Handle, auth: *mut Handle) -> i32;
    pub(super) fn krb5_auth_con_setflags(context: Handle, auth: Handle, flags: i32) -> i32;
    pub(super) fn krb5_auth_con_free(context: Handle, auth: Handle) -> i32;
    pub(super) fn krb5_auth_con_getauthenticator(
        context: Handle,
        auth: Handle,
        authenticator: *mut *mut Authenticator,
    ) -> i32;
    pub(super) fn krb5_free_authenticator(context: Handle, authenticator: *mut Authenticator);
    pub(super) fn krb5_rd_req(
        context: Handle,
        auth: *mut Handle,
        request: *const Data,
        server: Handle,
        keytab: Handle,
        options: *mut i32,
        ticket: *mut Handle,
    ) -> i32;
}
