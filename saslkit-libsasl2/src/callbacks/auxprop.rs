//! An application's own source of properties, such as slapd's directory.

use std::ffi::{CStr, c_int, c_uint};
use std::ptr;

use crate::abi::{Address, AuxpropPlug, ServerParams};
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::exports::utils;
use crate::props::Props;

/// The version of the plug-in interface.
pub(crate) const VERSION: c_int = 8;

/// `sasl_auxprop_init_t`
pub(crate) type Init =
    unsafe extern "C" fn(Address, c_int, &mut c_int, &mut *const AuxpropPlug, Address) -> c_int;

/// It is freed when the last login that uses it has ended.
pub(crate) struct Plugin {
    pub(crate) name: String,
    pub(crate) plug: AuxpropPlug,
}

impl Plugin {
    /// # Safety
    ///
    /// `init`, and the plug-in that it gives, keep the rules of `saslplug.h`.
    pub(crate) unsafe fn start(name: Option<&CStr>, init: Init) -> Result<Self> {
        let (mut version, mut plug) = (0, ptr::null());
        let (utils, given) = (utils::global(), Address::or_null(name));
        // SAFETY: the caller's promise. On success `plug` is null or a plug-in of that version,
        // whose name is null or a string.
        unsafe {
            Code::check(init(utils, VERSION, &mut version, &mut plug, given))?;
            if version < VERSION {
                return Err(Code::BADVERS);
            }
            let plug = plug.as_ref().filter(|it| it.auxprop_lookup.is_some());
            let plug = *plug.ok_or(Code::BADPROT)?;
            let own = (plug.name != Address::NULL).then(|| CStr::from_ptr(plug.name.0.cast()));
            let name = own.or(name).unwrap_or_default().to_string_lossy().into();
            Ok(Self { name, plug })
        }
    }

    /// Has the plug-in fill in the requested properties of the authcid, or else of the authzid.
    pub(crate) fn look_up(&self, conn: &Conn, name: &CStr, is_authzid: bool) -> Code {
        let Some(look_up) = self.plug.auxprop_lookup else {
            return Code::NOMECH;
        };
        let (flags, len) = (if is_authzid { 2 } else { 0 }, name.count_bytes() as c_uint);
        let (context, mut params) = (self.plug.glob_context, params(conn));
        // SAFETY: the promise that `start` took. All that the arguments point to outlives the call.
        Code(unsafe { look_up(context, &mut params, flags, Address::of(name), len) })
    }

    /// Has the plug-in keep a user's properties, if it can keep any.
    pub(crate) fn store(&self, conn: &Conn, user: &CStr, props: &Props) -> Option<Result<()>> {
        let store = self.plug.auxprop_store?;
        let (props, len) = (Address::of(props), user.count_bytes() as c_uint);
        let (context, mut params) = (self.plug.glob_context, params(conn));
        // SAFETY: as in `look_up`.
        let result = unsafe { store(context, &mut params, props, Address::of(user), len) };
        Some(Code::check(result))
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        if let Some(free) = self.plug.auxprop_free {
            // SAFETY: the promise that `start` took. Nothing uses the plug-in after this.
            unsafe { free(self.plug.glob_context, utils::global()) }
        }
    }
}

fn params(conn: &Conn) -> ServerParams {
    let log_level = conn.log_level().0;
    let state = conn.state();
    let [local, remote] = [&state.local, &state.remote].map(|it| Some(&*it.as_ref()?.text));
    let (app, realm) = (state.app.as_deref(), state.realm.as_deref());
    let (service, host) = (Some(&*conn.service), conn.host.as_deref());
    let texts = [service, app, host, realm, local, remote];
    ServerParams {
        texts: texts.map(Address::or_null),
        text_lens: texts.map(|text| text.map_or(0, |text| text.count_bytes() as c_uint)),
        log_level,
        utils: utils::of(conn),
        callbacks: conn.callbacks.own.address(),
        props: state.security,
        external_ssf: state.external_ssf,
        propctx: Address::of(&conn.props),
        flags: conn.usage,
        ..ServerParams::default()
    }
}
