//! `sasl_utils_t`: the table through which plug-ins, and some of Cyrus's tools, call the library.

use std::ffi::{c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::{Out, Output, catch, conn, encoding, guard, login, md5, props, required, text};
use crate::abi::{Address, Utils, id};
use crate::callbacks::Callbacks;
use crate::code::Code;
use crate::connection::Conn;
use crate::library::{LibraryState, Side};
use crate::log::Level;
use crate::tools;

/// A program that reads this has its own copy, so it is written at run time.
#[unsafe(no_mangle)]
#[allow(non_upper_case_globals)]
static sasl_global_utils: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());

unsafe extern "C" {
    fn sasl_seterror(conn: Address, flags: c_uint, format: Address, ...);
    fn saslkit_log(conn: Address, level: c_int, format: Address, ...);
}

/// The table that belongs to no connection.
pub(crate) fn global() -> Address {
    static GLOBAL: LazyLock<Utils> = LazyLock::new(|| table(Address::NULL));
    let address = Address::of(&*GLOBAL);
    sasl_global_utils.store(address.0.cast_mut(), Ordering::Release);
    address
}

/// A connection's table, which a plug-in may keep for as long as the connection lives.
pub(crate) fn of(conn: &Conn) -> Address {
    Address::of(&**conn.utils.get_or_init(|| Box::new(table(conn.address()))))
}

#[rustfmt::skip]
fn table(conn: Address) -> Utils {
    macro_rules! addresses {
        ($($function:expr),* $(,)?) => { [$(Address($function as *const c_void)),*] };
    }
    const SPARE: *const c_void = ptr::null();
    Utils {
        version: 4,
        conn,
        rpool: encoding::random_pool(),
        getopt_context: conn,
        functions: addresses![
            get_option,
            libc::malloc, libc::calloc, libc::realloc, libc::free,
            mutex_new, libc::pthread_mutex_lock, libc::pthread_mutex_unlock, libc::free,
            md5::init, md5::update, md5::finish,
            md5::hmac, md5::hmac_init, md5::hmac_finish, md5::hmac_precalc, md5::hmac_import,
            encoding::sasl_mkchal, encoding::sasl_utf8verify,
            encoding::sasl_rand, encoding::sasl_churn,
            login::sasl_checkpass,
            encoding::sasl_decode64, encoding::sasl_encode64, encoding::sasl_erasebuffer,
            conn::sasl_getprop, conn::sasl_setprop, get_callback,
            saslkit_log, sasl_seterror, SPARE,
            props::prop_new, props::prop_dup, props::prop_request, props::prop_get,
            props::prop_getnames, props::prop_clear, props::prop_dispose, props::prop_format,
            props::prop_set, props::prop_setvals, props::prop_erase, props::sasl_auxprop_store,
            SPARE, SPARE,
        ],
    }
}

fn callbacks(conn: Option<&Conn>) -> Callbacks {
    conn.map_or(Callbacks::global(Side::Server), |conn| conn.callbacks)
}

unsafe extern "C" fn get_option(
    conn: Option<&Conn>,
    plugin: *const c_char,
    key: *const c_char,
    value: Out<Address>,
    len: Out<c_uint>,
) -> c_int {
    guard(|| {
        // SAFETY: each is null or a string.
        let (plugin, key) = unsafe { (text(plugin), required(text(key))?) };
        let given = callbacks(conn).option(plugin, key, |it| {
            (Address::of(it), it.count_bytes() as c_uint)
        });
        let found = given.or_else(|| LibraryState::current().file.c_value(key));
        Output(value, len).put(found);
        found.map(|_| Code::OK).ok_or(Code::FAIL)
    })
}

extern "C" fn get_callback(
    conn: Option<&Conn>,
    id: c_ulong,
    function: Out<Address>,
    context: Out<Address>,
) -> c_int {
    guard(|| {
        let (function, context) = (required(function)?, required(context)?);
        let own = conn.map(Conn::address).unwrap_or_default();
        let found = match (id, callbacks(conn).find(id)) {
            (id::GETOPT, _) => (Address(get_option as _), own),
            (_, Some(callback)) => (callback.proc, callback.context),
            (id::LOG, None) => (Address(saslkit_log_text as _), own),
            (id::VERIFYFILE, None) => (Address(verify_file as _), own),
            (_, None) => return Err(Code::FAIL),
        };
        function.write(found.0);
        context.write(found.1);
        Ok(if found.0 == Address::NULL {
            Code::INTERACT
        } else {
            Code::OK
        })
    })
}

/// The rest of the table's `log`.
#[unsafe(no_mangle)]
unsafe extern "C" fn saslkit_log_text(
    conn: Option<&Conn>,
    level: c_int,
    line: *const c_char,
) -> c_int {
    guard(|| {
        // SAFETY: the line is null or a string.
        let line = required(unsafe { text(line) })?.to_string_lossy();
        callbacks(conn).log(Level(level), line);
        Ok(Code::OK)
    })
}

unsafe extern "C" fn verify_file(
    conn: Option<&Conn>,
    path: *const c_char,
    _purpose: c_int,
) -> c_int {
    // SAFETY: the path is null or a string.
    let asked = conn.zip(unsafe { text(path) });
    catch(None, || {
        asked.map(|(conn, path)| tools::before_opening(conn, path))
    });
    Code::OK.0
}

extern "C" fn mutex_new() -> *mut libc::pthread_mutex_t {
    // SAFETY: what `malloc` gives is null, or has the room and the alignment for a mutex.
    unsafe {
        let mutex =
            libc::malloc(size_of::<libc::pthread_mutex_t>()).cast::<libc::pthread_mutex_t>();
        if !mutex.is_null() {
            mutex.write(libc::PTHREAD_MUTEX_INITIALIZER);
        }
        mutex
    }
}
