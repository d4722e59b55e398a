//! The calls that make up a login, and those that check and set passwords.

use std::ffi::{CStr, c_char, c_int, c_uint};
use std::{mem, ptr};

use saslkit::Secret;

use super::{Out, Output, bytes, counted, guard, put, required, text, user_name, with_conn};
use crate::abi::{Address, Interact, id};
use crate::code::{Code, Result};
use crate::connection::prompts::Replies;
use crate::connection::{Conn, Step};
use crate::library::Side;

/// Where a client keeps its prompts from one call to the next.
type Prompts<'a> = Option<&'a mut *mut Interact>;

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_listmech(
    conn: *const Conn,
    _user: Address,
    prefix: *const c_char,
    between: *const c_char,
    suffix: *const c_char,
    list: Out<Address>,
    mut len: Out<c_uint>,
    mut count: Out<c_uint>,
) -> c_int {
    // SAFETY: the connection is null or live, and each text is null or a string.
    unsafe {
        with_conn(conn, |conn| {
            let list = required(list)?;
            put(&mut len, 0);
            put(&mut count, 0);
            let parts = [(prefix, c""), (between, c" "), (suffix, c"")];
            let found = conn.list(parts.map(|(it, usual)| text(it).unwrap_or(usual).to_bytes()))?;
            list.write(found.0);
            put(&mut len, found.1);
            put(&mut count, found.2);
            Ok(Code::OK)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_client_start(
    conn: *const Conn,
    offer: *const c_char,
    mut prompts: Prompts,
    out: Out<Address>,
    out_len: Out<c_uint>,
    mut chosen: Out<Address>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live, the offer is null or a string, and the prompts are
    // filled in as `sasl.h` says.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            let offer = required(text(offer))?.to_string_lossy();
            let replies = take_replies(conn, &mut prompts);
            if replies.is_empty() {
                put(&mut chosen, Address::of(conn.client_choose(&offer)?.c_name));
            }
            // The protocol has no room for an initial response.
            if output.0.is_none() {
                return Ok(Code::CONTINUE);
            }
            output.require_both()?;
            give(conn, conn.client_start(replies)?, prompts, output)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_client_step(
    conn: *const Conn,
    challenge: *const c_char,
    len: c_uint,
    mut prompts: Prompts,
    out: Out<Address>,
    out_len: Out<c_uint>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live, the challenge is null or has `len` bytes, and the
    // prompts are filled in as `sasl.h` says.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            output.require_both()?;
            let challenge = bytes(challenge, len)?;
            let step = conn.client_step(challenge, take_replies(conn, &mut prompts))?;
            give(conn, step, prompts, output)
        })
    }
}

/// Reads and frees the prompts that this connection gave out. Any other pointer is left unread.
///
/// # Safety
///
/// A password's result is null or has its length. Any other result is null or a string.
unsafe fn take_replies(conn: &Conn, place: &mut Prompts) -> Replies {
    let ours = mem::take(&mut conn.state().prompts);
    let given = place.as_mut().map(|it| mem::replace(*it, ptr::null_mut()));
    if given.is_none_or(|given| !ptr::eq(given, ours.as_ptr())) {
        return Replies::new();
    }
    let prompts = ours.iter().take_while(|prompt| prompt.id != id::LIST_END);
    let reply = |prompt: &Interact| {
        // SAFETY: the caller's promise.
        let result = unsafe {
            match prompt.id {
                id::PASS => bytes(prompt.result.0.cast(), prompt.len).ok().flatten(),
                _ => text(prompt.result.0.cast()).map(CStr::to_bytes),
            }
        };
        (prompt.id, result.map(Secret::from))
    };
    prompts.map(reply).collect()
}

fn give(conn: &Conn, step: Step, prompts: Prompts, mut output: Output<'_>) -> Result {
    if step.code == Code::INTERACT {
        *required(prompts)? = conn.state().prompts.as_mut_ptr();
    }
    output.put(step.output);
    Ok(step.code)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_server_start(
    conn: *const Conn,
    mechanism: *const c_char,
    response: *const c_char,
    len: c_uint,
    out: Out<Address>,
    out_len: Out<c_uint>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live, the mechanism is null or a string, and the response
    // is null or has `len` bytes.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            output.require_both()?;
            let mechanism = required(text(mechanism))?.to_string_lossy();
            let step = conn.server_start(&mechanism, bytes(response, len)?)?;
            give(conn, step, None, output)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_server_step(
    conn: *const Conn,
    response: *const c_char,
    len: c_uint,
    out: Out<Address>,
    out_len: Out<c_uint>,
) -> c_int {
    let mut output = Output(out, out_len);
    // SAFETY: the connection is null or live, and the response is null or has `len` bytes.
    unsafe {
        with_conn(conn, |conn| {
            output.put(None);
            output.require_both()?;
            let step = conn.server_step(bytes(response, len)?.unwrap_or_default())?;
            give(conn, step, None, output)
        })
    }
}

/// With no user, it asks whether passwords can be checked at all.
#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_checkpass(
    conn: *const Conn,
    user: *const c_char,
    user_len: c_uint,
    password: *const c_char,
    password_len: c_uint,
) -> c_int {
    if user.is_null() && password.is_null() {
        return guard(|| Side::Server.check_active().map(|()| Code::OK));
    }
    // SAFETY: the connection is null or live. Each text is null, has its length, or is a string.
    unsafe {
        with_conn(conn, |conn| {
            let user = required(counted(user, user_len))?.to_vec();
            conn.check_password(&user, required(counted(password, password_len))?.into())
        })
    }
}

/// With no challenge, it asks whether APOP is available.
#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_checkapop(
    conn: *const Conn,
    challenge: *const c_char,
    challenge_len: c_uint,
    response: *const c_char,
    response_len: c_uint,
) -> c_int {
    if challenge.is_null() && response.is_null() {
        return guard(|| Side::Server.check_active().map(|()| Code::OK));
    }
    // SAFETY: the connection is null or live. Each text is null, has its length, or is a string.
    unsafe {
        with_conn(conn, |conn| {
            let challenge = required(counted(challenge, challenge_len))?;
            conn.check_apop(challenge, required(counted(response, response_len))?)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_user_exists(
    conn: *const Conn,
    _service: Address,
    _realm: Address,
    user: *const c_char,
) -> c_int {
    // SAFETY: the connection is null or live, and the user is null or a string.
    unsafe { with_conn(conn, |conn| conn.find_user(&user_name(user)?)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_setpass(
    conn: *const Conn,
    user: *const c_char,
    password: *const c_char,
    password_len: c_uint,
    _old_password: Address,
    _old_password_len: c_uint,
    flags: c_uint,
) -> c_int {
    // SAFETY: the connection is null or live, the user is null or a string, and the password is
    // null or has its length.
    unsafe {
        with_conn(conn, |conn| {
            let password = bytes(password, password_len)?.map(Secret::from);
            conn.set_password(&user_name(user)?, password, flags)
        })
    }
}
