//! GNU SASL, with a callback that answers from memory.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::rc::Rc;
use std::slice;

use anyhow::{Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};

use super::{Keys, SCRAM, StepResult};
use crate::account::{HOST, ITERATIONS, PASSWORD, SERVICE, STORED_KEYS, USER, salted_password};

pub(crate) struct Server(Rc<Library>);

impl Server {
    pub(crate) fn new(mechanism: &str) -> Result<Self> {
        let (keys, base64) = (&*STORED_KEYS, |bytes| BASE64_STANDARD.encode(bytes));
        let digest_key = Md5::digest(format!("{USER}::{PASSWORD}"));
        let answers = vec![
            (SCRAM_ITER, ITERATIONS.to_string()),
            (SCRAM_SALT, base64(keys.salt())),
            (SCRAM_STOREDKEY, base64(keys.stored_key())),
            (SCRAM_SERVERKEY, base64(keys.server_key())),
            (DIGEST_MD5_HASHED_PASSWORD, hex::encode(digest_key)),
            (CLEAR_PASSWORD, PASSWORD.to_owned()),
            (SERVICE_NAME, SERVICE.to_owned()),
            (HOSTNAME, HOST.to_owned()),
        ];
        Library::new(mechanism, answers).map(Self)
    }
}

impl super::Server for Server {
    type Session = Session;

    fn start(&self, initial: Option<&[u8]>, out: &mut Vec<u8>) -> Result<(Session, StepResult)> {
        let mut session = self.0.open(gsasl_server_start)?;
        let turn = session.step(initial, out)?;
        Ok((session, turn))
    }

    fn step(session: &mut Session, response: &[u8], out: &mut Vec<u8>) -> Result<StepResult> {
        session.step(Some(response), out)
    }
}

/// A SCRAM-SHA-256 client.
pub(crate) struct Client(Rc<Library>);

impl Client {
    pub(crate) fn new(password: &str, keys: Keys) -> Result<Self> {
        let secret = match keys {
            Keys::Cold => (CLEAR_PASSWORD, password.to_owned()),
            Keys::Reused => (
                SCRAM_SALTED_PASSWORD,
                hex::encode(salted_password(password)),
            ),
        };
        Library::new(SCRAM, vec![(AUTHID, USER.to_owned()), secret]).map(Self)
    }
}

impl super::Client for Client {
    type Session = Session;

    fn start(&self, out: &mut Vec<u8>) -> Result<Session> {
        let mut session = self.0.open(gsasl_client_start)?;
        session.step(None, out)?;
        Ok(session)
    }

    fn step(session: &mut Session, challenge: &[u8], out: &mut Vec<u8>) -> Result<()> {
        session.step(Some(challenge), out).map(drop)
    }

    fn finish(session: &mut Session, data: Option<&[u8]>) -> Result<()> {
        let turn = session.step(data, &mut Vec::new())?;
        ensure!(
            turn == StepResult::Accepted,
            "GNU SASL's client has not finished"
        );
        Ok(())
    }
}

struct Library {
    raw: Raw,
    mechanism: CString,
    answers: Vec<(c_int, CString)>,
}

impl Library {
    fn new(mechanism: &str, answers: Vec<(c_int, String)>) -> Result<Rc<Self>> {
        let answers = answers.into_iter();
        let answers = answers.map(|(property, text)| Ok((property, CString::new(text)?)));
        let (mechanism, answers) = (CString::new(mechanism)?, answers.collect::<Result<_>>()?);
        let mut raw = null_mut();
        // SAFETY: it only writes the new handle.
        let status = unsafe { gsasl_init(&mut raw) };
        ensure!(status == OK, "GNU SASL did not start: {status}");
        let library = Rc::new(Self {
            raw,
            mechanism,
            answers,
        });
        // SAFETY: the handle is live, and the hook's target neither moves nor ends before it.
        unsafe {
            gsasl_callback_hook_set(raw, Rc::as_ptr(&library).cast_mut().cast());
            gsasl_callback_set(raw, answer);
        }
        Ok(library)
    }

    fn open(self: &Rc<Self>, start: Start) -> Result<Session> {
        let mut raw = null_mut();
        // SAFETY: the handle is live, and the name ends in NUL.
        let status = unsafe { start(self.raw, self.mechanism.as_ptr(), &mut raw) };
        ensure!(status == OK, "GNU SASL made no session: {status}");
        let _library = Rc::clone(self);
        Ok(Session { raw, _library })
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and each session has given up its share of it.
        unsafe { gsasl_done(self.raw) }
    }
}

/// The library's callback.
unsafe extern "C" fn answer(library: Raw, session: Raw, property: c_int) -> c_int {
    // SAFETY: the hook is the `Library` that owns the handle.
    let library = unsafe { &*gsasl_callback_hook_get(library).cast::<Library>() };
    // SAFETY: the session is live, and a property is null or ends in NUL.
    let is = |property, expected: &str| unsafe {
        let value = gsasl_property_fast(session, property);
        (!value.is_null()).then(|| CStr::from_ptr(value).to_bytes() == expected.as_bytes())
    };
    if property == VALIDATE_SIMPLE {
        let is_right = is(AUTHID, USER) == Some(true) && is(CLEAR_PASSWORD, PASSWORD) == Some(true);
        return if is_right { OK } else { AUTHENTICATION_ERROR };
    }
    match library.answers.iter().find(|(known, _)| *known == property) {
        // SAFETY: the session is live, and copies the text, which ends in NUL.
        Some((_, text)) if is(AUTHID, USER) != Some(false) => unsafe {
            gsasl_property_set(session, property, text.as_ptr())
        },
        _ => NO_CALLBACK,
    }
}

pub(crate) struct Session {
    raw: Raw,
    _library: Rc<Library>,
}

impl Session {
    fn step(&mut self, input: Option<&[u8]>, out: &mut Vec<u8>) -> Result<StepResult> {
        let (input, len) = input.map_or((null(), 0), |bytes| (bytes.as_ptr().cast(), bytes.len()));
        let (mut output, mut output_len) = (null_mut(), 0);
        // SAFETY: the session is live, and `input` is null or has `len` bytes.
        let turn = match unsafe { gsasl_step(self.raw, input, len, &mut output, &mut output_len) } {
            OK => StepResult::Accepted,
            NEEDS_MORE => StepResult::Challenge,
            AUTHENTICATION_ERROR => return Ok(StepResult::Refused),
            status => bail!("GNU SASL gave {status}"),
        };
        if !output.is_null() {
            // SAFETY: a good step hands over `output_len` bytes for the caller to free.
            unsafe {
                out.extend_from_slice(slice::from_raw_parts(output.cast(), output_len));
                gsasl_free(output.cast());
            }
        }
        Ok(turn)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the session is live, and never used again.
        unsafe { gsasl_finish(self.raw) }
    }
}

const OK: c_int = 0;
const NEEDS_MORE: c_int = 1;
const AUTHENTICATION_ERROR: c_int = 31;
const NO_CALLBACK: c_int = 51;

const AUTHID: c_int = 1;
const CLEAR_PASSWORD: c_int = 3;
const SERVICE_NAME: c_int = 5;
const HOSTNAME: c_int = 6;
const DIGEST_MD5_HASHED_PASSWORD: c_int = 12;
const SCRAM_ITER: c_int = 15;
const SCRAM_SALT: c_int = 16;
const SCRAM_SALTED_PASSWORD: c_int = 17;
const SCRAM_SERVERKEY: c_int = 23;
const SCRAM_STOREDKEY: c_int = 24;
const VALIDATE_SIMPLE: c_int = 500;

type Raw = *mut c_void;
type Text = *const c_char;
type Start = unsafe extern "C" fn(Raw, Text, *mut Raw) -> c_int;

unsafe extern "C" {
    fn gsasl_init(library: *mut Raw) -> c_int;
    fn gsasl_done(library: Raw);
    fn gsasl_callback_set(library: Raw, callback: unsafe extern "C" fn(Raw, Raw, c_int) -> c_int);
    fn gsasl_callback_hook_set(library: Raw, hook: *mut c_void);
    fn gsasl_callback_hook_get(library: Raw) -> *mut c_void;
    fn gsasl_client_start(library: Raw, mechanism: Text, session: *mut Raw) -> c_int;
    fn gsasl_server_start(library: Raw, mechanism: Text, session: *mut Raw) -> c_int;
    fn gsasl_step(
        session: Raw,
        input: Text,
        len: usize,
        out: *mut *mut c_char,
        out_len: *mut usize,
    ) -> c_int;
    fn gsasl_property_fast(session: Raw, property: c_int) -> Text;
    fn gsasl_property_set(session: Raw, property: c_int, text: Text) -> c_int;
    fn gsasl_finish(session: Raw);
    fn gsasl_free(output: *mut c_void);
}
