//! The library's failures, and what people can do about them.

use std::ffi::CStr;
use std::{fmt, ptr};

use libgssapi_sys as sys;

use super::buffer::Buffer;
use super::krb5::{krb5_free_error_message, krb5_get_error_message};

/// `krb5.h` numbers 256 errors from here. The first 128 are those of RFC 4120 section 7.5.9.
const KRB5_BASE: u32 = 0x96c7_3a00;

/// The library quotes names from the peer's token, however long they are.
const MAX_TEXT_LEN: usize = 1024;

/// A failed call, in the library's words.
#[derive(Debug)]
pub(crate) struct Status {
    fault: Fault,
    text: String,
}

/// The failures that are worth telling apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    NoTicket,
    UnknownUser,
    /// The KDC knows the user, but the account is locked, or it or its password has expired.
    Disabled,
    UnknownService,
    WrongPassword,
    WrongKey,
    ClockSkew,
    NoKdc,
    /// The system refused to open or write a file.
    File,
    BadBinding,
    BadToken,
    Other,
}

impl Status {
    pub(super) fn other(text: impl Into<String>) -> Self {
        Self {
            fault: Fault::Other,
            text: text.into(),
        }
    }

    pub(crate) fn fault(&self) -> Fault {
        self.fault
    }

    /// Makes a call, which gets the place for its minor status. Any supplementary status, such as
    /// that of a replayed token, is a failure (RFC 4752 section 3).
    pub(super) fn check(call: impl FnOnce(&mut u32) -> u32) -> Result<(), Self> {
        let mut minor = 0;
        match call(&mut minor) {
            sys::GSS_S_COMPLETE => Ok(()),
            major => Err(Self::new(major, minor)),
        }
    }

    /// Must run on the thread of the call and right after it, as the details are kept there.
    pub(super) fn new(major: u32, minor: u32) -> Self {
        let detail = (minor != 0).then(|| describe(minor, sys::GSS_C_MECH_CODE));
        // A mechanism that has nothing to add gives the text of error 0.
        let detail = detail.filter(|text| !text.is_empty() && text != "Success");
        // SPNEGO gives Kerberos's errors new numbers, but keeps their texts.
        let by_text = || (0..=u8::MAX).find(|&code| detail == Some(standard_text(code)));
        let code = u8::try_from(minor.wrapping_sub(KRB5_BASE)).ok();
        let fault = match code.or_else(by_text) {
            None if detail.as_deref().is_some_and(is_file_error) => Fault::File,
            code => Fault::of(major, code.unwrap_or(0)),
        };
        Self {
            fault,
            text: detail.unwrap_or_else(|| describe(major, sys::GSS_C_GSS_CODE)),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.fault.cure() {
            Some(cure) => write!(f, "{}; {cure}", self.text),
            None => f.write_str(&self.text),
        }
    }
}

impl std::error::Error for Status {}

impl Fault {
    /// The library's failure among an error's causes.
    pub(crate) fn behind(error: &sasl_core::Error) -> Option<Self> {
        error.find_cause::<Status>().map(Status::fault)
    }

    fn of(major: u32, code: u8) -> Self {
        let routine = major & (sys::_GSS_C_ROUTINE_ERROR_MASK << sys::GSS_C_ROUTINE_ERROR_OFFSET);
        match (routine, code) {
            (sys::_GSS_S_BAD_BINDINGS, _) => Self::BadBinding,
            (sys::_GSS_S_CREDENTIALS_EXPIRED, _) => Self::NoTicket,
            // AP_ERR_TKT_EXPIRED, CC_NOTFOUND, FCC_NOFILE
            (_, 32 | 141 | 195) => Self::NoTicket,
            // KDC_ERR_C_PRINCIPAL_UNKNOWN, PARSE_MALFORMED
            (_, 6 | 134) => Self::UnknownUser,
            // KDC_ERR_NAME_EXP, KDC_ERR_POLICY, KDC_ERR_CLIENT_REVOKED, KDC_ERR_CLIENT_NOTYET,
            // KDC_ERR_KEY_EXP
            (_, 1 | 12 | 18 | 21 | 23) => Self::Disabled,
            // KDC_ERR_S_PRINCIPAL_UNKNOWN
            (_, 7) => Self::UnknownService,
            // KDC_ERR_PREAUTH_FAILED, AP_ERR_BAD_INTEGRITY, PREAUTH_FAILED
            (_, 24 | 31 | 210) => Self::WrongPassword,
            // AP_ERR_NOT_US, AP_ERR_BADKEYVER, AP_ERR_NOKEY
            (_, 35 | 44 | 45) => Self::WrongKey,
            // AP_ERR_TKT_NYV, AP_ERR_SKEW, KDCREP_SKEW
            (_, 33 | 37 | 148) => Self::ClockSkew,
            // REALM_UNKNOWN, KDC_UNREACH, REALM_CANT_RESOLVE, CONFIG_NODEFREALM
            (_, 154 | 156 | 220 | 224) => Self::NoKdc,
            (sys::_GSS_S_DEFECTIVE_TOKEN, _) => Self::BadToken,
            _ => Self::Other,
        }
    }

    fn cure(self) -> Option<&'static str> {
        Some(match self {
            Self::NoTicket => "run kinit to get a ticket",
            Self::UnknownUser => "check the name, and write the realm in capitals",
            Self::UnknownService => {
                "use the host name under which the service is registered, not an address"
            }
            Self::WrongKey => "compare `klist -k` on the server with `kvno` on the client",
            Self::ClockSkew => "synchronize the clocks of the client, the server and the KDC",
            Self::NoKdc => "check the realm and its KDC in krb5.conf, and the network",
            _ => return None,
        })
    }
}

fn describe(code: u32, kind: u32) -> String {
    let mut text = Buffer::new();
    // SAFETY: a null mechanism is allowed. On failure the buffer stays empty.
    unsafe {
        sys::gss_display_status(
            &mut 0,
            code,
            kind as i32,
            ptr::null_mut(),
            &mut 0,
            text.out(),
        );
    }
    String::from_utf8_lossy(&text[..text.len().min(MAX_TEXT_LEN)]).into_owned()
}

/// MIT reports these with the system's own error number and text, and then the file's name.
fn is_file_error(text: &str) -> bool {
    text.contains(" (filename: ")
}

fn standard_text(code: u8) -> String {
    let code = (KRB5_BASE + u32::from(code)).cast_signed();
    // SAFETY: a null context is allowed. The result is never null, and is freed once, after it has
    // been copied.
    unsafe {
        let message = krb5_get_error_message(ptr::null_mut(), code);
        let text = CStr::from_ptr(message).to_string_lossy().into_owned();
        krb5_free_error_message(ptr::null_mut(), message);
        text
    }
}
