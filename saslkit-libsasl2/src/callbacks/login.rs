//! The callbacks that take part in a login. Each wrapper gives `None` if the application has no
//! such function.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_ulong};
use std::{ptr, slice};

use saslkit::Secret;

use crate::abi::{Address, SecretHeader, id};
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::connection::names::MAX_NAME_LEN;

/// A string and its length, as C takes them.
fn counted(text: &CStr) -> (*const c_char, c_uint) {
    (text.as_ptr(), text.count_bytes() as c_uint)
}

/// # Safety
///
/// `text` is null or a string.
unsafe fn copied(text: *const c_char) -> Option<Secret> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_bytes().into())
}

impl Conn {
    /// Asks a client for its name or its authzid.
    pub(crate) fn call_name(&self, id: c_ulong) -> Option<Result<Option<Secret>>> {
        type Get = unsafe extern "C" fn(Address, c_int, &mut *const c_char, &mut c_uint) -> c_int;
        assert!(matches!(id, id::USER | id::AUTHNAME));
        let (mut name, mut len) = (ptr::null(), 0);
        // SAFETY: it is a `sasl_getsimple_t`, whose result is null or a string.
        unsafe {
            let (get, context) = self.callbacks.function::<Get>(id)?;
            let result = Code::check(get(context, id as c_int, &mut name, &mut len));
            Some(result.map(|()| copied(name)))
        }
    }

    pub(crate) fn call_password(&self) -> Option<Result<Option<Secret>>> {
        type Get = unsafe extern "C" fn(Address, Address, c_int, &mut *const SecretHeader) -> c_int;
        let mut secret = ptr::null();
        // SAFETY: it is a `sasl_getsecret_t`, whose result is null or has `len` bytes of data. The
        // secret stays the application's.
        unsafe {
            let (get, context) = self.callbacks.function::<Get>(id::PASS)?;
            let result = Code::check(get(self.address(), context, id::PASS as c_int, &mut secret));
            Some(result.map(|()| {
                (!secret.is_null()).then(|| {
                    let data = (&raw const (*secret).data).cast::<u8>();
                    slice::from_raw_parts(data, (*secret).len as usize).into()
                })
            }))
        }
    }

    pub(crate) fn call_realm(&self, offered: &[CString]) -> Option<Result<Option<Secret>>> {
        type Get =
            unsafe extern "C" fn(Address, c_int, *const *const c_char, &mut *const c_char) -> c_int;
        let list = offered.iter().map(|realm| realm.as_ptr());
        let list: Vec<_> = list.chain([ptr::null()]).collect();
        let mut realm = ptr::null();
        // SAFETY: it is a `sasl_getrealm_t`, whose result is null or a string, perhaps one of ours.
        unsafe {
            let (get, context) = self.callbacks.function::<Get>(id::GETREALM)?;
            let result = get(context, id::GETREALM as c_int, list.as_ptr(), &mut realm);
            Some(Code::check(result).map(|()| copied(realm)))
        }
    }

    /// Lets the application rewrite a name.
    pub(crate) fn call_canonicalize(&self, name: &[u8], role: u32) -> Option<Result<Vec<u8>>> {
        type Canonicalize = unsafe extern "C" fn(
            Address,
            Address,
            Address,
            c_uint,
            c_uint,
            Address,
            *mut u8,
            c_uint,
            &mut c_uint,
        ) -> c_int;
        // SAFETY: it is a `sasl_canon_user_t`.
        let (rewrite, context) =
            unsafe { self.callbacks.function::<Canonicalize>(id::CANON_USER) }?;
        let realm = Address::or_null(self.state().realm.as_deref());
        let input = match self.state().names.keep_input(name, role) {
            Ok(input) => input,
            Err(code) => return Some(Err(code)),
        };
        let (mut out, mut out_len) = (vec![0; MAX_NAME_LEN + 1], 0);
        let (conn, len, room) = (self.address(), name.len() as c_uint, MAX_NAME_LEN as c_uint);
        // SAFETY: the input is a string of `len` bytes. It and the realm are the connection's own.
        // The output has `room` bytes, and one for the NUL that slapd writes behind them.
        let result = unsafe {
            let out = out.as_mut_ptr();
            rewrite(
                conn,
                context,
                input,
                len,
                role,
                realm,
                out,
                room,
                &mut out_len,
            )
        };
        out.truncate(out_len as usize);
        Some(Code::check(result).map(|()| out))
    }

    /// Asks whether the authcid may act as the user. A callback with no function refuses.
    pub(crate) fn call_proxy_policy(&self) -> Option<Result<()>> {
        type Authorize = unsafe extern "C" fn(
            Address,
            Address,
            *const c_char,
            c_uint,
            *const c_char,
            c_uint,
            Address,
            c_uint,
            Address,
        ) -> c_int;
        let callback = self.callbacks.find(id::PROXY_POLICY)?;
        // SAFETY: it is a `sasl_authorize_t`.
        let Some((authorize, context)) = (unsafe { super::typed::<Authorize>(callback) }) else {
            return Some(Err(Code::NOAUTHZ));
        };
        let state = self.state();
        let Some((user, own)) = state.names.both() else {
            return Some(Err(Code::FAIL));
        };
        let (user, own, realm) = (counted(user), counted(own), state.realm.as_deref());
        let realm_len = realm.map_or(0, |realm| counted(realm).1);
        let (realm, props) = (Address::or_null(realm), Address::of(&self.props));
        let conn = self.address();
        drop(state);
        // SAFETY: each string has the length that follows it. They are the connection's own, so as
        // in Cyrus the application may keep them until it changes them.
        Some(Code::check(unsafe {
            authorize(
                conn, context, user.0, user.1, own.0, own.1, realm, realm_len, props,
            )
        }))
    }

    /// Asks whether this is the authcid's password.
    pub(crate) fn call_checkpass(&self, password: &Secret) -> Option<Result<()>> {
        type Check =
            unsafe extern "C" fn(Address, Address, Address, Address, c_uint, Address) -> c_int;
        // SAFETY: it is a `sasl_server_userdb_checkpass_t`.
        let (check, context) = unsafe { self.callbacks.function::<Check>(id::CHECKPASS) }?;
        let user = Address::of(self.state().names.authcid()?);
        let text = Secret::from([password.expose(), b"\0"].concat());
        let (text, len) = (
            Address::of(text.expose()),
            password.expose().len() as c_uint,
        );
        let (conn, props) = (self.address(), Address::of(&self.props));
        // SAFETY: the name is the connection's own, and the password outlives the call.
        let result = unsafe { check(conn, context, user, text, len, props) };
        Some(Code::check(result))
    }

    pub(crate) fn call_setpass(
        &self,
        user: &CStr,
        password: Option<&Secret>,
        flags: u32,
    ) -> Option<Result<()>> {
        type Set = unsafe extern "C" fn(
            Address,
            Address,
            *const c_char,
            Address,
            c_uint,
            Address,
            c_uint,
        ) -> c_int;
        // SAFETY: it is a `sasl_server_userdb_setpass_t`.
        let (set, context) = unsafe { self.callbacks.function::<Set>(id::SETPASS) }?;
        let text = password.map(|it| Secret::from([it.expose(), b"\0"].concat()));
        let text = Address::or_null(text.as_ref().map(Secret::expose));
        let len = password.map_or(0, |it| it.expose().len() as c_uint);
        let (conn, props) = (self.address(), Address::of(&self.props));
        // SAFETY: both strings outlive the call. The password is null only to delete a user.
        let result = unsafe { set(conn, context, user.as_ptr(), text, len, props, flags) };
        Some(Code::check(result))
    }
}
