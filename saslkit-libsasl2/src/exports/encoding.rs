//! The small helpers of `saslutil.h`.

use std::ffi::{c_char, c_int, c_uint};
use std::time::UNIX_EPOCH;
use std::{process, ptr};

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::general_purpose::{GeneralPurpose, PAD};
use saslkit::Secret;
use zeroize::Zeroizing;

use super::{Out, bytes, catch, fill, guard, put, required};
use crate::abi::Address;
use crate::code::Code;
use crate::connection::Conn;

/// Cyrus does not look at the unused bits of the last character.
const BASE64: GeneralPurpose =
    GeneralPurpose::new(&STANDARD, PAD.with_decode_allow_trailing_bits(true));

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_encode64(
    input: *const c_char,
    len: c_uint,
    buffer: *mut c_char,
    room: c_uint,
    mut out_len: Out<c_uint>,
) -> c_int {
    guard(|| {
        // SAFETY: the input is null or has `len` bytes.
        let text = Zeroizing::new(BASE64.encode(unsafe { bytes(input, len) }?.unwrap_or_default()));
        put(
            &mut out_len,
            text.len().try_into().map_err(|_| Code::BUFOVER)?,
        );
        // SAFETY: the buffer is null or has `room` bytes, and the input is no longer in use.
        unsafe { fill(buffer, room, text.as_bytes()) }.map(|()| Code::OK)
    })
}

/// The buffer may be the input. `CONTINUE` says that the last group of four is not complete.
#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_decode64(
    input: *const c_char,
    len: c_uint,
    buffer: *mut c_char,
    room: c_uint,
    mut out_len: Out<c_uint>,
) -> c_int {
    guard(|| {
        // SAFETY: the input is null or has `len` bytes.
        let input = unsafe { bytes(input, len) }?.unwrap_or_default();
        let (whole, rest) = input.split_at(input.len() / 4 * 4);
        let mut data = Zeroizing::new(Vec::with_capacity(whole.len()));
        let code = match (BASE64.decode_vec(whole, &mut data), rest) {
            _ if input.starts_with(b"\r") => return Err(Code::FAIL),
            (Ok(()), []) => Code::OK,
            (Ok(()), _) if !whole.ends_with(b"=") => Code::CONTINUE,
            _ => return Err(Code::BADPROT),
        };
        // SAFETY: the buffer is null or has `room` bytes, and the input is no longer in use.
        unsafe { fill(buffer, room, &data) }?;
        put(&mut out_len, data.len() as c_uint);
        Ok(code)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_utf8verify(text: *const c_char, len: c_uint) -> c_int {
    guard(|| {
        // SAFETY: the text is null or has `len` bytes.
        let text = str::from_utf8(unsafe { bytes(text, len) }?.unwrap_or_default());
        text.map(|_| Code::OK).map_err(|_| Code::BADPROT)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_erasebuffer(buffer: *mut u8, len: c_uint) {
    if !buffer.is_null() {
        // SAFETY: the buffer has `len` bytes.
        unsafe { buffer.write_bytes(0, len as usize) };
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_strlower(text: *mut c_char) -> *mut c_char {
    if !text.is_null() {
        // SAFETY: the text is a string that we may change.
        unsafe { std::slice::from_raw_parts_mut(text.cast::<u8>(), libc::strlen(text)) }
            .make_ascii_lowercase();
    }
    text
}

/// Writes a challenge for APOP, and gives its length, or else 0.
#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_mkchal(
    conn: Option<&Conn>,
    buffer: *mut c_char,
    room: c_uint,
    with_host: c_uint,
) -> c_int {
    let write = || {
        let random = u64::from_le_bytes(Secret::random(8).ok()?.expose().try_into().ok()?);
        let time = UNIX_EPOCH.elapsed().ok()?.as_secs();
        let challenge = match conn.and_then(|conn| conn.host.as_ref()) {
            Some(host) if with_host != 0 => format!("<{random}.{time}@{}>", host.to_str().ok()?),
            _ => format!("<{random}.{time}>"),
        };
        // SAFETY: the buffer is null or has `room` bytes.
        unsafe { fill(buffer, room, challenge.as_bytes()) }.ok()?;
        challenge.len().try_into().ok()
    };
    catch(None, write).unwrap_or(0)
}

/// All random bytes come from the system, so every pool is this one, and it has no state.
pub(super) fn random_pool() -> Address {
    static POOL: u8 = 0;
    Address::of(&POOL)
}

#[unsafe(no_mangle)]
extern "C" fn sasl_randcreate(pool: Out<Address>) -> c_int {
    guard(|| {
        required(pool)?.write(random_pool());
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
extern "C" fn sasl_randfree(mut pool: Out<Address>) {
    put(&mut pool, Address::NULL);
}

#[unsafe(no_mangle)]
extern "C" fn sasl_randseed(_pool: Address, _seed: Address, _len: c_uint) {}

#[unsafe(no_mangle)]
pub(super) extern "C" fn sasl_churn(_pool: Address, _data: Address, _len: c_uint) {}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn sasl_rand(_pool: Address, buffer: *mut u8, len: c_uint) {
    if buffer.is_null() {
        return;
    }
    // There is no way to report a failure, and the caller would use the buffer as a secret.
    let random = catch(None, || Secret::random(len as usize).ok());
    let random = random.unwrap_or_else(|| process::abort());
    // SAFETY: the buffer has `len` bytes.
    unsafe { ptr::copy_nonoverlapping(random.expose().as_ptr(), buffer, len as usize) };
}
