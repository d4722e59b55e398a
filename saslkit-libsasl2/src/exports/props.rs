//! The functions of `prop.h`, and a server's own property context.

use std::ffi::{CString, c_char, c_int, c_uint};
use std::{mem, ptr};

use super::{Out, catch, counted, fill, guard, put, required, text, texts, user_name, with_conn};
use crate::abi::{Address, PropVal};
use crate::code::Code;
use crate::connection::Conn;
use crate::library::Side;
use crate::props::Props;

#[unsafe(no_mangle)]
pub(super) extern "C" fn prop_new(_estimate: c_uint) -> *mut Props {
    Box::into_raw(Box::default())
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn prop_dup(props: Option<&Props>, copy: Out<*mut Props>) -> c_int {
    guard(|| {
        let copy = required(copy)?;
        copy.write(Box::into_raw(Box::new(required(props)?.duplicate()?)));
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_dispose(props: Option<&mut *mut Props>) {
    let props = props.map(|props| mem::replace(props, ptr::null_mut()));
    if let Some(props) = props.filter(|props| !props.is_null()) {
        // SAFETY: it came from `prop_new` or `prop_dup`, and the caller gives it up.
        drop(unsafe { Box::from_raw(props) });
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_request(
    props: Option<&Props>,
    names: *const *const c_char,
) -> c_int {
    guard(|| {
        // SAFETY: the names are null, or strings up to a null.
        required(props)?.request(&required(unsafe { texts(names) })?);
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn prop_get(props: Option<&Props>) -> Address {
    props.map(Props::table).unwrap_or_default()
}

/// Gives the number of names that have been requested.
#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_getnames(
    props: Option<&Props>,
    names: *const *const c_char,
    rows: *mut PropVal,
) -> c_int {
    guard(|| {
        // SAFETY: the names are null, or strings up to a null.
        let (props, names) = (required(props)?, required(unsafe { texts(names) })?);
        required((!rows.is_null()).then_some(()))?;
        let mut found = 0;
        for (index, name) in names.into_iter().enumerate() {
            let row = props.row(name);
            found += c_int::from(row.is_some());
            // SAFETY: the caller has a row for each name.
            unsafe { rows.add(index).write(row.unwrap_or_default()) };
        }
        Ok(Code(found))
    })
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn prop_clear(props: Option<&Props>, requests_too: c_int) {
    catch((), || match (props, requests_too) {
        (None, _) => {}
        (Some(props), 0) => props.clear_values(),
        (Some(props), _) => props.clear_all(),
    });
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_erase(props: Option<&Props>, name: *const c_char) {
    // SAFETY: the name is null or a string.
    if let Some((props, name)) = props.zip(unsafe { text(name) }) {
        catch((), || props.erase(name));
    }
}

/// Joins the names. A positive result is how many more bytes that needs.
#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_format(
    props: Option<&Props>,
    between: *const c_char,
    between_len: c_int,
    buffer: *mut c_char,
    room: c_uint,
    mut len: Out<c_uint>,
) -> c_int {
    guard(|| {
        required((!buffer.is_null()).then_some(()))?;
        // SAFETY: the separator is null, or has its length, or is a string if that is negative.
        let between =
            unsafe { (between_len != 0).then(|| counted(between, between_len.max(0) as _)) };
        let names = required(props)?.names();
        let names: Vec<_> = names.iter().map(CString::as_bytes).collect();
        let joined = names.join(between.flatten().unwrap_or_default());
        if let missing @ 1.. = (joined.len() + 1).saturating_sub(room as usize) {
            return Ok(Code(missing.try_into().map_err(|_| Code::BUFOVER)?));
        }
        // SAFETY: the buffer has `room` bytes.
        unsafe { fill(buffer, room, &joined) }?;
        put(&mut len, joined.len() as c_uint);
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_set(
    props: Option<&Props>,
    name: *const c_char,
    value: *const c_char,
    len: c_int,
) -> c_int {
    guard(|| {
        // SAFETY: the name is null or a string. So is the value, unless it has a positive length.
        let (name, value) = unsafe { (text(name), counted(value, len.max(0) as c_uint)) };
        required(props)?.set(name, value).map(|()| Code::OK)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn prop_setvals(
    props: Option<&Props>,
    name: *const c_char,
    values: *const *const c_char,
) -> c_int {
    guard(|| {
        let props = required(props)?;
        // SAFETY: the name is null or a string. The values are null, or strings up to a null.
        let (name, values) = unsafe { (text(name), texts(values)) };
        for value in values.unwrap_or_default() {
            props.set(name, Some(value.to_bytes()))?;
        }
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
extern "C" fn sasl_auxprop_getctx(conn: Option<&Conn>) -> Option<&Props> {
    let server = conn.filter(|conn| conn.callbacks.side == Side::Server);
    server.map(|conn| &conn.props)
}

/// With no names, it takes all requests back.
#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_auxprop_request(conn: *const Conn, names: *const *const c_char) -> c_int {
    // SAFETY: the connection is null or live, and the names are null, or strings up to a null.
    unsafe {
        with_conn(conn, |conn| {
            conn.check_side(Side::Server)?;
            match texts(names) {
                Some(names) => conn.props.request(&names),
                None => conn.props.clear_all(),
            }
            Ok(Code::OK)
        })
    }
}

/// With no properties, it asks whether anything can be stored.
#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_auxprop_store(
    conn: *const Conn,
    props: Option<&Props>,
    user: *const c_char,
) -> c_int {
    let Some(props) = props else {
        return guard(|| Side::Server.check_active().map(|()| Code::OK));
    };
    // SAFETY: the connection is null or live, and the user is null or a string.
    unsafe { with_conn(conn, |conn| conn.store_properties(&user_name(user)?, props)) }
}
