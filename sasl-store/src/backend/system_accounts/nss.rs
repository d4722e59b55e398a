//! `getpwnam_r` and `getspnam_r`.

use std::ffi::{CStr, CString, c_char, c_int};
use std::mem::MaybeUninit;
use std::{io, ptr};

use sasl_core::Secret;
use zeroize::Zeroizing;

use crate::backend::users_file::ShadowExpiry;

/// The sizes of buffer that are tried for an entry's strings, in bytes.
const BUFFER_LENS: [usize; 3] = [1 << 12, 1 << 16, 1 << 20];

pub(super) struct Entry {
    pub(super) name: Vec<u8>,
    pub(super) hash: Secret,
    pub(super) expiry: ShadowExpiry,
}

type Lookup<T> =
    unsafe extern "C" fn(*const c_char, *mut T, *mut c_char, usize, *mut *mut T) -> c_int;

pub(super) fn passwd(name: &str) -> io::Result<Option<Entry>> {
    find(name, libc::getpwnam_r, |found| {
        // SAFETY: `find` keeps the entry's strings alive during this call.
        unsafe { entry(found.pw_name, found.pw_passwd, ShadowExpiry::default()) }
    })
}

// A `c_long` has 32 bits on some targets.
#[allow(clippy::useless_conversion)]
pub(super) fn shadow(name: &str) -> io::Result<Option<Entry>> {
    find(name, libc::getspnam_r, |found| {
        let [changed, max_age, expires] = [found.sp_lstchg, found.sp_max, found.sp_expire];
        let expiry = ShadowExpiry::new(changed.into(), max_age.into(), expires.into());
        // SAFETY: `find` keeps the entry's strings alive during this call.
        unsafe { entry(found.sp_namp, found.sp_pwdp, expiry) }
    })
}

fn find<T>(name: &str, lookup: Lookup<T>, copy: fn(&T) -> Entry) -> io::Result<Option<Entry>> {
    let name = CString::new(name)?;
    for len in BUFFER_LENS {
        let mut buffer = Zeroizing::new(vec![0_u8; len]);
        let (mut record, mut found) = (MaybeUninit::uninit(), ptr::null_mut());
        let (record, strings) = (record.as_mut_ptr(), buffer.as_mut_ptr().cast());
        // SAFETY: each pointer is to a live local, and `strings` has room for `len` bytes.
        match unsafe { lookup(name.as_ptr(), record, strings, len, &mut found) } {
            // SAFETY: `found` is now null, or points to the record, which has been filled in.
            0 => return Ok(unsafe { found.as_ref() }.map(copy)),
            libc::ENOENT | libc::ESRCH => return Ok(None),
            libc::ERANGE => {}
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Err(io::Error::other("the entry is over 1 MiB long"))
}

/// # Safety
///
/// Each pointer is null or a C string.
unsafe fn entry(name: *const c_char, hash: *const c_char, expiry: ShadowExpiry) -> Entry {
    let [name, hash] = [name, hash].map(|text| match text.is_null() {
        true => &[][..],
        // SAFETY: the caller's promise.
        false => unsafe { CStr::from_ptr(text) }.to_bytes(),
    });
    Entry {
        name: name.into(),
        hash: hash.into(),
        expiry,
    }
}
