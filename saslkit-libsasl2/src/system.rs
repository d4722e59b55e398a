//! What the C library tells about this process and machine.

use std::ffi::{CStr, CString, OsString, c_int};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, mem, ptr};

/// An environment variable, unless someone with fewer rights than this process may have set it.
pub(crate) fn trusted_variable(name: &str) -> Option<OsString> {
    // SAFETY: these calls take no pointers and can't fail.
    env::var_os(name).filter(|_| unsafe {
        libc::getauxval(libc::AT_SECURE) == 0
            && libc::getuid() == libc::geteuid()
            && libc::getgid() == libc::getegid()
    })
}

/// This machine's name in lower case, with its domain if the resolver knows one.
pub(crate) fn host_name() -> Option<CString> {
    let mut buffer = [0_u8; 256];
    // SAFETY: the buffer is longer than we say, so it also keeps a NUL at its end.
    if unsafe { libc::gethostname(buffer.as_mut_ptr().cast(), buffer.len() - 1) } != 0 {
        return None;
    }
    let name = CStr::from_bytes_until_nul(&buffer).ok()?;
    let has_domain = |name: &CStr| name.to_bytes().contains(&b'.');
    let full = match has_domain(name) {
        true => None,
        false => canonical_name(name).filter(|full| has_domain(full)),
    };
    CString::new(
        full.as_deref()
            .unwrap_or(name)
            .to_bytes()
            .to_ascii_lowercase(),
    )
    .ok()
}

fn canonical_name(name: &CStr) -> Option<CString> {
    // SAFETY: all zeros is an `addrinfo` that asks for nothing special. On success `found` is a
    // list with at least one entry, which is freed once, after its name is copied.
    unsafe {
        let mut hints: libc::addrinfo = mem::zeroed();
        (hints.ai_flags, hints.ai_socktype) = (libc::AI_CANONNAME, libc::SOCK_STREAM);
        let mut found = ptr::null_mut();
        if libc::getaddrinfo(name.as_ptr(), ptr::null(), &hints, &mut found) != 0 {
            return None;
        }
        let full = (*found).ai_canonname;
        let full = (!full.is_null()).then(|| CStr::from_ptr(full).to_owned());
        libc::freeaddrinfo(found);
        full
    }
}

/// How many forks lie between the first call of this and the present process.
pub(crate) fn fork_count() -> usize {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    static WATCH: Once = Once::new();
    extern "C" fn in_child() {
        COUNT.fetch_add(1, Ordering::Relaxed);
    }
    WATCH.call_once(|| {
        // SAFETY: the handler only touches an atomic, and the library is never unloaded.
        unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
    });
    COUNT.load(Ordering::Relaxed)
}

pub(crate) fn syslog(priority: c_int, message: &CStr) {
    // SAFETY: the format takes one string, and gets one.
    unsafe { libc::syslog(priority | libc::LOG_AUTH, c"%s".as_ptr(), message.as_ptr()) }
}

/// Writes to C's standard output, so that the text keeps its place among the program's own.
pub(crate) fn print(text: &str) {
    if let Ok(text) = CString::new(text) {
        // SAFETY: the format takes one string, and gets one.
        unsafe { libc::printf(c"%s".as_ptr(), text.as_ptr()) };
    }
}
