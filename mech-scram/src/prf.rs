//! The `hmac` crate's HMAC as the function that the `pbkdf2` crate iterates.
//!
//! `hmac::Hmac` would do, but it wipes its buffer after each of thousands of rounds, which takes a
//! fifth of the time. Here the stack is wiped once, at the end.

use std::mem::ManuallyDrop;

use hmac::block_api::HmacCore;
use hmac::digest::block_api::{Buffer, FixedOutputCore, UpdateCore};
use hmac::digest::common::KeySizeUser;
use hmac::digest::{FixedOutput, InvalidLength, Key, Output, OutputSizeUser, Update};
use hmac::{EagerHash, KeyInit};

pub(crate) const ANY_KEY: &str = "HMAC takes a key of any length";

pub(crate) fn pbkdf2<D: EagerHash>(password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    #[inline(never)]
    fn in_own_frame<D: EagerHash>(password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
        pbkdf2::pbkdf2::<Prf<D>>(password, salt, rounds, out).expect(ANY_KEY);
    }
    in_own_frame::<D>(password, salt, rounds, out);
    zeroize::zeroize_stack::<{ 16 * 1024 }>();
}

struct Prf<D: EagerHash> {
    hmac: ManuallyDrop<HmacCore<D>>,
    buffer: ManuallyDrop<Buffer<HmacCore<D>>>,
}

impl<D: EagerHash> Clone for Prf<D> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self {
            hmac: self.hmac.clone(),
            buffer: self.buffer.clone(),
        }
    }
}

impl<D: EagerHash> KeySizeUser for Prf<D> {
    type KeySize = <HmacCore<D> as KeySizeUser>::KeySize;
}

impl<D: EagerHash> OutputSizeUser for Prf<D> {
    type OutputSize = <HmacCore<D> as OutputSizeUser>::OutputSize;
}

impl<D: EagerHash> KeyInit for Prf<D> {
    fn new(key: &Key<Self>) -> Self {
        Self::new_from_slice(key).expect(ANY_KEY)
    }

    fn new_from_slice(key: &[u8]) -> Result<Self, InvalidLength> {
        Ok(Self {
            hmac: ManuallyDrop::new(HmacCore::new_from_slice(key)?),
            buffer: ManuallyDrop::default(),
        })
    }
}

impl<D: EagerHash> Update for Prf<D> {
    #[inline(always)]
    fn update(&mut self, data: &[u8]) {
        self.buffer
            .digest_blocks(data, |blocks| self.hmac.update_blocks(blocks));
    }
}

impl<D: EagerHash> FixedOutput for Prf<D> {
    #[inline(always)]
    fn finalize_into(mut self, out: &mut Output<Self>) {
        self.hmac.finalize_fixed_core(&mut self.buffer, out);
    }
}
