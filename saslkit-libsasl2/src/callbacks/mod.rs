//! Safe wrappers round the application's callbacks.
//!
//! All of them rest on the promise that [`List::new`] takes.

pub(crate) mod auxprop;
pub(crate) mod kerberos;
mod login;

use std::ffi::{CStr, OsStr, OsString, c_char, c_int, c_uint, c_ulong};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::{fmt, iter, mem, ptr};

use crate::abi::{Address, Callback, id};
use crate::code::{Code, Result};
use crate::library::Side;
use crate::log::{self, Level};
use crate::system;

/// The lists that `sasl_client_init` and `sasl_server_init` were given.
static GLOBAL: [AtomicPtr<Callback>; 2] = [const { AtomicPtr::new(ptr::null_mut()) }; 2];

/// An array of the application's. It is read anew each time, as Postfix fills it in late.
#[derive(Clone, Copy, Default)]
pub(crate) struct List(Address);

impl List {
    /// # Safety
    ///
    /// `list` is null, or ends with `SASL_CB_LIST_END` and lives until its connection is disposed
    /// of, or its side is done. Each function has the type, and keeps the rules, that `sasl.h`
    /// gives for its ID.
    pub(crate) unsafe fn new(list: *const Callback) -> Self {
        Self(Address(list.cast()))
    }

    pub(crate) fn address(self) -> Address {
        self.0
    }

    pub(crate) fn make_global(self, side: Side) {
        GLOBAL[side as usize].store(self.0.0.cast_mut().cast(), Ordering::Release);
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Callback> {
        let mut next = self.0.0.cast::<Callback>();
        iter::from_fn(move || {
            // SAFETY: the list is alive, and `next` never passes its last entry.
            let callback = *unsafe { next.as_ref() }.filter(|it| it.id != id::LIST_END)?;
            next = next.wrapping_add(1);
            Some(callback)
        })
    }
}

/// A connection's own callbacks, and behind them its side's.
#[derive(Clone, Copy)]
pub(crate) struct Callbacks {
    pub(crate) side: Side,
    pub(crate) own: List,
}

impl Callbacks {
    pub(crate) fn global(side: Side) -> Self {
        let own = List::default();
        Self { side, own }
    }

    fn all(self) -> impl Iterator<Item = Callback> {
        let global = GLOBAL[self.side as usize].load(Ordering::Acquire);
        self.own.iter().chain(List(Address(global.cast())).iter())
    }

    pub(crate) fn find(self, id: c_ulong) -> Option<Callback> {
        self.all().find(|callback| callback.id == id)
    }

    /// Whether the application wants to be asked for this through `SASL_INTERACT`.
    pub(crate) fn is_prompt(self, id: c_ulong) -> bool {
        self.find(id).is_some_and(|it| it.proc == Address::NULL)
    }

    /// # Safety
    ///
    /// `F` is the type of the callbacks with this ID.
    unsafe fn function<F: Copy>(self, id: c_ulong) -> Option<(F, Address)> {
        // SAFETY: the caller's promise.
        unsafe { typed(self.find(id)?) }
    }

    /// Shows `read` the first value that an option callback has.
    pub(crate) fn option<T>(
        self,
        plugin: Option<&CStr>,
        key: &CStr,
        read: impl FnOnce(&CStr) -> T,
    ) -> Option<T> {
        type GetOpt = unsafe extern "C" fn(
            Address,
            Address,
            *const c_char,
            &mut *const c_char,
            &mut c_uint,
        ) -> c_int;
        for callback in self.all().filter(|callback| callback.id == id::GETOPT) {
            let (mut value, mut len, plugin) = (ptr::null(), 0, Address::or_null(plugin));
            // SAFETY: it is a `sasl_getopt_t`, whose result is null or a string.
            unsafe {
                let Some((get, context)) = typed::<GetOpt>(callback) else {
                    continue;
                };
                if get(context, plugin, key.as_ptr(), &mut value, &mut len) == Code::OK.0 {
                    return (!value.is_null()).then(|| read(CStr::from_ptr(value)));
                }
            }
        }
        None
    }

    /// Writes one line to the log callback, or else to syslog as far as `log_level` allows.
    pub(crate) fn log(self, level: Level, message: impl fmt::Display) {
        type Log = unsafe extern "C" fn(Address, c_int, *const c_char) -> c_int;
        let line = log::line(message);
        // SAFETY: it is a `sasl_log_t`.
        if let Some((write, context)) = unsafe { self.function::<Log>(id::LOG) } {
            // SAFETY: it gets its own context and a string.
            unsafe { write(context, level.0, line.as_ptr()) };
        } else if (Level::ERROR..=self.log_level()).contains(&level) {
            system::syslog(level.syslog_priority(), &line);
        }
    }

    pub(crate) fn log_queued(self) {
        for (level, message) in log::take_queued() {
            self.log(level, message);
        }
    }

    /// The folders to look for `APP.conf` in, if the application has a say.
    pub(crate) fn config_path(self) -> Result<Option<OsString>> {
        type GetPath = unsafe extern "C" fn(Address, &mut *const c_char) -> c_int;
        let mut path = ptr::null();
        // SAFETY: it is a `sasl_getconfpath_t`, whose result is null or a string. Some
        // applications allocate that and some don't, so it can't be freed.
        unsafe {
            let Some((get, context)) = self.function::<GetPath>(id::GETCONFPATH) else {
                return Ok(None);
            };
            Code::check(get(context, &mut path))?;
            let path = (!path.is_null()).then(|| CStr::from_ptr(path));
            let path = OsStr::from_bytes(path.unwrap_or_default().to_bytes());
            Ok(Some(path.into()))
        }
    }

    /// Whether the application wants a file of this `sasl_verify_type_t` to be read.
    pub(crate) fn trusts_file(self, path: &CStr, purpose: c_int) -> Result<bool> {
        type Verify = unsafe extern "C" fn(Address, *const c_char, c_int) -> c_int;
        // SAFETY: it is a `sasl_verifyfile_t`.
        let verdict = unsafe {
            let callback = self.function::<Verify>(id::VERIFYFILE);
            callback.map(|(verify, context)| verify(context, path.as_ptr(), purpose))
        };
        match verdict.map_or(Code::OK, Code) {
            Code::CONTINUE => Ok(false),
            other => Code::check(other.0).map(|()| true),
        }
    }
}

/// A callback's function and context, unless the function is null.
///
/// # Safety
///
/// `F` is the type of its function.
unsafe fn typed<F: Copy>(callback: Callback) -> Option<(F, Address)> {
    const { assert!(size_of::<F>() == size_of::<Address>()) };
    // SAFETY: the address is not null, and the caller promises that it is an `F`.
    let cast = || unsafe { mem::transmute_copy::<Address, F>(&callback.proc) };
    (callback.proc != Address::NULL).then(|| (cast(), callback.context))
}
