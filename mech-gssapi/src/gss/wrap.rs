//! Signing and sealing in the caller's buffer. These calls only compute.

use std::ops::Range;
use std::ptr;

use libgssapi_sys as sys;

use super::buffer::EMPTY;
use super::context::Context;
use super::status::Status;

const QOP: sys::gss_qop_t = sys::GSS_C_QOP_DEFAULT;

/// What a token held.
pub(crate) struct Unwrapped {
    /// Where in the token the plaintext now lies.
    pub(crate) plaintext: Range<usize>,
    pub(crate) sealed: bool,
}

impl Context {
    /// The longest plaintext whose token has at most `token_len` bytes.
    pub(crate) fn max_plaintext_len(&self, seal: bool, token_len: u32) -> Result<usize, Status> {
        let mut len = 0;
        // SAFETY: the context is only read.
        Status::check(|minor| unsafe {
            sys::gss_wrap_size_limit(minor, self.handle, seal.into(), QOP, token_len, &mut len)
        })?;
        Ok(len as usize)
    }

    /// Appends a token to `out`, or nothing on failure.
    pub(crate) fn wrap(
        &mut self,
        seal: bool,
        plaintext: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), Status> {
        let mut parts = [
            part(sys::GSS_IOV_BUFFER_TYPE_HEADER),
            part(sys::GSS_IOV_BUFFER_TYPE_DATA),
            part(sys::GSS_IOV_BUFFER_TYPE_PADDING),
            part(sys::GSS_IOV_BUFFER_TYPE_TRAILER),
        ];
        parts[1].buffer.length = plaintext.len();
        // SAFETY: there are four parts, of which only the lengths are read and written.
        Status::check(|minor| unsafe {
            let (sealed, parts) = (ptr::null_mut(), parts.as_mut_ptr());
            sys::gss_wrap_iov_length(minor, self.handle, seal.into(), QOP, sealed, parts, 4)
        })?;

        // Side by side, the parts are the token that `gss_wrap` would make.
        let lengths = parts.map(|part| part.buffer.length);
        let (start, token_len) = (out.len(), lengths.iter().sum());
        out.reserve(token_len);
        out.resize(start + lengths[0], 0);
        out.extend_from_slice(plaintext);
        out.resize(start + token_len, 0);
        let mut next = out[start..].as_mut_ptr();
        for part in &mut parts {
            part.buffer.value = next.cast();
            next = next.wrapping_add(part.buffer.length);
        }

        let mut sealed = 0;
        // SAFETY: the four parts tile the end of `out`, which nothing else touches meanwhile.
        let mut result = Status::check(|minor| unsafe {
            let parts = parts.as_mut_ptr();
            sys::gss_wrap_iov(minor, self.handle, seal.into(), QOP, &mut sealed, parts, 4)
        });
        let as_planned = (sealed != 0) == seal && parts.map(|it| it.buffer.length) == lengths;
        if result.is_ok() && !as_planned {
            result = Err(Status::other("the library made another kind of token"));
        }
        result.inspect_err(|_| out.truncate(start))
    }

    /// Checks a token, its place in the sequence included, and decrypts it in place.
    pub(crate) fn unwrap(&mut self, token: &mut [u8]) -> Result<Unwrapped, Status> {
        let mut parts = [
            part(sys::GSS_IOV_BUFFER_TYPE_STREAM),
            part(sys::GSS_IOV_BUFFER_TYPE_DATA),
        ];
        parts[0].buffer.length = token.len();
        parts[0].buffer.value = token.as_mut_ptr().cast();
        let mut sealed = 0;
        // SAFETY: there are two parts. The first is the token, which is ours to overwrite. The
        // library points the second into it, and allocates nothing as it is not asked to.
        Status::check(|minor| unsafe {
            let (qop, parts) = (ptr::null_mut(), parts.as_mut_ptr());
            sys::gss_unwrap_iov(minor, self.handle, &mut sealed, qop, parts, 2)
        })?;

        let data = parts[1].buffer;
        let start = data.value.addr().wrapping_sub(token.as_ptr().addr());
        match start.checked_add(data.length) {
            Some(end) if end <= token.len() => Ok(Unwrapped {
                plaintext: start..end,
                sealed: sealed != 0,
            }),
            _ => Err(Status::other("the plaintext lies outside its token")),
        }
    }
}

fn part(kind: u32) -> sys::gss_iov_buffer_desc {
    sys::gss_iov_buffer_desc {
        type_: kind,
        buffer: EMPTY,
    }
}
