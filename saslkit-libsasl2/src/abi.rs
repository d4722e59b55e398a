//! The layouts and numbers of Cyrus SASL's headers. A test compares each layout with the header's.

#![allow(missing_docs, reason = "the headers document these")]

use std::ffi::{c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr;

/// A pointer that is only kept or handed on. Whoever reads through it needs a promise of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Address(pub *const c_void);

// SAFETY: an address alone gives safe code no access to memory.
unsafe impl Send for Address {}
// SAFETY: as for `Send`.
unsafe impl Sync for Address {}

impl Address {
    pub const NULL: Self = Self(ptr::null());

    pub(crate) fn of<T: ?Sized>(value: &T) -> Self {
        Self(ptr::from_ref(value).cast())
    }

    pub(crate) fn or_null<T: ?Sized>(value: Option<&T>) -> Self {
        value.map_or(Self::NULL, Self::of)
    }
}

impl Default for Address {
    fn default() -> Self {
        Self::NULL
    }
}

/// The IDs of callbacks and prompts.
pub(crate) mod id {
    use std::ffi::c_ulong;

    pub(crate) const LIST_END: c_ulong = 0;
    pub(crate) const GETOPT: c_ulong = 1;
    pub(crate) const LOG: c_ulong = 2;
    pub(crate) const VERIFYFILE: c_ulong = 4;
    pub(crate) const GETCONFPATH: c_ulong = 5;
    pub(crate) const USER: c_ulong = 0x4001;
    pub(crate) const AUTHNAME: c_ulong = 0x4002;
    pub(crate) const PASS: c_ulong = 0x4004;
    pub(crate) const GETREALM: c_ulong = 0x4008;
    pub(crate) const PROXY_POLICY: c_ulong = 0x8001;
    pub(crate) const CHECKPASS: c_ulong = 0x8005;
    pub(crate) const SETPASS: c_ulong = 0x8006;
    pub(crate) const CANON_USER: c_ulong = 0x8007;
}

/// The flags of `sasl_client_new` and `sasl_server_new`.
pub(crate) mod usage {
    pub(crate) const SUCCESS_DATA: u32 = 0x04;
    pub(crate) const NEED_PROXY: u32 = 0x08;
    pub(crate) const NEED_HTTP: u32 = 0x10;
}

/// What an application can demand of a mechanism.
pub(crate) mod security {
    pub(crate) const NO_PLAINTEXT: u32 = 0x01;
    pub(crate) const NO_ACTIVE: u32 = 0x02;
    pub(crate) const NO_DICTIONARY: u32 = 0x04;
    pub(crate) const FORWARD_SECRECY: u32 = 0x08;
    pub(crate) const NO_ANONYMOUS: u32 = 0x10;
    pub(crate) const PASS_CREDENTIALS: u32 = 0x20;
    pub(crate) const MUTUAL_AUTH: u32 = 0x40;
}

/// What a mechanism can do.
pub(crate) mod feature {
    pub(crate) const NEEDS_HOST: u32 = 0x0001;
    pub(crate) const CLIENT_FIRST: u32 = 0x0002;
    pub(crate) const SERVER_FIRST: u32 = 0x0010;
    pub(crate) const PROXY: u32 = 0x0020;
    pub(crate) const NO_PASSWORD: u32 = 0x0080;
    pub(crate) const BINDING: u32 = 0x0800;
    pub(crate) const HTTP: u32 = 0x1000;
}

/// Which name is being canonicalized.
pub(crate) mod role {
    pub(crate) const AUTHCID: u32 = 0x01;
    pub(crate) const AUTHZID: u32 = 0x02;
    /// The user need not be known to any plug-in.
    pub(crate) const VERIFIED_ELSEWHERE: u32 = 0x04;
}

/// The flags of `sasl_setpass`.
pub(crate) mod setpass {
    pub(crate) const CREATE: u32 = 0x01;
    pub(crate) const DISABLE: u32 = 0x02;
    pub(crate) const NO_PLAIN: u32 = 0x04;
    pub(crate) const CURRENT_MECHANISM_ONLY: u32 = 0x08;
}

/// `sasl_callback_t`
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Callback {
    pub id: c_ulong,
    pub proc: Address,
    pub context: Address,
}

/// `sasl_secret_t`, whose data goes on past its end.
#[derive(Debug)]
#[repr(C)]
pub struct SecretHeader {
    pub len: c_ulong,
    pub data: [u8; 1],
}

/// `sasl_interact_t`
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Interact {
    pub id: c_ulong,
    pub challenge: Address,
    pub prompt: Address,
    pub defresult: Address,
    pub result: Address,
    pub len: c_uint,
}

/// `sasl_security_properties_t`
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct SecurityProperties {
    pub min_ssf: c_uint,
    pub max_ssf: c_uint,
    pub maxbufsize: c_uint,
    pub security_flags: c_uint,
    pub property_names: Address,
    pub property_values: Address,
}

/// `sasl_channel_binding_t`
#[derive(Debug)]
#[repr(C)]
pub struct ChannelBinding {
    pub name: *const c_char,
    pub critical: c_int,
    pub len: c_ulong,
    pub data: *const c_char,
}

/// `struct propval`
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct PropVal {
    pub name: Address,
    pub values: Address,
    pub nvalues: c_uint,
    pub valsize: c_uint,
}

/// `MD5_CTX`
#[derive(Debug)]
#[repr(C)]
pub struct Md5Context {
    pub state: [u32; 4],
    /// How many bits were hashed, low word first.
    pub count: [u32; 2],
    pub buffer: [u8; 64],
}

/// `sasl_utils_t`: the functions that a plug-in may call.
#[derive(Debug)]
#[repr(C)]
pub struct Utils {
    pub version: c_int,
    pub conn: Address,
    pub rpool: Address,
    pub getopt_context: Address,
    /// From `getopt` to `spare_fptr2`.
    pub functions: [Address; 45],
}

/// `sasl_server_params_t`
#[derive(Debug, Default)]
#[repr(C)]
pub struct ServerParams {
    /// The service, the application, the host, the realm, and the local and the remote address.
    pub texts: [Address; 6],
    pub text_lens: [c_uint; 6],
    pub log_level: c_int,
    pub utils: Address,
    pub callbacks: Address,
    pub props: SecurityProperties,
    pub external_ssf: c_uint,
    /// `transition` and `canon_user`, which are for mechanisms.
    pub functions: [Address; 2],
    pub propctx: Address,
    /// From `gss_creds` to `spare_fptr2`.
    pub more_pointers: [Address; 6],
    pub spare_ints: [c_int; 3],
    pub flags: c_uint,
    pub param_version: c_int,
}

/// `sasl_auxprop_plug_t`
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct AuxpropPlug {
    pub features: c_int,
    pub spare_int1: c_int,
    pub glob_context: Address,
    pub auxprop_free: Option<unsafe extern "C" fn(Address, Address)>,
    pub auxprop_lookup:
        Option<unsafe extern "C" fn(Address, *mut ServerParams, c_uint, Address, c_uint) -> c_int>,
    pub name: Address,
    pub auxprop_store:
        Option<unsafe extern "C" fn(Address, *mut ServerParams, Address, Address, c_uint) -> c_int>,
}

/// `sasl_server_plug_t`, and also `sasl_client_plug_t`, which begins alike and is shorter.
#[derive(Debug, Default)]
#[repr(C)]
pub struct MechanismPlug {
    pub mech_name: Address,
    pub max_ssf: c_uint,
    pub security_flags: c_uint,
    pub features: c_uint,
    pub functions: [Address; 10],
}

/// `client_sasl_mechanism_t`
#[derive(Debug)]
#[repr(C)]
pub struct ClientMechanism {
    pub version: c_int,
    pub plugname: Address,
    pub plug: Address,
}

/// `server_sasl_mechanism_t`
#[derive(Debug)]
#[repr(C)]
pub struct ServerMechanism {
    pub version: c_int,
    pub condition: c_int,
    pub plugname: Address,
    pub plug: Address,
    pub f: Address,
}
