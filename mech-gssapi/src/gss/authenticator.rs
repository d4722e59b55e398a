//! Finding out whether a client bound its token to a channel, which GSS-API does not tell.

use std::ffi::CStr;
use std::{ptr, slice};

use super::krb5::*;
use super::library::Library;

/// The tag of an AP-REQ, the message that holds a ticket and an authenticator, as DER writes it.
const AP_REQ_TAG: u8 = 0x6e;
/// The last byte of each way to write that tag: constructed, primitive, and in the long form such
/// as `7f 0e`. MIT's acceptor takes the long form, although `krb5_rd_req` does not.
const TAG_ENDS: [u8; 3] = [AP_REQ_TAG, 0x4e, 0x0e];
/// Bounds the work. A token of 64 KiB has about 768 such bytes in its ciphertext.
const MAX_OFFSETS: usize = 2048;
/// The type of the checksum that holds the binding, and where in it (RFC 4121 section 4.1.1).
const GSS_CHECKSUM: i32 = 0x8003;
const BINDING: std::ops::Range<usize> = 4..20;

/// Whether the token holds exactly one AP-REQ, which is good and says that it has no binding. This
/// proves nothing about the client, and leaves the replay cache alone.
///
/// Every offset is tried, in place of parsing SPNEGO: a parser that differed from MIT's could be
/// shown one request while MIT accepts another.
pub(crate) fn is_unbound(token: &[u8], keytab: Option<&CStr>) -> bool {
    let starts = (0..token.len()).filter(|&at| TAG_ENDS.contains(&token[at]));
    if starts.clone().count() > MAX_OFFSETS {
        return false;
    }
    let Some(reader) = RequestReader::new(keytab) else {
        return false;
    };
    // Each offset is read from there on, so the tags that were rewritten before it play no part.
    let mut copy = token.to_vec();
    let mut requests = starts.filter_map(|at| {
        copy[at] = AP_REQ_TAG;
        match reader.binding(&copy[at..]) {
            Err(code) if is_syntax_error(code) => None,
            outcome => Some(outcome),
        }
    });
    requests.next() == Some(Ok(Some([0; 16]))) && requests.next().is_none()
}

fn is_syntax_error(code: i32) -> bool {
    const ASN1_ERRORS: std::ops::Range<i32> = 1_859_794_432..1_859_794_432 + 256;
    const KRB5KDC_ERR_BAD_PVNO: i32 = -1_765_328_381;
    const KRB5KRB_AP_ERR_MSG_TYPE: i32 = -1_765_328_344;
    ASN1_ERRORS.contains(&code) || matches!(code, KRB5KDC_ERR_BAD_PVNO | KRB5KRB_AP_ERR_MSG_TYPE)
}

struct RequestReader {
    library: Library,
    keytab: Handle,
}

impl RequestReader {
    fn new(name: Option<&CStr>) -> Option<Self> {
        let mut reader = Self {
            library: Library::new()?,
            keytab: ptr::null_mut(),
        };
        let context = reader.library.0;
        // SAFETY: the context is valid, and the name is copied.
        let code = unsafe {
            match name {
                Some(name) => krb5_kt_resolve(context, name.as_ptr(), &mut reader.keytab),
                None => krb5_kt_default(context, &mut reader.keytab),
            }
        };
        (code == 0).then_some(reader)
    }

    /// The hash of the binding in the AP-REQ that `bytes` start with, or the library's error.
    fn binding(&self, bytes: &[u8]) -> Result<Option<[u8; 16]>, i32> {
        let request = Data {
            magic: 0,
            length: bytes.len().try_into().unwrap_or(u32::MAX),
            data: bytes.as_ptr(),
        };
        let check = |code| if code == 0 { Ok(()) } else { Err(code) };
        let (context, mut auth, mut found) = (self.library.0, ptr::null_mut(), ptr::null_mut());
        // SAFETY: the request is borrowed for the whole call. The server's name and the last two
        // outputs are optional. `auth` and `found` are used only after the calls that make them
        // have succeeded, and are freed once, after the checksum's bytes have been copied.
        unsafe {
            check(krb5_auth_con_init(context, &mut auth))?;
            let mut read = || {
                // Without its flag for time, the library opens no replay cache.
                check(krb5_auth_con_setflags(context, auth, 0))?;
                let (any, options, ticket) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
                check(krb5_rd_req(
                    context,
                    &mut auth,
                    &request,
                    any,
                    self.keytab,
                    options,
                    ticket,
                ))?;
                check(krb5_auth_con_getauthenticator(context, auth, &mut found))
            };
            let outcome = read();
            krb5_auth_con_free(context, auth);
            outcome?;

            let checksum = (*found).checksum.as_ref();
            let checksum = checksum.filter(|it| it.kind == GSS_CHECKSUM && it.length > 0);
            let contents =
                checksum.map(|it| slice::from_raw_parts(it.contents, it.length as usize));
            let binding = contents.and_then(|contents| contents.get(BINDING)?.try_into().ok());
            krb5_free_authenticator(context, found);
            Ok(binding)
        }
    }
}

impl Drop for RequestReader {
    fn drop(&mut self) {
        if !self.keytab.is_null() {
            // SAFETY: the keytab is valid, and is not used again.
            unsafe { krb5_kt_close(self.library.0, self.keytab) };
        }
    }
}
