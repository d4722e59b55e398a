//! Setting the library up, and taking it down.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, LazyLock};

use super::{Out, catch, guard, put, required, text, utils};
use crate::abi::{Address, Callback};
use crate::callbacks::{Callbacks, List};
use crate::code::Code;
use crate::library::{self, LibraryState, Side};
use crate::mechanisms::{ALL, Kind};
use crate::options::ConfigFile;

const IMPLEMENTATION: &CStr = c"saslkit";
/// The version of Cyrus SASL whose interface this is.
const VERSION: (&CStr, [c_int; 3]) = (c"2.1.28", [2, 1, 28]);

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_client_init(callbacks: *const Callback) -> c_int {
    guard(|| {
        // SAFETY: the list is null, or stays valid until the client's side is done.
        Side::Client.init(unsafe { List::new(callbacks) }, None)?;
        utils::global();
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_server_init(callbacks: *const Callback, app: *const c_char) -> c_int {
    guard(|| {
        // SAFETY: the list is null, or stays valid until the server's side is done. The name is
        // null or a string.
        let (callbacks, app) = unsafe { (List::new(callbacks), text(app)) };
        // A server has nobody to prompt.
        if callbacks.iter().any(|it| it.proc == Address::NULL) {
            return Err(Code::FAIL);
        }
        Side::Server.init(callbacks, app)?;
        utils::global();
        Callbacks::global(Side::Server).log_queued();
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
extern "C" fn sasl_client_done() -> c_int {
    guard(|| Side::Client.done())
}

#[unsafe(no_mangle)]
extern "C" fn sasl_server_done() -> c_int {
    guard(|| Side::Server.done())
}

#[unsafe(no_mangle)]
extern "C" fn sasl_done() {
    sasl_server_done();
    sasl_client_done();
}

/// The last `done` has done the rest.
#[unsafe(no_mangle)]
extern "C" fn sasl_common_done() {
    library::set_config_path(None);
}

/// No memory passes between us and the application for the other to free, so we keep our own.
#[unsafe(no_mangle)]
extern "C" fn sasl_set_alloc(_: Address, _: Address, _: Address, _: Address) {}

/// The library is safe for threads with its own locks.
#[unsafe(no_mangle)]
extern "C" fn sasl_set_mutex(_: Address, _: Address, _: Address, _: Address) {}

/// There is never work to do in advance.
#[unsafe(no_mangle)]
extern "C" fn sasl_idle(_: Address) -> c_int {
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_set_path(kind: c_int, path: *const c_char) -> c_int {
    const PLUGINS: c_int = 0;
    const CONFIG: c_int = 1;
    guard(|| {
        // SAFETY: the path is null or a string.
        let path = OsStr::from_bytes(required(unsafe { text(path) })?.to_bytes());
        match kind {
            // The mechanisms are built in, wherever the application expects them.
            PLUGINS => {}
            CONFIG => library::set_config_path(Some(path.into())),
            _ => return Err(Code::FAIL),
        }
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
extern "C" fn sasl_version(mut implementation: Out<Address>, mut version: Out<c_int>) {
    let [major, minor, step] = VERSION.1;
    put(&mut implementation, Address::of(IMPLEMENTATION));
    put(&mut version, (major << 24) | (minor << 16) | step);
}

#[unsafe(no_mangle)]
extern "C" fn sasl_version_info(
    mut implementation: Out<Address>,
    mut version: Out<Address>,
    mut major: Out<c_int>,
    mut minor: Out<c_int>,
    mut step: Out<c_int>,
    mut patch: Out<c_int>,
) {
    put(&mut implementation, Address::of(IMPLEMENTATION));
    put(&mut version, Address::of(VERSION.0));
    put(&mut major, VERSION.1[0]);
    put(&mut minor, VERSION.1[1]);
    put(&mut step, VERSION.1[2]);
    put(&mut patch, 0);
}

#[unsafe(no_mangle)]
extern "C" fn sasl_errstring(code: c_int, _: Address, mut language: Out<Address>) -> Address {
    put(&mut language, Address::of(c"en-us"));
    Address::of(Code(code).text())
}

/// The mechanisms that need no option to be turned on.
#[unsafe(no_mangle)]
extern "C" fn sasl_global_listmech() -> Address {
    static NAMES: LazyLock<Vec<Address>> = LazyLock::new(|| {
        let usual = ALL.iter().filter(|it| it.kind != Kind::OAuth);
        let names = usual.map(|it| Address::of(it.c_name));
        names.chain([Address::NULL]).collect()
    });
    match Side::Client.is_active() || Side::Server.is_active() {
        true => Address::of(NAMES.as_slice()),
        false => Address::NULL,
    }
}

/// `CONTINUE` says that there is no such file.
#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_config_init(path: *const c_char) -> c_int {
    guard(|| {
        // SAFETY: the path is null or a string.
        let path = required(unsafe { text(path) })?;
        let Some(file) = ConfigFile::read(path, Callbacks::global(Side::Server))? else {
            return Ok(Code::CONTINUE);
        };
        LibraryState::change(|setup| setup.file = Arc::new(file));
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_config_getstring(key: *const c_char, default: Address) -> Address {
    catch(default, || {
        // SAFETY: the key is null or a string.
        let value = unsafe { text(key) }.and_then(|key| LibraryState::current().file.c_value(key));
        value.map_or(default, |(value, _)| value)
    })
}

#[unsafe(no_mangle)]
extern "C" fn sasl_config_done() {
    catch((), || {
        LibraryState::change(|setup| setup.file = Arc::default())
    });
}
