//! Linux-PAM's interface for applications. It is loaded at run time, so building needs no headers.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::time::Duration;
use std::{ptr, slice};

use sasl_core::Secret;

const SUCCESS: c_int = 0;
const OPEN_ERR: c_int = 1;
const SYMBOL_ERR: c_int = 2;
const BUF_ERR: c_int = 5;
const AUTHINFO_UNAVAIL: c_int = 9;
const CONV_ERR: c_int = 19;
const ABORT: c_int = 26;
const MODULE_UNKNOWN: c_int = 28;
const BAD_ITEM: c_int = 29;

const ITEM_USER: c_int = 2;
const ITEM_RHOST: c_int = 4;
const ITEM_FAIL_DELAY: c_int = 10;

const PROMPT_ECHO_OFF: c_int = 1;
const ERROR_MSG: c_int = 3;
const TEXT_INFO: c_int = 4;
const MAX_NUM_MSG: c_int = 32;

const SILENT: c_int = 0x8000;
/// Without it, `pam_unix.so nullok` takes any password for a user whose hash is empty.
const DISALLOW_NULL_AUTHTOK: c_int = 1;

type Handle = *mut c_void;
type Step = unsafe extern "C" fn(Handle, c_int) -> c_int;

#[repr(C)]
struct Message {
    style: c_int,
    text: *const c_char,
}

#[repr(C)]
struct Response {
    text: *mut c_char,
    code: c_int,
}

#[repr(C)]
struct Conv {
    converse: unsafe extern "C" fn(
        c_int,
        *const *const Message,
        *mut *mut Response,
        *mut c_void,
    ) -> c_int,
    data: *mut c_void,
}

/// What modules want of the application.
pub(super) trait Conversation {
    /// `None` fails the question.
    fn answer(&self, prompt: &[u8], is_hidden: bool) -> Option<Secret>;

    /// Called in place of PAM's own sleep.
    fn delay_refusal(&self, delay: Duration);
}

pub(super) struct Library {
    start: unsafe extern "C" fn(*const c_char, *const c_char, *const Conv, *mut Handle) -> c_int,
    end: Step,
    authenticate: Step,
    acct_mgmt: Step,
    set_item: unsafe extern "C" fn(Handle, c_int, *const c_void) -> c_int,
    get_item: unsafe extern "C" fn(Handle, c_int, *mut *const c_void) -> c_int,
    strerror: unsafe extern "C" fn(Handle, c_int) -> *const c_char,
    _loaded: libloading::os::unix::Library,
}

impl Library {
    pub(super) fn load() -> Result<Self, libloading::Error> {
        use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};

        // SAFETY: the types are those of pam_appl.h, and the library stays loaded beside the
        // pointers. It is global because some modules are not linked against it.
        unsafe {
            let library = Library::open(Some("libpam.so.0"), RTLD_NOW | RTLD_GLOBAL)?;
            Ok(Self {
                start: *library.get(b"pam_start")?,
                end: *library.get(b"pam_end")?,
                authenticate: *library.get(b"pam_authenticate")?,
                acct_mgmt: *library.get(b"pam_acct_mgmt")?,
                set_item: *library.get(b"pam_set_item")?,
                get_item: *library.get(b"pam_get_item")?,
                strerror: *library.get(b"pam_strerror")?,
                _loaded: library,
            })
        }
    }

    pub(super) fn start<'a, C: Conversation>(
        &'a self,
        service: &str,
        user: &str,
        conversation: &'a C,
    ) -> Result<Transaction<'a>, Failure> {
        let (service, user) = (c_string(service)?, c_string(user)?);
        let conv = Conv {
            converse: converse::<C>,
            data: ptr::from_ref(conversation).cast_mut().cast(),
        };
        let mut handle = ptr::null_mut();
        // SAFETY: PAM copies the strings and `conv`, and `conversation` outlives the transaction.
        self.check(unsafe { (self.start)(service.as_ptr(), user.as_ptr(), &conv, &mut handle) })?;
        let transaction = Transaction {
            library: self,
            handle,
            status: Cell::new(SUCCESS),
        };
        let delay: unsafe extern "C" fn(c_int, c_uint, *mut c_void) = delay::<C>;
        // SAFETY: this item is a function of that type, which PAM calls with `conv.data`.
        self.check(unsafe { (self.set_item)(handle, ITEM_FAIL_DELAY, delay as *const c_void) })?;
        Ok(transaction)
    }

    fn check(&self, code: c_int) -> Result<(), Failure> {
        if code == SUCCESS {
            return Ok(());
        }
        // SAFETY: Linux-PAM ignores the handle, and returns a static string.
        let text = unsafe { bytes_of((self.strerror)(ptr::null_mut(), code)) };
        let text = String::from_utf8_lossy(text).into();
        Err(Failure { code, text })
    }
}

/// From `pam_start` to `pam_end`.
pub(super) struct Transaction<'a> {
    library: &'a Library,
    handle: Handle,
    /// The last step's result, which modules get when they clean up.
    status: Cell<c_int>,
}

impl Transaction<'_> {
    pub(super) fn set_remote_host(&self, host: &str) -> Result<(), Failure> {
        let host = c_string(host)?;
        // SAFETY: the handle is live, and this item is a string, which PAM copies.
        let code =
            unsafe { (self.library.set_item)(self.handle, ITEM_RHOST, host.as_ptr().cast()) };
        self.library.check(code)
    }

    pub(super) fn user(&self) -> Result<Vec<u8>, Failure> {
        let (library, mut name) = (self.library, ptr::null());
        // SAFETY: the handle is live. This item is a string or null, and is copied at once.
        unsafe {
            library.check((library.get_item)(self.handle, ITEM_USER, &mut name))?;
            Ok(bytes_of(name.cast()).into())
        }
    }

    pub(super) fn authenticate(&self) -> Result<(), Failure> {
        self.step(self.library.authenticate)
    }

    pub(super) fn check_account(&self) -> Result<(), Failure> {
        self.step(self.library.acct_mgmt)
    }

    fn step(&self, step: Step) -> Result<(), Failure> {
        // SAFETY: the handle is live.
        let code = unsafe { step(self.handle, SILENT | DISALLOW_NULL_AUTHTOK) };
        self.status.set(code);
        self.library.check(code)
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is not used again.
        unsafe { (self.library.end)(self.handle, self.status.get()) };
    }
}

/// Any result but success.
pub(super) struct Failure {
    code: c_int,
    pub(super) text: String,
}

impl Failure {
    /// Whether PAM could not judge. Vaguer codes count as refusals: `pam_exec.so`, for one, gives
    /// `PAM_SYSTEM_ERR` for a wrong password.
    pub(super) fn is_outage(&self) -> bool {
        matches!(
            self.code,
            OPEN_ERR | SYMBOL_ERR | BUF_ERR | AUTHINFO_UNAVAIL | ABORT | MODULE_UNKNOWN
        )
    }
}

fn c_string(text: &str) -> Result<CString, Failure> {
    CString::new(text).map_err(|_| Failure {
        code: BAD_ITEM,
        text: format!("{text:?} has a NUL"),
    })
}

/// # Safety
///
/// `text` is null, or a C string that lives for `'a`.
unsafe fn bytes_of<'a>(text: *const c_char) -> &'a [u8] {
    if text.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(text) }.to_bytes()
}

/// # Safety
///
/// The arguments are as in pam_conv(3), and `data` points to a `C`.
unsafe extern "C" fn converse<C: Conversation>(
    count: c_int,
    messages: *const *const Message,
    responses: *mut *mut Response,
    data: *mut c_void,
) -> c_int {
    if !(1..=MAX_NUM_MSG).contains(&count) || messages.is_null() {
        return CONV_ERR;
    }
    // SAFETY: the caller's promise.
    let (conversation, messages) = unsafe {
        let messages = slice::from_raw_parts(messages, count as usize);
        (&*data.cast::<C>(), messages)
    };
    let mut answers = Vec::new();
    for &message in messages {
        // SAFETY: each message is a `pam_message`, whose text lives through this call.
        let (style, text) = unsafe { ((*message).style, (*message).text) };
        let answer = match style {
            ERROR_MSG | TEXT_INFO => {
                answers.push(None);
                continue;
            }
            // SAFETY: as above. Styles from 7 on have binary data, which is not read.
            ..7 => conversation.answer(unsafe { bytes_of(text) }, style == PROMPT_ECHO_OFF),
            _ => conversation.answer(b"", false),
        };
        if answer.is_none() {
            return CONV_ERR;
        }
        answers.push(answer);
    }
    if responses.is_null() {
        return CONV_ERR;
    }
    // SAFETY: `responses` may be written to.
    unsafe { responses.write(allocate_responses(&answers)) };
    SUCCESS
}

/// The module frees these. With no memory the process ends, as it does in Rust's own allocations.
fn allocate_responses(answers: &[Option<Secret>]) -> *mut Response {
    let zeroed = |count, size| {
        // SAFETY: any sizes may be asked for.
        let memory = unsafe { libc::calloc(count, size) };
        if memory.is_null() {
            std::process::abort();
        }
        memory
    };
    let responses = zeroed(answers.len(), size_of::<Response>()).cast::<Response>();
    for (index, answer) in answers.iter().enumerate() {
        let Some(bytes) = answer.as_ref().map(Secret::expose) else {
            continue;
        };
        let text = zeroed(bytes.len() + 1, 1).cast::<u8>();
        // SAFETY: `text` has room for the bytes and a NUL, and `responses` for each answer.
        unsafe {
            text.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            (*responses.add(index)).text = text.cast();
        }
    }
    responses
}

/// # Safety
///
/// `data` points to a `C`.
unsafe extern "C" fn delay<C: Conversation>(status: c_int, micros: c_uint, data: *mut c_void) {
    if status != SUCCESS {
        // SAFETY: the caller's promise.
        unsafe { &*data.cast::<C>() }.delay_refusal(Duration::from_micros(micros.into()));
    }
}
