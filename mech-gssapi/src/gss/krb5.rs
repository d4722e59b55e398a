//! From `krb5.h`, the two things that GSS-API can't do: destroy a cache, and look up an error code.

use std::ffi::{c_char, c_void};

type Handle = *mut c_void;

#[link(name = "krb5")]
unsafe extern "C" {
    pub(super) fn krb5_init_context(context: *mut Handle) -> i32;
    pub(super) fn krb5_free_context(context: Handle);
    pub(super) fn krb5_cc_resolve(context: Handle, name: *const c_char, cache: *mut Handle) -> i32;
    pub(super) fn krb5_cc_destroy(context: Handle, cache: Handle) -> i32;
    pub(super) fn krb5_get_error_message(context: Handle, code: i32) -> *const c_char;
    pub(super) fn krb5_free_error_message(context: Handle, message: *const c_char);
}
