//! MD5 and its HMAC in the contexts of `md5.h` and `hmac-md5.h`, which plug-ins allocate.

use std::ffi::{c_char, c_int, c_uint};

use md5::block_api::Md5Core;
use md5::digest::block_api::{Buffer, FixedOutputCore, UpdateCore};
use md5::digest::common::hazmat::SerializableState;
use saslkit::cram_md5::Key;

use super::{Out, bytes, catch, put};
use crate::abi::Md5Context;

const BLOCK_LEN: u64 = 64;

/// `HMAC_MD5_CTX`: the inner hash, then the outer.
type Hmac = [Md5Context; 2];
/// `HMAC_MD5_STATE`: the same after the key's block, as big-endian words.
type HmacState = [[u32; 4]; 2];

impl Md5Context {
    fn new(state: &[u8], len: u64, pending: &[u8]) -> Self {
        let word = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|byte| state[4 * at + byte]));
        let (bits, mut buffer) = (len.wrapping_mul(8), [0; 64]);
        buffer[..pending.len()].copy_from_slice(pending);
        Self {
            state: [0, 1, 2, 3].map(word),
            count: [bits as u32, (bits >> 32) as u32],
            buffer,
        }
    }

    fn len(&self) -> u64 {
        ((u64::from(self.count[1]) << 32) | u64::from(self.count[0])) / 8
    }

    fn resume(&self) -> (Md5Core, Buffer<Md5Core>) {
        let mut saved = [0; 24];
        saved[..16].copy_from_slice(self.state.map(u32::to_le_bytes).as_flattened());
        saved[16..].copy_from_slice(&(self.len() / BLOCK_LEN).to_le_bytes());
        let core = Md5Core::deserialize((&saved).into()).expect("any 24 bytes are an MD5 state");
        let pending = &self.buffer[..(self.len() % BLOCK_LEN) as usize];
        (core, Buffer::<Md5Core>::new(pending))
    }

    fn update(&mut self, data: &[u8]) {
        let (mut core, mut buffer) = self.resume();
        buffer.digest_blocks(data, |blocks| core.update_blocks(blocks));
        let len = self.len() + data.len() as u64;
        *self = Self::new(&core.serialize(), len, buffer.get_data());
    }

    /// Also wipes the context.
    fn finish(&mut self) -> [u8; 16] {
        let ((mut core, mut buffer), mut digest) = (self.resume(), Default::default());
        core.finalize_fixed_core(&mut buffer, &mut digest);
        *self = Self::new(&[0; 16], 0, &[]);
        digest.into()
    }
}

/// # Safety
///
/// `data` is null or has `len` bytes.
unsafe fn data<'a>(data: *const c_char, len: impl TryInto<c_uint>) -> &'a [u8] {
    // SAFETY: the caller's promise.
    let data = unsafe { bytes(data, len.try_into().unwrap_or(0)) };
    data.ok().flatten().unwrap_or_default()
}

fn keyed(key: &[u8]) -> Hmac {
    let key = Key::derive(&key.into());
    let (outer, inner) = key.expose().split_at(16);
    [inner, outer].map(|state| Md5Context::new(state, BLOCK_LEN, &[]))
}

#[unsafe(export_name = "_sasl_MD5Init")]
pub(super) extern "C" fn init(mut context: Out<Md5Context>) {
    let start = Md5Core::default().serialize();
    put(&mut context, Md5Context::new(&start, 0, &[]));
}

#[unsafe(export_name = "_sasl_MD5Update")]
pub(super) unsafe extern "C" fn update(
    context: Option<&mut Md5Context>,
    input: *const c_char,
    len: c_uint,
) {
    // SAFETY: the input is null or has `len` bytes.
    let input = unsafe { data(input, len) };
    catch(None, || context.map(|it| it.update(input)));
}

#[unsafe(export_name = "_sasl_MD5Final")]
pub(super) extern "C" fn finish(mut digest: Out<[u8; 16]>, context: Option<&mut Md5Context>) {
    catch(None, || context.map(|it| put(&mut digest, it.finish())));
}

pub(super) unsafe extern "C" fn hmac(
    input: *const c_char,
    len: c_int,
    key: *const c_char,
    key_len: c_int,
    digest: Out<[u8; 16]>,
) {
    catch((), || {
        // SAFETY: the input and the key are null or have their lengths.
        let (input, mut hmac) = unsafe { (data(input, len), keyed(data(key, key_len))) };
        hmac[0].update(input);
        hmac_finish(digest, Some(&mut hmac));
    });
}

pub(super) unsafe extern "C" fn hmac_init(mut hmac: Out<Hmac>, key: *const c_char, len: c_int) {
    // SAFETY: the key is null or has `len` bytes.
    catch((), || put(&mut hmac, keyed(unsafe { data(key, len) })));
}

pub(super) extern "C" fn hmac_finish(mut digest: Out<[u8; 16]>, hmac: Option<&mut Hmac>) {
    if let Some([inner, outer]) = hmac {
        catch((), || {
            outer.update(&inner.finish());
            put(&mut digest, outer.finish());
        });
    }
}

pub(super) unsafe extern "C" fn hmac_precalc(
    mut out: Out<HmacState>,
    key: *const c_char,
    len: c_int,
) {
    catch((), || {
        // SAFETY: the key is null or has `len` bytes.
        let hmac = keyed(unsafe { data(key, len) });
        put(&mut out, hmac.map(|half| half.state.map(u32::to_be)));
    });
}

pub(super) extern "C" fn hmac_import(mut hmac: Out<Hmac>, state: Option<&HmacState>) {
    let half = |words: [u32; 4]| {
        let state = words.map(|word| u32::from_be(word).to_le_bytes());
        Md5Context::new(state.as_flattened(), BLOCK_LEN, &[])
    };
    if let Some(state) = state {
        put(&mut hmac, state.map(half));
    }
}
