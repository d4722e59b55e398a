//! Any sequence of calls into the C library, with any bytes from the peer. No call may panic, every
//! pointer that it gives must be readable, and a client with a wrong password must never get in.
#![no_main]

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::sync::{LazyLock, Once};
use std::{panic, process, ptr, slice};

use saslkit_libsasl2::abi::{
    Address, AuxpropPlug, Callback, ChannelBinding, Interact, SecurityProperties, ServerParams,
};

type Conn = *mut c_void;
type Text = *const c_char;

#[rustfmt::skip]
unsafe extern "C" {
    fn sasl_client_init(callbacks: *const Callback) -> c_int;
    fn sasl_server_init(callbacks: *const Callback, app: Text) -> c_int;
    fn sasl_auxprop_add_plugin(name: Text, init: *const c_void) -> c_int;
    fn sasl_client_new(service: Text, host: Text, local: Text, remote: Text, callbacks: *const Callback, flags: c_uint, conn: &mut Conn) -> c_int;
    fn sasl_server_new(service: Text, host: Text, realm: Text, local: Text, remote: Text, callbacks: *const Callback, flags: c_uint, conn: &mut Conn) -> c_int;
    fn sasl_dispose(conn: &mut Conn);
    fn sasl_client_start(conn: Conn, offer: Text, prompts: &mut *mut Interact, out: &mut Text, len: &mut c_uint, chosen: &mut Text) -> c_int;
    fn sasl_client_step(conn: Conn, data: *const u8, data_len: c_uint, prompts: &mut *mut Interact, out: &mut Text, len: &mut c_uint) -> c_int;
    fn sasl_server_start(conn: Conn, name: Text, data: *const u8, data_len: c_uint, out: &mut Text, len: &mut c_uint) -> c_int;
    fn sasl_server_step(conn: Conn, data: *const u8, data_len: c_uint, out: &mut Text, len: &mut c_uint) -> c_int;
    fn sasl_encode(conn: Conn, data: *const u8, data_len: c_uint, out: &mut Text, len: &mut c_uint) -> c_int;
    fn sasl_decode(conn: Conn, data: *const u8, data_len: c_uint, out: &mut Text, len: &mut c_uint) -> c_int;
    fn sasl_listmech(conn: Conn, user: Text, prefix: Text, between: Text, suffix: Text, out: &mut Text, len: &mut c_uint, count: *mut c_int) -> c_int;
    fn sasl_checkpass(conn: Conn, user: Text, user_len: c_uint, password: Text, len: c_uint) -> c_int;
    fn sasl_checkapop(conn: Conn, challenge: Text, challenge_len: c_uint, response: Text, len: c_uint) -> c_int;
    fn sasl_getprop(conn: Conn, property: c_int, value: &mut Text) -> c_int;
    fn sasl_setprop(conn: Conn, property: c_int, value: *const c_void) -> c_int;
    fn sasl_errdetail(conn: Conn) -> Text;
    fn sasl_decode64(data: *const u8, len: c_uint, out: *mut u8, room: c_uint, out_len: &mut c_uint) -> c_int;
    fn sasl_auxprop_getctx(conn: Conn) -> Address;
    fn sasl_auxprop_request(conn: Conn, names: *const Text) -> c_int;
    fn prop_set(props: Address, name: Text, value: Text, len: c_int) -> c_int;
    fn prop_erase(props: Address, name: Text);
}

const OK: c_int = 0;
const INTERACT: c_int = 2;
const NOUSER: c_int = -20;
const USERNAME: c_int = 0;
/// The properties whose values are strings.
const TEXTS: [c_int; 11] = [0, 3, 8, 9, 10, 12, 13, 14, 15, 16, 102];
/// Those that need no password come last.
const MECHANISMS: [&CStr; 8] = [
    c"PLAIN",
    c"LOGIN",
    c"CRAM-MD5",
    c"DIGEST-MD5",
    c"SCRAM-SHA-1",
    c"SCRAM-SHA-256-PLUS",
    c"EXTERNAL",
    c"ANONYMOUS",
];

/// The fuzzer can't learn it from one run for the next.
static PASSWORD: LazyLock<CString> = LazyLock::new(|| {
    let random = saslkit::Secret::random(16).unwrap();
    CString::new(format!("{:02x?}", random.expose())).unwrap()
});

unsafe extern "C" fn look_up(
    _: Address,
    params: *mut ServerParams,
    _: c_uint,
    name: Address,
    _: c_uint,
) -> c_int {
    unsafe {
        if CStr::from_ptr(name.0.cast())
            .to_bytes()
            .split(|&it| it == b'@')
            .next()
            != Some(b"ann")
        {
            return NOUSER;
        }
        prop_set(
            (*params).propctx,
            c"*userPassword".as_ptr(),
            PASSWORD.as_ptr(),
            0,
        );
    }
    OK
}

extern "C" fn start_plugin(
    _: Address,
    _: c_int,
    version: &mut c_int,
    plug: &mut &AuxpropPlug,
    _: Address,
) -> c_int {
    static PLUGIN: LazyLock<AuxpropPlug> = LazyLock::new(|| AuxpropPlug {
        auxprop_lookup: Some(look_up),
        ..AuxpropPlug::default()
    });
    (*version, *plug) = (8, &PLUGIN);
    OK
}

extern "C" fn drop_log(_: Address, _: c_int, _: Text) -> c_int {
    OK
}

/// A log callback, and prompts for the authzid, the name, the password and the realm.
static CALLBACKS: [Callback; 6] = {
    const fn callback(id: std::ffi::c_ulong, proc: *const c_void) -> Callback {
        Callback {
            id,
            proc: Address(proc),
            context: Address::NULL,
        }
    }
    let none = ptr::null();
    [
        callback(2, drop_log as _),
        callback(0x4001, none),
        callback(0x4002, none),
        callback(0x4004, none),
        callback(0x4008, none),
        callback(0, none),
    ]
};

fn start_library() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| unsafe {
        assert_eq!(sasl_client_init(ptr::null()), OK);
        assert_eq!(sasl_server_init(ptr::null(), ptr::null()), OK);
        assert_eq!(
            sasl_auxprop_add_plugin(c"ann".as_ptr(), start_plugin as _),
            OK
        );
        // The library would catch a panic and return an error.
        panic::set_hook(Box::new(|info| {
            eprintln!("{info}");
            process::abort();
        }));
    });
}

struct Pair {
    conns: [Conn; 2],
    prompts: *mut Interact,
    password: &'static CStr,
    /// The last message that either party gave.
    message: Vec<u8>,
}

impl Pair {
    /// Runs a client's call until it has no more prompts.
    unsafe fn prompted(
        &mut self,
        authzid: &CStr,
        mut call: impl FnMut(&mut *mut Interact) -> c_int,
    ) -> c_int {
        loop {
            let result = call(&mut self.prompts);
            if result != INTERACT {
                return result;
            }
            let mut next = self.prompts;
            while let Some(prompt) = unsafe { next.as_mut() }.filter(|it| it.id != 0) {
                let answer = match prompt.id {
                    0x4002 => c"ann",
                    0x4004 => self.password,
                    _ => authzid,
                };
                (prompt.result, prompt.len) =
                    (Address(answer.as_ptr().cast()), answer.count_bytes() as _);
                next = next.wrapping_add(1);
            }
        }
    }

    /// `choice` picks the party, the mechanism, and whether `bytes` replace the last message.
    unsafe fn call(&mut self, call: u8, choice: u8, bytes: &[u8]) {
        let ([client, server], conn) = (self.conns, self.conns[usize::from(choice & 1)]);
        let mechanism = MECHANISMS[usize::from(choice >> 1) % MECHANISMS.len()].as_ptr();
        let mut input = if choice & 0x80 == 0 {
            self.message.clone()
        } else {
            Vec::new()
        };
        input
            .iter_mut()
            .zip(bytes)
            .for_each(|(byte, change)| *byte ^= change);
        input.extend(bytes.iter().skip(input.len()));
        let data = if input.is_empty() && choice & 0x40 == 0 {
            ptr::null()
        } else {
            input.as_ptr()
        };
        let (data_len, text) = (
            input.len() as c_uint,
            CString::new(bytes).unwrap_or_default(),
        );
        let number = |at: usize| c_uint::from(bytes.get(at).copied().unwrap_or(0));
        let (mut out, mut len, mut chosen) = (ptr::null(), 0, ptr::null());
        let (o, l, none) = (&mut out, &mut len, ptr::null());

        let result = unsafe {
            match call % 16 {
                0 => self.prompted(&text, |it| {
                    sasl_client_start(client, mechanism, it, o, l, &mut chosen)
                }),
                1 => self.prompted(c"", |it| sasl_client_step(client, data, data_len, it, o, l)),
                2 => sasl_server_start(server, mechanism, data, data_len, o, l),
                3 => sasl_server_step(server, data, data_len, o, l),
                4 => sasl_encode(conn, data, data_len, o, l),
                5 => sasl_decode(conn, data, data_len, o, l),
                6 => sasl_listmech(conn, none, none, text.as_ptr(), none, o, l, ptr::null_mut()),
                7 => sasl_checkpass(server, c"ann".as_ptr(), 0, text.as_ptr(), 0),
                8 => sasl_checkapop(server, c"<1@h>".as_ptr(), 0, text.as_ptr(), 0),
                9 => {
                    let security = SecurityProperties {
                        min_ssf: number(0),
                        max_ssf: number(1),
                        maxbufsize: number(2) * 64,
                        security_flags: number(3),
                        ..SecurityProperties::default()
                    };
                    sasl_setprop(conn, 101, (&raw const security).cast())
                }
                10 => {
                    let binding = ChannelBinding {
                        name: c"tls-unique".as_ptr(),
                        critical: c_int::from(choice & 2),
                        len: bytes.len() as _,
                        data: bytes.as_ptr().cast(),
                    };
                    sasl_setprop(conn, 21, (&raw const binding).cast())
                }
                11 => sasl_setprop(
                    conn,
                    [3, 8, 9, 17, 102][usize::from(choice >> 1) % 5],
                    text.as_ptr().cast(),
                ),
                12 => {
                    let mut buffer = vec![0; usize::from(choice)];
                    sasl_decode64(data, data_len, buffer.as_mut_ptr(), choice.into(), &mut 0)
                }
                13 => sasl_auxprop_request(conn, [text.as_ptr(), none].as_ptr()),
                14 if choice & 2 == 0 => {
                    prop_set(sasl_auxprop_getctx(conn), c"a".as_ptr(), text.as_ptr(), 0)
                }
                14 => {
                    prop_erase(sasl_auxprop_getctx(conn), text.as_ptr());
                    OK
                }
                // Leaves any prompts unanswered.
                _ => sasl_client_start(
                    client,
                    text.as_ptr(),
                    &mut ptr::null_mut(),
                    o,
                    l,
                    &mut chosen,
                ),
            }
        };
        if call % 16 < 6 {
            let output = (!out.is_null())
                .then(|| unsafe { slice::from_raw_parts(out.cast(), len as usize) });
            self.message = output.unwrap_or_default().to_vec();
        }
        for property in TEXTS {
            unsafe { read(conn, property) };
        }
        assert!(
            unsafe { CStr::from_ptr(sasl_errdetail(conn)) }
                .to_bytes()
                .starts_with(b"SASL(")
        );

        let by_password = match call % 16 {
            2 | 3 => unsafe { read(server, 15) }.is_none_or(|it| !MECHANISMS[6..].contains(&&*it)),
            other => other == 7 || other == 8,
        };
        if by_password && result == OK {
            assert_eq!(self.password, &**PASSWORD, "a wrong password passed");
            let user = unsafe { read(server, USERNAME) }.unwrap();
            assert!(
                *user == *c"ann" || user.as_bytes().starts_with(b"ann@"),
                "{user:?} got in"
            );
        }
    }
}

unsafe fn read(conn: Conn, property: c_int) -> Option<CString> {
    let mut value = ptr::null();
    let is_set = unsafe { sasl_getprop(conn, property, &mut value) } == OK && !value.is_null();
    is_set.then(|| unsafe { CStr::from_ptr(value) }.into())
}

// The first byte has the flags. Each call is then three bytes, the last of which counts its data.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    start_library();
    let Some((&flags, mut rest)) = input.split_first() else {
        return;
    };
    let mut pair = Pair {
        conns: [ptr::null_mut(); 2],
        prompts: ptr::null_mut(),
        password: if flags & 1 == 0 { c"guess" } else { &PASSWORD },
        message: Vec::new(),
    };
    let (service, host, none, flags) = (c"imap".as_ptr(), c"h".as_ptr(), ptr::null(), flags.into());
    let [client, server] = &mut pair.conns;
    unsafe {
        assert_eq!(
            sasl_client_new(service, host, none, none, CALLBACKS.as_ptr(), flags, client),
            OK
        );
        assert_eq!(
            sasl_server_new(
                service,
                host,
                none,
                none,
                none,
                CALLBACKS.as_ptr(),
                flags,
                server
            ),
            OK
        );
        // More would only repeat slow derivations of keys.
        for _ in 0..64 {
            let [call, choice, len, after @ ..] = rest else {
                break;
            };
            let (bytes, after) = after.split_at(after.len().min(usize::from(*len)));
            pair.call(*call, *choice, bytes);
            rest = after;
        }
        pair.conns.iter_mut().for_each(|conn| sasl_dispose(conn));
    }
});
