//! SPNEGO's messages, written out here so that any Kerberos token can go inside.

use libgssapi::oid::{GSS_MECH_KRB5, GSS_MECH_SPNEGO};

/// Microsoft's identifier for Kerberos, which Windows proposes first.
pub const MS_KERBEROS: &[u8] = b"\x2a\x86\x48\x82\xf7\x12\x01\x02\x02";

pub fn tagged(tag: u8, body: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(body.len()).unwrap().to_be_bytes();
    match body.len() {
        ..0x80 => [&[tag, low], body].concat(),
        0x80..0x100 => [&[tag, 0x81, low], body].concat(),
        _ => [&[tag, 0x82, high, low], body].concat(),
    }
}

/// Gives a token of GS2 the header that GS2 leaves out.
pub fn with_header(bare: &[u8]) -> Vec<u8> {
    tagged(0x60, &[&tagged(0x06, &GSS_MECH_KRB5), bare].concat())
}

/// A first message that proposes one mechanism, with or without a token for it.
pub fn first(mech: &[u8], token: Option<&[u8]>) -> Vec<u8> {
    let token = token.map_or(Vec::new(), |token| tagged(0xa2, &tagged(0x04, token)));
    framed(&[proposal(mech), token].concat())
}

pub fn proposal(mech: &[u8]) -> Vec<u8> {
    tagged(0xa0, &tagged(0x30, &tagged(0x06, mech)))
}

/// A first message with these fields.
pub fn framed(fields: &[u8]) -> Vec<u8> {
    let body = tagged(0xa0, &tagged(0x30, fields));
    tagged(0x60, &[tagged(0x06, &GSS_MECH_SPNEGO), body].concat())
}

/// A later message with a token.
pub fn next(token: &[u8]) -> Vec<u8> {
    tagged(0xa1, &tagged(0x30, &tagged(0xa2, &tagged(0x04, token))))
}
