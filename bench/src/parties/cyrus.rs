//! Cyrus SASL, with the in-memory plug-in and the silent callbacks of `cyrus.c`.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::ptr::{null, null_mut};
use std::slice;
use std::sync::OnceLock;

use anyhow::{Result, bail, ensure};

use super::{Meddle, StepResult};
use crate::account::{HOST, PASSWORD, SERVICE, USER, rfc5803};

pub(crate) struct Server(SessionConfig);

impl Server {
    /// A server that agrees only to the strength `ssf`.
    pub(crate) fn new(mechanism: &str, ssf: u32) -> Result<Self> {
        SessionConfig::new(mechanism, ssf).map(Self)
    }
}

impl super::Server for Server {
    type Session = Session;

    fn start(&self, initial: Option<&[u8]>, out: &mut Vec<u8>) -> Result<(Session, StepResult)> {
        let SessionConfig {
            service,
            host,
            mechanism,
            ..
        } = &self.0;
        // SAFETY: the strings end in NUL, and the null arguments are optional.
        let mut session = self.0.open(|raw| unsafe {
            let (service, host) = (service.as_ptr(), host.as_ptr());
            sasl_server_new(
                service,
                host,
                null(),
                null(),
                null(),
                null(),
                SUCCESS_DATA,
                raw,
            )
        })?;
        let (input, len) = initial.map_or((null(), 0), parts);
        // SAFETY: the connection is a live server's, and `input` is null or has `len` bytes.
        let (status, reply) = session.call(|raw, reply, reply_len| unsafe {
            sasl_server_start(raw, mechanism.as_ptr(), input, len, reply, reply_len)
        });
        out.extend_from_slice(reply);
        let turn = session.turn(status)?;
        Ok((session, turn))
    }

    fn step(session: &mut Session, response: &[u8], out: &mut Vec<u8>) -> Result<StepResult> {
        let (status, reply) = session.transform(sasl_server_step, response);
        out.extend_from_slice(reply);
        session.turn(status)
    }
}

pub(crate) struct Client {
    setup: SessionConfig,
    callbacks: *const c_void,
}

impl Client {
    /// A client that agrees only to the strength `ssf`.
    pub(crate) fn new(mechanism: &str, password: &str, ssf: u32) -> Result<Self> {
        let (setup, password) = (SessionConfig::new(mechanism, ssf)?, CString::new(password)?);
        // SAFETY: the string ends in NUL, and is copied.
        let callbacks = unsafe { bench_cyrus_credentials(password.as_ptr()) };
        ensure!(!callbacks.is_null(), "out of memory");
        Ok(Self { setup, callbacks })
    }
}

impl super::Client for Client {
    type Session = Session;

    fn start(&self, out: &mut Vec<u8>) -> Result<Session> {
        let SessionConfig {
            service,
            host,
            mechanism,
            ..
        } = &self.setup;
        // SAFETY: the strings end in NUL, the addresses are optional, and the callbacks are never
        // freed.
        let mut session = self.setup.open(|raw| unsafe {
            let (service, host) = (service.as_ptr(), host.as_ptr());
            sasl_client_new(
                service,
                host,
                null(),
                null(),
                self.callbacks,
                SUCCESS_DATA,
                raw,
            )
        })?;
        // SAFETY: the connection is a live client's, whose callbacks make prompts needless.
        let (status, reply) = session.call(|raw, reply, reply_len| unsafe {
            sasl_client_start(
                raw,
                mechanism.as_ptr(),
                null_mut(),
                reply,
                reply_len,
                &mut null(),
            )
        });
        out.extend_from_slice(reply);
        session.check(status)?;
        Ok(session)
    }

    fn step(session: &mut Session, challenge: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let (input, len) = parts(challenge);
        // SAFETY: as in `start`, and `input` has `len` bytes.
        let (status, reply) = session.call(|raw, reply, reply_len| unsafe {
            sasl_client_step(raw, input, len, null_mut(), reply, reply_len)
        });
        out.extend_from_slice(reply);
        session.check(status)
    }

    fn finish(session: &mut Session, data: Option<&[u8]>) -> Result<()> {
        if let Some(data) = data {
            Self::step(session, data, &mut Vec::new())?;
        }
        ensure!(session.status == OK, "Cyrus's client has not finished");
        Ok(())
    }
}

pub(crate) struct Layer {
    from: Session,
    to: Session,
}

impl Layer {
    /// Joins two sessions that must have agreed on the strength `ssf`.
    pub(crate) fn new(from: Session, to: Session, ssf: u32) -> Result<Self> {
        let mut value = null();
        // SAFETY: the connection is live.
        from.check(unsafe { sasl_getprop(from.raw, SSF, &mut value) })?;
        // SAFETY: this property is an unsigned integer inside the connection.
        let agreed = unsafe { *value.cast::<c_uint>() };
        ensure!(agreed == ssf, "the strength of Cyrus's layer is {agreed}");
        Ok(Self { from, to })
    }
}

impl super::Layer for Layer {
    fn carry(&mut self, message: &[u8], meddle: Option<Meddle>) -> Result<&[u8]> {
        let (status, frame) = self.from.transform(sasl_encode, message);
        ensure!(status == OK, "sasl_encode gave {status}");
        let (status, opened) = match meddle {
            Some(meddle) => self.to.transform(sasl_decode, &meddle(frame)),
            None => self.to.transform(sasl_decode, frame),
        };
        ensure!(status == OK, "sasl_decode gave {status}");
        Ok(opened)
    }
}

struct SessionConfig {
    service: CString,
    host: CString,
    mechanism: CString,
    ssf: u32,
}

impl SessionConfig {
    fn new(mechanism: &str, ssf: u32) -> Result<Self> {
        static STARTED: OnceLock<c_int> = OnceLock::new();

        let (user, host) = (CString::new(USER)?, CString::new(HOST)?);
        let (password, keys) = (CString::new(PASSWORD)?, CString::new(rfc5803())?);
        // SAFETY: it runs once, and copies the strings, which end in NUL.
        let status = *STARTED.get_or_init(|| unsafe {
            bench_cyrus_start(
                user.as_ptr(),
                host.as_ptr(),
                password.as_ptr(),
                keys.as_ptr(),
            )
        });
        ensure!(status == OK, "Cyrus SASL did not start: {status}");
        Ok(Self {
            service: CString::new(SERVICE)?,
            host,
            mechanism: CString::new(mechanism)?,
            ssf,
        })
    }

    fn open(&self, new: impl FnOnce(*mut Raw) -> c_int) -> Result<Session> {
        let mut raw = null_mut();
        let status = new(&mut raw);
        ensure!(status == OK, "Cyrus SASL made no connection: {status}");
        let session = Session { raw, status };
        if self.ssf > 0 {
            let properties = SecurityProperties {
                min_ssf: self.ssf,
                max_ssf: self.ssf,
                max_buffer: 1 << 16,
                flags: 0,
                extras: [null(); 2],
            };
            // SAFETY: the connection is live, and copies the struct that this property takes.
            let status = unsafe { sasl_setprop(raw, SEC_PROPS, (&raw const properties).cast()) };
            session.check(status)?;
        }
        Ok(session)
    }
}

pub(crate) struct Session {
    raw: Raw,
    status: c_int,
}

impl Session {
    /// Runs a function of the library that points to its output inside the connection.
    fn call(&mut self, call: impl FnOnce(Raw, Out, OutLen) -> c_int) -> (c_int, &[u8]) {
        let (mut output, mut len) = (null(), 0);
        self.status = call(self.raw, &mut output, &mut len);
        if self.status < OK || output.is_null() {
            return (self.status, &[]);
        }
        // SAFETY: the output lasts until the connection's next call, which the borrow prevents.
        let output = unsafe { slice::from_raw_parts(output.cast(), len as usize) };
        (self.status, output)
    }

    fn transform(&mut self, function: Transform, input: &[u8]) -> (c_int, &[u8]) {
        let (input, len) = parts(input);
        // SAFETY: the connection is live, and `input` has `len` bytes.
        self.call(|raw, output, output_len| unsafe {
            function(raw, input, len, output, output_len)
        })
    }

    fn turn(&self, status: c_int) -> Result<StepResult> {
        match status {
            OK => Ok(StepResult::Accepted),
            BAD_AUTH => Ok(StepResult::Refused),
            _ => self.check(status).map(|()| StepResult::Challenge),
        }
    }

    fn check(&self, status: c_int) -> Result<()> {
        if let OK | CONTINUE = status {
            return Ok(());
        }
        // SAFETY: a live connection always has a description, which ends in NUL.
        let detail = unsafe { CStr::from_ptr(sasl_errdetail(self.raw)) };
        bail!("Cyrus SASL gave {status}: {}", detail.to_string_lossy())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the connection is live, and never used again.
        unsafe { sasl_dispose(&mut self.raw) }
    }
}

fn parts(bytes: &[u8]) -> (Text, c_uint) {
    (bytes.as_ptr().cast(), bytes.len() as c_uint)
}

const OK: c_int = 0;
const CONTINUE: c_int = 1;
const BAD_AUTH: c_int = -13;
const SUCCESS_DATA: c_uint = 4;
const SSF: c_int = 1;
const SEC_PROPS: c_int = 101;

type Raw = *mut c_void;
type Text = *const c_char;
type Out = *mut Text;
type OutLen = *mut c_uint;
type Transform = unsafe extern "C" fn(Raw, Text, c_uint, Out, OutLen) -> c_int;

#[repr(C)]
struct SecurityProperties {
    min_ssf: c_uint,
    max_ssf: c_uint,
    max_buffer: c_uint,
    flags: c_uint,
    extras: [*const Text; 2],
}

#[rustfmt::skip]
unsafe extern "C" {
    fn bench_cyrus_start(user: Text, host: Text, password: Text, keys: Text) -> c_int;
    fn bench_cyrus_credentials(password: Text) -> *const c_void;

    fn sasl_server_new(service: Text, host: Text, realm: Text, local: Text, remote: Text,
        callbacks: *const c_void, flags: c_uint, raw: *mut Raw) -> c_int;
    fn sasl_server_start(raw: Raw, mechanism: Text, input: Text, len: c_uint, out: Out,
        out_len: OutLen) -> c_int;
    fn sasl_server_step(raw: Raw, input: Text, len: c_uint, out: Out, out_len: OutLen) -> c_int;
    fn sasl_client_new(service: Text, host: Text, local: Text, remote: Text,
        callbacks: *const c_void, flags: c_uint, raw: *mut Raw) -> c_int;
    fn sasl_client_start(raw: Raw, offer: Text, prompts: *mut c_void, out: Out, out_len: OutLen,
        chosen: *mut Text) -> c_int;
    fn sasl_client_step(raw: Raw, input: Text, len: c_uint, prompts: *mut c_void, out: Out,
        out_len: OutLen) -> c_int;
    fn sasl_encode(raw: Raw, input: Text, len: c_uint, out: Out, out_len: OutLen) -> c_int;
    fn sasl_decode(raw: Raw, input: Text, len: c_uint, out: Out, out_len: OutLen) -> c_int;
    fn sasl_getprop(raw: Raw, property: c_int, value: *mut *const c_void) -> c_int;
    fn sasl_setprop(raw: Raw, property: c_int, value: *const c_void) -> c_int;
    fn sasl_errdetail(raw: Raw) -> Text;
    fn sasl_dispose(raw: *mut Raw);
}
