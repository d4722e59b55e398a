//! The ciphers of `auth-conf` (RFC 2831 section 2.4). Each runs on from one frame to the next.

use cbc::cipher::array::Array;
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use des::{Des, TdesEde2};
use rc4::{KeyInit, Rc4, StreamCipher};
use zeroize::Zeroizing;

use crate::protection::Cipher;

/// DES's block, in bytes.
pub(crate) const BLOCK_LEN: usize = 8;

/// Encrypts or decrypts in place. With a block cipher, it takes whole blocks.
pub(crate) type Transform = Box<dyn FnMut(&mut [u8]) + Send + Sync>;

impl Cipher {
    /// How many bytes of the session key go into the cipher's key.
    pub(crate) fn secret_len(self) -> usize {
        match self {
            Self::Rc4With40 => 5,
            Self::Rc4With56 => 7,
            Self::Rc4 | Self::Des | Self::TripleDes => 16,
        }
    }

    pub(crate) fn has_blocks(self) -> bool {
        matches!(self, Self::Des | Self::TripleDes)
    }

    pub(crate) fn encryptor(self, key: &[u8; 16]) -> Transform {
        match self {
            Self::Des => encrypting(chained::<cbc::Encryptor<Des>>(key)),
            Self::TripleDes => encrypting(chained::<cbc::Encryptor<TdesEde2>>(key)),
            Self::Rc4 | Self::Rc4With56 | Self::Rc4With40 => rc4(key),
        }
    }

    pub(crate) fn decryptor(self, key: &[u8; 16]) -> Transform {
        match self {
            Self::Des => decrypting(chained::<cbc::Decryptor<Des>>(key)),
            Self::TripleDes => decrypting(chained::<cbc::Decryptor<TdesEde2>>(key)),
            Self::Rc4 | Self::Rc4With56 | Self::Rc4With40 => rc4(key),
        }
    }
}

fn rc4(key: &[u8; 16]) -> Transform {
    let mut rc4 = Rc4::new_from_slice(key).expect("RC4 takes keys of 1 to 256 bytes");
    Box::new(move |bytes| rc4.apply_keystream(bytes))
}

fn encrypting(mut mode: impl BlockModeEncrypt + Send + Sync + 'static) -> Transform {
    Box::new(move |bytes| mode.encrypt_blocks(Array::slice_as_chunks_mut(bytes).0))
}

fn decrypting(mut mode: impl BlockModeDecrypt + Send + Sync + 'static) -> Transform {
    Box::new(move |bytes| mode.decrypt_blocks(Array::slice_as_chunks_mut(bytes).0))
}

/// Keys DES from the first 7 bytes, or 3DES from the first 14. The last 8 are the IV.
fn chained<M: KeyIvInit>(key: &[u8; 16]) -> M {
    // DES takes seven bits from each byte, and ignores the lowest.
    let bits = Zeroizing::new(u128::from_be_bytes(*key));
    let spread: Zeroizing<[u8; 16]> =
        Zeroizing::new(std::array::from_fn(|at| (*bits >> (120 - 7 * at)) as u8));
    M::new_from_slices(&spread[..M::key_size()], &key[BLOCK_LEN..])
        .expect("DES and 3DES take an IV of one block")
}
