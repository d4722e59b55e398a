//! The C functions. Each checks and converts its pointers, catches panics, and calls down.
//!
//! A pointer to one value arrives as an `Option` of a reference, which has the same layout. So
//! every function here rests on this promise: such a pointer is null or valid, and a connection or
//! a property context is one that we made and that has not been disposed of. Each `unsafe` block
//! names what more it needs.

mod conn;
mod encoding;
mod library;
mod login;
mod md5;
mod plugins;
mod props;
pub(crate) mod utils;

use std::ffi::{CStr, CString, c_char, c_int, c_uint};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{iter, slice};

use crate::abi::Address;
use crate::code::{Code, Result};
use crate::connection::Conn;

/// Runs `call`, and gives `fallback` if it panics.
fn catch<T>(fallback: T, call: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or(fallback)
}

fn guard(call: impl FnOnce() -> Result) -> c_int {
    catch(Err(Code::FAIL), call).unwrap_or_else(|code| code).0
}

/// Runs a call on a connection, and keeps its error for `sasl_errdetail`. It takes no reference,
/// since a callback may dispose of the connection before the call returns.
///
/// # Safety
///
/// `conn` is null or a live connection.
unsafe fn with_conn(conn: *const Conn, call: impl FnOnce(&Conn) -> Result) -> c_int {
    // SAFETY: the caller's promise.
    let Some(conn) = unsafe { conn.as_ref() }.and_then(Conn::retain) else {
        return Code::BADPARAM.0;
    };
    let code = guard(|| call(&conn));
    catch((), move || {
        if code < 0 {
            conn.set_error_code(Code(code));
        }
        conn.callbacks.log_queued();
    });
    code
}

/// An argument that must not be null.
fn required<T>(argument: Option<T>) -> Result<T> {
    argument.ok_or(Code::BADPARAM)
}

/// A place for a result, which need not hold a value yet.
type Out<'a, T> = Option<&'a mut std::mem::MaybeUninit<T>>;

/// Gives a result, if the caller wants it.
fn put<T>(place: &mut Out<'_, T>, value: T) {
    if let Some(place) = place {
        place.write(value);
    }
}

/// # Safety
///
/// `text` is null, or a string that does not change while the result is in use.
unsafe fn text<'a>(text: *const c_char) -> Option<&'a CStr> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) })
}

/// A copy of a name, since the original may be the connection's own, which the call can change.
///
/// # Safety
///
/// `name` is null or a string.
unsafe fn user_name(name: *const c_char) -> Result<CString> {
    // SAFETY: the caller's promise.
    required(unsafe { text(name) }).map(CStr::to_owned)
}

/// A message, which may be absent but then has no length.
///
/// # Safety
///
/// `data` is null, or has `len` bytes that do not change while the result is in use.
unsafe fn bytes<'a>(data: *const c_char, len: c_uint) -> Result<Option<&'a [u8]>> {
    match (data.is_null(), len) {
        (true, 0) => Ok(None),
        (true, _) => Err(Code::BADPARAM),
        // SAFETY: the caller's promise.
        (false, _) => Ok(Some(unsafe {
            slice::from_raw_parts(data.cast(), len as usize)
        })),
    }
}

/// Text whose length is given, or else 0 for a string.
///
/// # Safety
///
/// As [`bytes`], or as [`text`] if `len` is 0.
unsafe fn counted<'a>(data: *const c_char, len: c_uint) -> Option<&'a [u8]> {
    // SAFETY: the caller's promise.
    unsafe {
        match len {
            0 => text(data).map(CStr::to_bytes),
            _ => bytes(data, len).ok().flatten(),
        }
    }
}

/// # Safety
///
/// `list` is null, or an array of strings that ends with a null.
unsafe fn texts<'a>(list: *const *const c_char) -> Option<Vec<&'a CStr>> {
    let pointers = iter::successors(Some(list), |at| Some(at.wrapping_add(1)));
    // SAFETY: the caller's promise. The walk stops at the null.
    (!list.is_null()).then(|| pointers.map_while(|at| unsafe { text(*at) }).collect())
}

/// Copies a result into the caller's buffer, with a NUL behind it.
///
/// # Safety
///
/// `buffer` is null or has room for `room` bytes.
unsafe fn fill(buffer: *mut c_char, room: c_uint, result: &[u8]) -> Result<()> {
    if result.len() >= room as usize {
        return Err(Code::BUFOVER);
    }
    required((!buffer.is_null()).then_some(()))?;
    // SAFETY: the caller's promise, and the check above.
    unsafe {
        buffer.copy_from(result.as_ptr().cast(), result.len());
        buffer.add(result.len()).write(0);
    }
    Ok(())
}

/// Where a call leaves a message and its length.
struct Output<'a>(Out<'a, Address>, Out<'a, c_uint>);

impl Output<'_> {
    fn put(&mut self, message: Option<(Address, c_uint)>) {
        let (data, len) = message.unwrap_or_default();
        put(&mut self.0, data);
        put(&mut self.1, len);
    }

    fn require_both(&self) -> Result<()> {
        required(self.0.as_ref().zip(self.1.as_ref())).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::callbacks::{Callbacks, List};
    use crate::library::Side;
    use crate::log;

    #[test]
    fn a_panic_fails_its_call_and_leaves_the_connection_usable() {
        Side::Client.init(List::default(), None).unwrap();
        assert_eq!(guard(|| panic!("out of order")), Code::FAIL.0);
        let logged = log::take_queued();
        // The default hook is back, to report a failure of this test.
        drop(std::panic::take_hook());
        assert!(logged[0].1.contains("out of order"), "{logged:?}");

        let conn = Conn::new(Callbacks::global(Side::Client), c"imap", None, 0).unwrap();
        let pointer = conn.address().0.cast();
        let under_lock = |conn: &Conn| {
            let _state = conn.state();
            panic!("under the lock")
        };
        // SAFETY: the connection is alive, and its error is a string.
        unsafe {
            assert_eq!(with_conn(pointer, under_lock), Code::FAIL.0);
            let detail = text(conn::sasl_errdetail(pointer).0.cast());
            assert_eq!(detail, Some(c"SASL(-1): generic failure: "));
        }
    }
}
