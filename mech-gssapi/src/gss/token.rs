//! The header of a first Kerberos token (RFC 2743 section 3.1), which GS2 leaves out.

use libgssapi_sys as sys;

use super::buffer::{Buffer, lend};
use super::oid::Mech;
use super::status::Status;

pub(crate) fn strip_token_header(token: &[u8]) -> Result<Vec<u8>, Status> {
    let mut bare = Buffer::new();
    // SAFETY: the token is borrowed for the whole call.
    Status::check(|_| unsafe {
        sys::gss_decapsulate_token(&lend(token), Mech::Kerberos.oid().as_ptr(), bare.out())
    })?;
    Ok(bare.to_vec())
}

pub(crate) fn add_token_header(bare: &[u8]) -> Result<Vec<u8>, Status> {
    let mut token = Buffer::new();
    // SAFETY: the token is borrowed for the whole call.
    Status::check(|_| unsafe {
        sys::gss_encapsulate_token(&lend(bare), Mech::Kerberos.oid().as_ptr(), token.out())
    })?;
    Ok(token.to_vec())
}
