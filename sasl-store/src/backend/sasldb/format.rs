//! Recognizing the database files that Cyrus SASL can be built to write.

use std::path::Path;

use sasl_core::Error;

use crate::error::invalid;

const HASH_MAGIC: u32 = 0x06_1561;
const BTREE_MAGIC: u32 = 0x05_3162;
const LMDB_MAGIC: u32 = 0xbeef_c0de;
const GDBM_MAGICS: [u32; 5] = [
    0x1357_9acd,
    0x1357_9ace,
    0x1357_9acf,
    0x1357_9ad0,
    0x1357_9ad1,
];

#[derive(Clone, Copy)]
pub(crate) enum Format {
    Hash { big_endian: bool },
    Other(&'static str),
}

impl Format {
    /// Goes by the first 20 bytes of a file.
    pub(crate) fn of(start: &[u8]) -> Option<Self> {
        let word = |at: usize| start.get(at..)?.first_chunk::<4>().copied();
        let has = |at, magic: u32| {
            word(at).is_some_and(|word| word == magic.to_le_bytes() || word == magic.to_be_bytes())
        };
        if has(12, HASH_MAGIC) {
            let big_endian = word(12) == Some(HASH_MAGIC.to_be_bytes());
            Some(Self::Hash { big_endian })
        } else if has(12, BTREE_MAGIC) {
            Some(Self::Other("a Berkeley DB B-tree"))
        } else if has(12, LMDB_MAGIC) || has(16, LMDB_MAGIC) {
            Some(Self::Other("an LMDB file"))
        } else if GDBM_MAGICS.iter().any(|&magic| has(0, magic)) {
            Some(Self::Other("a gdbm file"))
        } else {
            None
        }
    }
}

pub(super) fn unreadable(path: &Path, what: &str) -> Error {
    invalid(format!(
        "{} is {what}, and saslkit reads only a sasldb in Berkeley DB's hash format; dump it with \
         its own tools and import the users as lines of name@realm:{{PLAIN}}password, or keep it \
         behind `saslauthd -a sasldb` with auto_transition",
        path.display()
    ))
}
