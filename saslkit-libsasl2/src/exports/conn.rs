//! A connection's life, its properties, its errors and its security layer.

use std::ffi::{CStr, c_char, c_int, c_uint};
use std::sync::Arc;
use std::{mem, ptr, slice};

use zeroize::Zeroizing;

use super::{Out, Output, bytes, catch, guard, put, required, text, with_conn};
use crate::abi::{Address, Callback, ChannelBinding, SecurityProperties};
use crate::callbacks::kerberos::GssHandle;
use crate::callbacks::{Callbacks, List};
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::connection::layer::MAX_INPUT_LEN;
use crate::connection::properties::{self as number, Binding, Endpoint, Property};
use crate::library::Side;
use crate::log::Level;

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_client_new(
    service: *const c_char,
    host: *const c_char,
    local: *const c_char,
    remote: *const c_char,
    callbacks: *const Callback,
    usage: c_uint,
    conn: Out<*const Conn>,
) -> c_int {
    let texts = [service, host, ptr::null(), local, remote];
    // SAFETY: `sasl.h` asks the same of the caller.
    guard(|| unsafe { new(Side::Client, texts, callbacks, usage, conn) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_server_new(
    service: *const c_char,
    host: *const c_char,
    realm: *const c_char,
    local: *const c_char,
    remote: *const c_char,
    callbacks: *const Callback,
    usage: c_uint,
    conn: Out<*const Conn>,
) -> c_int {
    let texts = [service, host, realm, local, remote];
    // SAFETY: `sasl.h` asks the same of the caller.
    guard(|| unsafe { new(Side::Server, texts, callbacks, usage, conn) })
}

/// # Safety
///
/// Each text is null or a string. The callbacks are null, or valid until the connection's end.
unsafe fn new(
    side: Side,
    texts: [*const c_char; 5],
    callbacks: *const Callback,
    usage: c_uint,
    mut out: Out<*const Conn>,
) -> Result {
    put(&mut out, ptr::null());
    side.check_active()?;
    // SAFETY: the caller's promise.
    let (texts, own) = unsafe { (texts.map(|it| text(it)), List::new(callbacks)) };
    let [service, host, realm, local, remote] = texts;
    let conn = Conn::new(Callbacks { side, own }, required(service)?, host, usage)?;
    if let Some(realm) = realm.filter(|realm| !realm.is_empty()) {
        conn.set(Property::Realm(Some(realm.into())))?;
    }
    conn.set(Property::Local(local.map(Endpoint::parse).transpose()?))?;
    conn.set(Property::Remote(remote.map(Endpoint::parse).transpose()?))?;
    required(out)?.write(Arc::into_raw(conn));
    Ok(Code::OK)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_dispose(conn: Option<&mut *const Conn>) {
    let conn = conn.map(|conn| mem::replace(conn, ptr::null()));
    if let Some(conn) = conn.filter(|conn| !conn.is_null()) {
        // SAFETY: it came from `Arc::into_raw` in `new`, and the caller gives it up.
        catch((), || drop(unsafe { Arc::from_raw(conn) }));
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_getprop(
    conn: *const Conn,
    property: c_int,
    value: Out<Address>,
) -> c_int {
    let get = |conn: &Conn| {
        let (value, result) = (required(value)?, conn.get(property));
        if result.is_ok() || matches!(property, number::IPLOCALPORT | number::IPREMOTEPORT) {
            value.write(result.unwrap_or_default());
        }
        result.map(|_| Code::OK)
    };
    // SAFETY: the connection is null or live.
    unsafe { with_conn(conn, get) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_setprop(
    conn: *const Conn,
    property: c_int,
    value: Address,
) -> c_int {
    // SAFETY: the connection is null or live, and the value has the property's type.
    unsafe {
        with_conn(conn, |conn| {
            conn.set(read_property(property, value)?)?;
            Ok(Code::OK)
        })
    }
}

/// # Safety
///
/// `value` is null, or points to what `sasl.h` gives as the type of `property`.
unsafe fn read_property(property: c_int, value: Address) -> Result<Property> {
    // SAFETY: the caller's promise.
    unsafe {
        let name = || {
            text(value.0.cast())
                .filter(|it| !it.is_empty())
                .map(CStr::to_owned)
        };
        let endpoint = || text(value.0.cast()).map(Endpoint::parse).transpose();
        Ok(match property {
            number::DEFUSERREALM => Property::Realm(name()),
            number::APPNAME => Property::App(name()),
            number::AUTH_EXTERNAL => Property::ExternalId(name()),
            number::IPLOCALPORT => Property::Local(endpoint()?),
            number::IPREMOTEPORT => Property::Remote(endpoint()?),
            number::SSF_EXTERNAL => {
                Property::ExternalSsf(*required(value.0.cast::<u32>().as_ref())?)
            }
            number::SEC_PROPS => {
                Property::Security(*required(value.0.cast::<SecurityProperties>().as_ref())?)
            }
            number::CHANNEL_BINDING => {
                let binding = value.0.cast::<ChannelBinding>().as_ref();
                Property::Binding(binding.map(|it| read_binding(it)).transpose()?)
            }
            number::GSS_CREDS => Property::GssHandle(GssHandle::new(value)),
            number::HTTP_REQUEST => Property::HttpRequest(value),
            _ => return Err(Code::BADPARAM),
        })
    }
}

/// # Safety
///
/// Its name is null or a string, and its data is null or has its length.
unsafe fn read_binding(binding: &ChannelBinding) -> Result<Binding> {
    let len = required(binding.len.try_into().ok())?;
    // SAFETY: the caller's promise.
    let (name, data) = unsafe { (required(text(binding.name))?, bytes(binding.data, len)?) };
    let channel = saslkit::ChannelBinding::new(&name.to_string_lossy(), required(data)?);
    Ok(Binding {
        channel: required(channel.ok())?,
        is_critical: binding.critical != 0,
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_errdetail(conn: *const Conn) -> Address {
    // SAFETY: the connection is null or live.
    let conn = unsafe { conn.as_ref() };
    catch(Address::NULL, || {
        conn.map(Conn::error_detail).unwrap_or_default()
    })
}

/// The rest of `sasl_seterror`.
#[unsafe(no_mangle)]
unsafe extern "C" fn saslkit_set_error(conn: *const Conn, flags: c_uint, message: *const c_char) {
    const NO_LOG: c_uint = 1;
    // SAFETY: the connection is null or live, and variadic.c passes a string.
    unsafe {
        with_conn(conn, |conn| {
            let message = required(text(message))?;
            conn.set_error_text(message.into());
            if flags & NO_LOG == 0 {
                conn.log(Level::FAILURE, message.to_string_lossy());
            }
            Ok(Code::OK)
        });
    }
}

/// For `%z`, whose text may reach a remote client.
#[unsafe(no_mangle)]
extern "C" fn saslkit_code_text(code: c_int) -> Address {
    Address::of(Code(code).for_peer().text())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_encode(
    conn: *const Conn,
    input: *const c_char,
    len: c_uint,
    out: Out<Address>,
    out_len: Out<c_uint>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live, and the input is null or has `len` bytes.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            output.require_both()?;
            let input = required(bytes(input, len)?.filter(|input| !input.is_empty()))?;
            output.put(Some(conn.encode(input)?));
            Ok(Code::OK)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_encodev(
    conn: *const Conn,
    parts: *const libc::iovec,
    count: c_uint,
    out: Out<Address>,
    out_len: Out<c_uint>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live. `parts` is null or has `count` entries, each of which
    // is null or has its length.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            output.require_both()?;
            required((count > 0).then_some(()).and(parts.as_ref()))?;
            let (mut slices, mut total) = (Vec::new(), 0_usize);
            for part in slice::from_raw_parts(parts, count as usize) {
                total = total.saturating_add(part.iov_len);
                if total > MAX_INPUT_LEN {
                    return Err(Code::BUFOVER);
                }
                slices.extend(bytes(part.iov_base.cast(), part.iov_len as c_uint)?);
            }
            output.put(Some(conn.encode(&Zeroizing::new(slices.concat()))?));
            Ok(Code::OK)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_decode(
    conn: *const Conn,
    input: *const c_char,
    len: c_uint,
    out: Out<Address>,
    out_len: Out<c_uint>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live, and the input is null or has `len` bytes.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            output.require_both()?;
            output.put(Some(conn.decode(required(bytes(input, len)?)?)?));
            Ok(Code::OK)
        })
    }
}
